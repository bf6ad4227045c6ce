"""Annotations act at the same row whatever the batches, kills and takeovers."""

import json
import random
import shutil
import signal
from contextlib import closing
from dataclasses import replace

import httpx
import numpy as np
import pytest

from gseg_monitor.annotations.annotation import Annotation
from gseg_monitor.daemon.processing.streams import Streams, rounded_up
from gseg_monitor.daemon.state.store import Store
from gseg_monitor.monitor.monitor import Monitor
from gseg_monitor.monitor.settings import Settings
from gseg_monitor.sources.source import Batch
from tests.daemon.partitions import reopened
from tests.daemon.scenarios import (
    NAMES,
    QUIET,
    START,
    append,
    csv_lines,
    file_monitor,
    recorded,
    recording,
    situated,
    stream_values,
    table,
)
from tests.support.brokers import PARTITIONS
from tests.support.daemon import Daemon
from tests.support.waiting import wait_until

ROWS, ALERTED, LATER_FAULT = 2_000, 1_230, 1_700
OBSERVATIONS = "gseg_observations_total"
WORK = Annotation.create("planned", start=START + LATER_FAULT - 20, end=START + LATER_FAULT + 150)


def faulty(seed=0):
    values = stream_values(ROWS, seed=seed)
    values[1_200:1_400, 0] += 20
    values[LATER_FAULT : LATER_FAULT + 60, 1] += 20
    return replace(table(ROWS), values=values)


def told(key, calls, rows=None):
    """The events of a monitor that gets each call just before the row given with it."""
    monitor, events, rows = Monitor(name="web", key=key, **QUIET), [], rows or faulty()
    for row, call in [*calls, (len(rows), lambda _: None)]:
        events += monitor.update_many(rows.take(slice(monitor.status.rows, row)))
        call(monitor)
    return events


def giving(annotation):
    return lambda monitor: monitor.annotate(annotation)


def first_alert(events):
    return next(event for event in events if event.is_alert)


def useless(key="a", rows=None, /, **more):
    incident = first_alert(told(key, [], rows)).incident
    return Annotation.create("useless", incident=incident, **more)


def replay(annotations, size, keys="a"):
    streams, rows = Streams("web", Settings(**QUIET)), faulty()
    streams.annotate(annotations, replaying=True)
    batches = ([(key, rows.take(slice(n, n + size))) for key in keys] for n in range(0, ROWS, size))
    return [event for batch in batches for event in streams.update(batch)], streams


@pytest.mark.parametrize("size", [7, ROWS])
def test_in_a_replay_a_verdict_acts_from_when_it_was_given(size):
    alert = first_alert(told("a", []))
    at_once, later = useless(), useless(created=START + 1_299.5)
    for mark, row in (at_once, alert.detected_index + 1), (later, 1_300):
        events, _ = replay([mark], size)
        assert events == told("a", [(row, giving(mark))])
        assert [e.detected_index for e in events if e.annotation == mark.id][:1] == [row]


def test_a_stream_learns_of_a_known_incident_only_once_it_is_over():
    incident = Annotation.create("incident", start=START + 500, end=START + 600)
    streams, rows = Streams("web", Settings()), faulty()
    streams.annotate([incident])
    streams.update([("a", rows.take(slice(601)))])
    assert not list(streams.live["a"].monitor.annotations)
    streams.update([("a", rows.take(slice(601, 602)))])
    assert list(streams.live["a"].monitor.annotations) == [incident]


def test_each_stream_gets_only_what_covers_it():
    own, foreign = replace(WORK, id="own", key="a"), replace(WORK, id="foreign", monitor="bank")
    events, _ = replay([own, foreign], 500, keys="ab")
    late = [(e.key, e.is_alert) for e in events if e.detected_index >= LATER_FAULT]
    assert ("b", True) in late and ("a", True) not in late


@pytest.mark.parametrize("seed", range(3))
def test_the_journal_keeps_the_row_at_which_a_stream_was_told(tmp_path, seed):
    chance, rows, mark = random.Random(seed), faulty(), useless()
    changes = {900: (WORK,), ALERTED: (WORK, mark), 1_500: (mark,), 1_650: (mark, WORK)}
    calls = [(900, giving(WORK)), (ALERTED, giving(mark))]
    calls += [(1_500, lambda monitor: monitor.withdraw(WORK.id)), (1_650, giving(WORK))]
    with closing(Store(tmp_path)) as store:
        partition, row, annotations = reopened(store), 0, ()
        while row < ROWS:
            if row in changes:
                partition.checkpoint()
                annotations = changes[row]
            stop = min(row + chance.choice([1, 20, 90]), *(n for n in (*changes, ROWS) if n > row))
            partition.streams.annotate(annotations)
            partition.feed(Batch([("a", rows.take(slice(row, stop)))], {"row": stop}))
            partition.save_findings()
            if not row or chance.random() < 0.7:
                partition.checkpoint()
            if chance.random() < 0.3:
                partition = reopened(store)
            row = partition.position["row"]
        assert store.history.events() == situated(told("a", calls))


def test_an_evicted_stream_catches_up_when_it_returns(tmp_path):
    with closing(Store(tmp_path)) as store:
        partition, rows = reopened(store, evict_after="1ms"), faulty()
        partition.feed(Batch([("a", rows.take(slice(1_600)))], {"row": 1}))
        partition.checkpoint()
        wait_until(lambda: partition.evict_idle() or not partition.streams.live, "the eviction")
        partition.streams.annotate([WORK])
        partition.feed(Batch([("a", rows.take(slice(1_600, None)))], {"row": 2}))
        partition.checkpoint()
        assert store.history.events() == situated(told("a", [(1_600, giving(WORK))]))


def test_streams_that_share_false_alarms_each_get_their_part(tmp_path):
    assert [rounded_up(n) for n in (1, 2, 3, 5, 7, 12, 13, 100)] == [1, 2, 3, 6, 8, 12, 16, 128]
    tables = [(f"host{seed}", table(450, seed=seed)) for seed in range(12)]

    def levels(streams):
        return [stream.monitor.status.change_threshold for stream in streams.live.values()]

    alone = Streams("web", Settings(false_alarm_every=12_000))
    alone.update(tables)
    with closing(Store(tmp_path)) as store:
        settings = {"detector": {"false_alarm_every": 1_000}, "false_alarms_per": "monitor"}
        partition = reopened(store, **settings)
        partition.feed(Batch(tables, {}))
        partition.checkpoint()
        np.testing.assert_allclose(levels(partition.streams), levels(alone))
        assert sorted(levels(reopened(store, **settings).streams)) == sorted(levels(alone))


def call(daemon, method, path="", **more):
    url = f"{daemon.url}/api/v1/annotations{path}"
    return httpx.request(method, url, trust_env=False, timeout=60, **more)


def post(daemon, annotation):
    response = call(daemon, "POST", json=annotation.to_dict())
    assert response.status_code == 201, response.text


def listed(daemon):
    return {each["id"] for each in call(daemon, "GET").json()}


def test_a_kill_just_after_each_write_changes_no_event(tmp_path):
    """No checkpoint comes by itself, so each kill would lose the rows since the last write."""
    lines, path, mark = csv_lines(a=faulty().values), tmp_path / "web.csv", useless()
    notes, deploy = tmp_path / "notes.jsonl", Annotation.create("deploy", start=START + 1_900)
    notes.write_text("")
    config = recording(file_monitor(detector=QUIET), checkpoint_every="1h", annotations=notes.name)

    def reload():
        notes.write_text(json.dumps(WORK.to_dict()))
        daemon.signal(signal.SIGHUP)
        daemon.wait_until(lambda: WORK.id in listed(daemon), "the reload")

    writes = {
        ALERTED: lambda: (post(daemon, deploy), post(daemon, mark)),
        1_300: lambda: call(daemon, "DELETE", f"/{mark.id}").raise_for_status(),
        LATER_FAULT + 30: reload,
    }
    daemon, row = Daemon(tmp_path, config), 0
    for stop, write in writes.items():
        append(path, lines[row : row + 5])
        with daemon:
            daemon.wait_for_metric(OBSERVATIONS, 1)
            append(path, lines[row + 5 : stop])
            daemon.wait_for_metric(OBSERVATIONS, stop - row)
            write()
        row = stop
    append(path, lines[row:])
    with daemon:
        daemon.wait_for_metric(OBSERVATIONS, ROWS - row)
        assert listed(daemon) == {WORK.id, deploy.id}
        assert daemon.stop() == 0
    calls = [(ALERTED, giving(deploy)), (ALERTED, giving(mark))]
    calls += [(1_300, lambda monitor: monitor.withdraw(mark.id)), (LATER_FAULT + 30, giving(WORK))]
    expected = situated(told("a", calls))
    assert [e.detected_index for e in expected if e.annotation == mark.id][:1] == [ALERTED]
    assert list(recorded(tmp_path).values()) == expected


@pytest.mark.xdist_group("kafka")
def test_one_given_to_any_daemon_reaches_the_owner_and_follows_a_takeover(apache, tmp_path):
    hosts = {f"host{number}": faulty(number) for number in range(PARTITIONS)}
    marks = {key: useless(key, rows, monitor="web", key=key) for key, rows in hosts.items()}
    topic = apache.new_topic()

    def produce(start, stop):
        apache.produce(
            topic,
            [
                (
                    number,
                    key,
                    dict(zip(NAMES, rows.values[n].tolist(), strict=True), time=START + n),
                )
                for n in range(start, stop)
                for number, (key, rows) in enumerate(hosts.items())
            ],
        )

    def wait_for_commits(rows):
        done = dict.fromkeys(range(PARTITIONS), rows)
        two.wait_until(lambda: apache.committed(topic, topic) == done, f"{rows} rows committed")

    source = {"type": "kafka", "topic": topic, "group": topic, "state_every": "100ms"}
    source |= {"session_timeout": apache.shortest_session} | apache.options
    monitor = {"name": "web", "source": source, "detector": QUIET}
    config = recording(monitor, checkpoint_every="50ms")
    with Daemon(tmp_path / "one", config) as one, Daemon(tmp_path / "two", config) as two:
        produce(0, ALERTED)
        for daemon in one, two:
            daemon.wait_until(
                lambda d=daemon: d.metric("gseg_streams") == PARTITIONS / 2, "a share"
            )
        wait_for_commits(ALERTED)
        for annotation in [*marks.values(), WORK, mistake := replace(WORK, id="x", start=START)]:
            post(one, annotation)
        two.wait_until(lambda: mistake.id in listed(two), "the other daemon to hear")
        call(two, "DELETE", f"/{mistake.id}").raise_for_status()
        one.wait_until(lambda: mistake.id not in listed(one), "the withdrawal")
        produce(ALERTED, 1_500)
        wait_for_commits(1_500)
        one.kill()
        shutil.rmtree(tmp_path / "one" / "state")
        produce(1_500, ROWS)
        wait_for_commits(ROWS)
        two.wait_until(lambda: two.metric("gseg_waiting_events") == 0, "the deliveries")
    found = recorded(tmp_path / "one") | recorded(tmp_path / "two")
    expected = [
        event
        for key, rows in hosts.items()
        for event in told(key, [(ALERTED, giving(marks[key])), (ALERTED, giving(WORK))], rows)
    ]
    assert {event.annotation for event in expected} >= {mark.id for mark in marks.values()}
    # Each daemon joins only its own alerts into situations.
    alone = {"situation": None, "origin": None, "origin_evidence": None}
    assert {name: replace(e, **alone) for name, e in found.items()} == {e.id: e for e in expected}
