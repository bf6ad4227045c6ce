"""After any crash: the events of an unbroken run, each delivered at least once."""

import random
import time
from itertools import pairwise

from tests.daemon.scenarios import (
    HEADER,
    append,
    by_id,
    csv_lines,
    file_monitor,
    recorded,
    recording,
    replayed,
    stream_values,
)
from tests.support.daemon import Daemon
from tests.support.receiver import Receiver

KILLS = 20
ROWS = "gseg_observations_total"


def test_twenty_kills_at_random_moments_change_no_event(tmp_path):
    chance = random.Random(5)
    hosts = {f"host{seed}": stream_values(15_000, seed=seed) for seed in range(4)}
    for number, values in enumerate(hosts.values()):
        for start in range(1_200 + 90 * number, 15_000, 700):
            values[start : start + 100] += 8
    text = "".join(csv_lines(**hosts))
    cuts = sorted(chance.sample(range(len(text)), KILLS - 1))  # Most fall inside a line.
    path = tmp_path / "web.csv"
    path.write_text(HEADER)
    daemon = Daemon(tmp_path, recording(file_monitor(), checkpoint_every="20ms"))
    for start, stop in pairwise([0, *cuts, len(text)]):
        with daemon:
            daemon.wait_ready()
            append(path, [text[start:stop]])
            if chance.random() < 0.7:
                daemon.wait_until(lambda: daemon.metric("gseg_batches_total"), "a batch")
            time.sleep(chance.uniform(0, 0.15))
    daemon.configure(recording(file_monitor(follow=False)))
    with daemon:
        assert daemon.wait() == 0

    expected = replayed(path)
    assert len(expected) >= 60
    assert recorded(tmp_path) == expected
    assert "warm-up begins" not in daemon.log


def test_a_receiver_that_is_down_across_a_restart_gets_every_alert_in_order(tmp_path):
    hosts = {name: stream_values(2_400, seed=seed) for seed, name in enumerate("abc")}
    for values in hosts.values():
        values[1_500:1_540] += 16
    path = tmp_path / "web.csv"
    append(path, csv_lines(**hosts))
    expected = [event for event in replayed(path).values() if event.is_alert]
    assert {event.kind for event in expected} == {"change", "interval"}

    hook = Receiver()
    sinks = [{"type": "webhook", "url": hook.url}]
    config = {"monitors": [file_monitor()], "sinks": sinks, "checkpoint_every": "50ms"}
    with Daemon(tmp_path, config) as daemon:
        daemon.wait_for_metric("gseg_waiting_events", len(expected))
        assert daemon.stop() == 0
        daemon.start().wait_for_metric("gseg_delivery_failures_total", 1)
        daemon.kill()
        with hook:
            daemon.start()
            hook.wait_for(len(expected))
            assert daemon.metric(ROWS) < 2_400, "the alerts came from the queue, not from the rows"
            assert daemon.stop() == 0

    received = list(by_id(request.body for request in hook.requests).values())
    assert len(hook.requests) == len(expected)
    for incident in {event.incident for event in expected}:
        assert [event for event in received if event.incident == incident] == [
            event for event in expected if event.incident == incident
        ]
