"""The daemon as the person on call meets it."""

import time
from itertools import count

import numpy as np

from gseg_monitor.daemon.processing.stream import Stream
from gseg_monitor.daemon.status import Counts
from gseg_monitor.monitor.monitor import Monitor, Trace
from tests.daemon.scenarios import (
    START,
    append,
    file_monitor,
    table,
)
from tests.sinks.rig import ending, lone_interval
from tests.support.daemon import Daemon
from tests.support.prometheus import Alertmanager
from tests.support.receiver import Receiver


def test_a_silent_host_fires_in_alertmanager_survives_a_crash_and_resolves(tmp_path):
    seconds = count(START)

    def after_rows_of(hosts):
        append(tmp_path / "web.csv", [f"{next(seconds)},{host},1,2,3\n" for host in hosts])
        time.sleep(0.05)
        return [alert for alert in alertmanager.alerts() if alert["labels"].get("key") == "b"]

    monitor = file_monitor(alert_on_silence=True, silent_after="2s", labels={"team": "web"})
    with Receiver() as receiver, Alertmanager(tmp_path / "am", receiver.url) as alertmanager:
        sink = {"type": "alertmanager", "urls": [alertmanager.url], "min_firing": "1ms"}
        after_rows_of("ab" * 20)
        with Daemon(tmp_path, {"monitors": [monitor], "sinks": [sink]}) as daemon:
            (alert,) = daemon.wait_until(lambda: after_rows_of("a"))
            labels = alert["labels"]
            assert (labels["alertname"], labels["team"]) == ("GsegSilence", "web")
            assert "1 open alert</h1>" in daemon.get("/").text
            assert "No rows from this stream" in daemon.get(f"/incidents/{labels['incident']}").text
            daemon.kill()
            daemon.start().wait_ready()
            assert after_rows_of("a")
            daemon.wait_until(lambda: not after_rows_of("ab"))
            events = daemon.get("/events?key=b").json()
    assert [event["reason"] for event in events] == ["silent", "recovered"]


def test_an_alert_that_is_only_an_interval_sets_the_last_alert_time():
    stream, rows, empty = Stream("a", Monitor()), table(1), np.zeros(1)
    stream.record(rows, Trace([ending()], empty, empty, empty), 10.0, Counts())
    assert stream.last_alert_at is None
    stream.record(rows, Trace([lone_interval()], empty, empty, empty), 20.0, Counts())
    assert stream.last_alert_at == 20.0
