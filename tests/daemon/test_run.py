"""The daemon as a process, from its start to its end."""

import json
import signal
import socket

from tests.daemon.scenarios import (
    QUIET,
    append,
    csv_lines,
    file_monitor,
    recorded,
    recording,
    replayed,
    stream_values,
)
from tests.support.daemon import Daemon
from tests.support.programs import run_program
from tests.support.receiver import Receiver

ROWS = "gseg_observations_total"


def test_a_change_in_appended_rows_raises_exactly_one_alert(tmp_path):
    lines = csv_lines(a=stream_values(2_000, steps=[1_500]))
    path = tmp_path / "web.csv"
    with Receiver() as hook:
        sinks = [{"type": "webhook", "url": hook.url}]
        with Daemon(
            tmp_path, {"monitors": [file_monitor(detector=QUIET)], "sinks": sinks}
        ) as daemon:
            append(path, lines[:1_400])
            daemon.wait_ready().wait_for_metric(ROWS, 1_400)
            assert daemon.metric("gseg_events_total") == 0

            append(path, ["this,is,not\n", *lines[1_400:]])
            alert = hook.wait_for(1)[0].json
            daemon.wait_for_metric(ROWS, 2_000)
            daemon.wait_for_metric("gseg_deliveries_total", 1)
            assert daemon.metric("gseg_events_total") >= 1
            assert daemon.metric("gseg_rejected_records_total") == 1
            assert daemon.get("/healthz").is_success
            assert "latency" in daemon.get(f"/incidents/{alert['incident']}").text
            run_program("promtool", "check", "metrics", input=daemon.get("/metrics").text)
            assert daemon.stop() == 0
    assert len(hook.requests) == 1
    assert (alert["monitor"], alert["key"], alert["change_index"]) == ("web", "a", 1_500)
    assert "line 1402" in daemon.log.replace(",", "")


def test_it_ends_with_its_source_and_a_second_run_repeats_nothing(tmp_path):
    path = tmp_path / "web.csv"
    append(path, csv_lines(a=stream_values(2_000, [1_500]), b=stream_values(2_000, [1_700], 1)))
    with Daemon(tmp_path, recording(file_monitor(follow=False), log_format="json")) as daemon:
        assert daemon.wait() == 0
        first_run = (tmp_path / "events.jsonl").read_text()
        assert daemon.start().wait() == 0
    assert {event.key for event in recorded(tmp_path).values()} == {"a", "b"}
    assert recorded(tmp_path) == replayed(path)
    assert (tmp_path / "events.jsonl").read_text() == first_run
    assert [json.loads(line)["message"] for line in daemon.log.splitlines()][-1] == "stopped"


def test_a_restart_needs_no_warm_up(tmp_path):
    lines = csv_lines(a=stream_values(1_550, steps=[1_510]))
    append(tmp_path / "web.csv", lines[:1_500])
    config = recording(file_monitor(detector=QUIET), checkpoint_every="1h")
    with Daemon(tmp_path, config) as daemon:
        daemon.wait_for_metric(ROWS, 1_500)
        daemon.signal(signal.SIGINT)
        assert daemon.wait() == 0
        daemon.start().wait_ready()
        assert daemon.metric("gseg_streams", state="watching") == 1
        append(tmp_path / "web.csv", lines[1_500:])
        daemon.wait_for_metric(ROWS, 50)
        assert daemon.metric(ROWS) == 50
        assert daemon.stop() == 0
    assert {event.change_index for event in recorded(tmp_path).values()} == {1_510}


def test_a_failing_monitor_and_a_hanging_sink_stop_nothing_else(tmp_path):
    append(tmp_path / "broken.csv", csv_lines(a=stream_values(100)))
    append(tmp_path / "web.csv", csv_lines(a=stream_values(1_600, steps=[1_500])))
    config = recording(
        file_monitor("broken", follow=False, columns={"key": "hots"}), file_monitor()
    )
    with socket.create_server(("127.0.0.1", 0)) as never_answers:
        url = f"http://127.0.0.1:{never_answers.getsockname()[1]}"
        config["sinks"].insert(0, {"type": "webhook", "url": url, "timeout": "5m"})
        with Daemon(tmp_path, config) as daemon:
            daemon.wait_until(lambda: recorded(tmp_path), "an event")
            daemon.wait_until(lambda: daemon.metric("gseg_monitor_up", monitor="broken") == 0)
            assert "hots" in daemon.get("/readyz").text
            assert daemon.get("/healthz").is_success
            assert daemon.stop() == 0
    assert "monitor broken has stopped" in daemon.log
    assert "monitor web: reading" in daemon.log
    assert "wait for the next start" in daemon.log
    assert "Traceback" not in daemon.log


def test_it_exits_with_2_when_no_monitor_can_read_its_input(tmp_path):
    with Daemon(tmp_path, recording(file_monitor(follow=False))) as daemon:
        assert daemon.wait() == 2
    assert "web.csv" in daemon.log
    assert "Traceback" not in daemon.log
