"""A partition that is dropped without a last checkpoint, as by a kill, and opened again."""

import gc
import random
import time
import weakref
from contextlib import closing
from types import FunctionType, ModuleType

import numpy as np
import pytest

from gseg_monitor.daemon.processing import checkpoint_plan
from gseg_monitor.daemon.state.store import Store
from gseg_monitor.errors import InputError
from gseg_monitor.monitor.monitor import Monitor
from gseg_monitor.sources.source import Batch
from tests.daemon.partitions import PLACE, reopened, rows_by_key
from tests.daemon.scenarios import QUIET, situated, table

ROWS = {key: table(1_500, steps=[700 + 90 * seed], seed=seed) for seed, key in enumerate("abc")}


@pytest.fixture
def store(tmp_path):
    with closing(Store(tmp_path / "state")) as store:
        yield store


def feed(partition, stop, keys="abc", rows=ROWS, checkpoint=True):
    start = partition.position["row"] if partition.position else 0
    partition.feed(
        Batch([(key, rows[key].take(slice(start, stop))) for key in keys], {"row": stop})
    )
    partition.save_findings()
    if checkpoint:
        partition.checkpoint()


def unbroken(key, stop=None, **detector):
    monitor = Monitor(name="web", key=key, **QUIET | detector)
    return monitor, monitor.update_many(ROWS[key].take(slice(stop)))


def journalled_rows(store):
    streams, _ = store.journal.read(PLACE)
    return {key: sum(rows.count for _, rows in each.runs) for key, each in streams.items()}


@pytest.mark.parametrize("seed", range(4))
def test_kills_and_hand_overs_change_no_event(tmp_path, seed, monkeypatch):
    monkeypatch.setattr(checkpoint_plan, "MOST_OUT_OF_TURN", seed % 2)
    chance, found = random.Random(seed), {}
    store = Store(tmp_path / "first")
    partition, row = reopened(store), 0
    while row < 1_500:
        row = min(row + chance.choice([1, 1, 7, 30, 30, 90]), 1_500)
        feed(partition, row, checkpoint=chance.random() < 0.7)
        for event in store.history.events():
            assert found.setdefault(event.id, event) == event
        if chance.random() < 0.3 and store.positions("web"):
            if chance.random() < 0.3:
                with closing(store) as old:
                    store = Store(tmp_path / f"{chance.random()}")
                    store.adopt(PLACE, "file", old.export(PLACE, old.positions("web")[0][2]))
            stored = len(store.history.events())
            partition = reopened(store)
            assert len(store.history.events()) == stored, "a replay raises nothing anew"
            row = partition.position["row"]
    store.close()
    expected = {each.id: each for each in situated(e for key in ROWS for e in unbroken(key)[1])}
    assert len(expected) >= 3
    assert found == expected


def test_streams_take_turns_to_be_snapshotted_and_the_journal_stays_short(store, monkeypatch):
    monkeypatch.setattr(checkpoint_plan, "ROWS_A_SNAPSHOT", 20)
    rows = {f"host{seed}": table(100, seed=seed) for seed in range(40)}
    partition, parts = reopened(store), set()
    for row in range(1, 101):
        feed(partition, row, rows, rows)
        before, parts = parts, set(store.export(PLACE, {}).parts)
        assert sum(name.startswith("streams/") for name in parts - before) <= 2
        assert sum(name.startswith("journal/") for name in parts) <= 21
    assert max(journalled_rows(store).values()) <= 21
    assert rows_by_key(reopened(store)) == dict.fromkeys(rows, 100)


def test_a_stream_that_falls_silent_does_not_hold_the_journal_for_ever(store, monkeypatch):
    monkeypatch.setattr(checkpoint_plan, "MOST_SEGMENTS", 5)
    partition = reopened(store)
    for row in range(1, 20):
        feed(partition, row, "ab" if row == 1 else "a")
    assert store.database.read("SELECT count(*) FROM journal")[0][0] <= 6
    assert rows_by_key(reopened(store)) == {"a": 19, "b": 1}


def test_a_stream_that_alerts_is_snapshotted_at_once(store):
    partition = reopened(store)
    feed(partition, 690)
    feed(partition, 730)
    assert journalled_rows(store) == {"b": 40, "c": 40}


def test_a_snapshot_with_an_open_alert_may_be_stored_under_another_key(store):
    feed(reopened(store), 730, "a")
    with store.database.transaction() as connection:
        for name in ("streams", "pages"):
            connection.execute(f"UPDATE {name} SET key = '\"b\"'")
    feed(reopened(store), 830, "b", {"b": table(830)})
    assert store.history.events(alerts_only=True)[-1].kind == "interval"
    assert rows_by_key(reopened(store)) == {"b": 830}


def test_rows_are_replayed_under_the_settings_that_they_met(store):
    sparse = QUIET | {"hop": 7, "memory": "9d", "alert_on": {"c*": {"direction": "down"}}}
    feed(reopened(store), 300, "a")
    feed(reopened(store, sparse), 320, "a")
    assert journalled_rows(store) == {"a": 320}
    expected = Monitor.restore(unbroken("a", 300)[0].snapshot(), name="web", key="a", **sparse)
    expected.update_many(ROWS["a"].take(slice(300, 320)))
    assert reopened(store, sparse).streams.live["a"].monitor.snapshot() == expected.snapshot()


@pytest.mark.parametrize("change", [{"window": 100}, {"graph": "mst"}, {"k": 7}, {"seed": 1}])
@pytest.mark.parametrize("rows", [50, 600], ids=["journal", "snapshot"])
def test_refuse_covers_every_setting_that_shapes_the_window(store, change, rows):
    feed(reopened(store), rows)
    with pytest.raises(InputError, match=f"{next(iter(change))} from .* left as it is"):
        reopened(store, QUIET | change, on_settings_change="refuse")
    assert rows_by_key(reopened(store, on_settings_change="refuse")) == dict.fromkeys(ROWS, rows)


def test_the_rows_of_a_stream_that_was_set_aside_do_not_come_back(store):
    feed(reopened(store), 50)
    feed(reopened(store, QUIET | {"seed": 1}), 60, "a")
    assert rows_by_key(reopened(store, QUIET | {"seed": 1})) == {"a": 10, "b": 0, "c": 0}


def test_an_evicted_stream_keeps_its_rows_until_it_is_forgotten(store):
    partition = reopened(store)
    feed(partition, 50)
    partition.streams.live["a"].last_row_at = partition.streams.live["b"].last_row_at = 0
    partition._opened_at = 0
    partition.evict_idle()
    assert rows_by_key(reopened(store)) == {"c": 50}
    feed(partition, 60, "a")
    assert store.prune(time.time() + 1, 9) == 0, "the journal still holds rows of b, beside c's"
    assert rows_by_key(reopened(store)) == {"a": 60, "c": 50}
    partition.checkpoint(extra_snapshots=9)
    assert store.prune(time.time() + 1, 9) == 1
    feed(partition := reopened(store), 70)
    assert rows_by_key(reopened(store)) == rows_by_key(partition) == {"a": 70, "b": 10, "c": 60}


def test_a_failed_stream_does_not_hold_the_journal(store):
    partition = reopened(store)
    feed(partition, 600)
    feed(partition, 610)
    partition.streams.live["a"].failure = ZeroDivisionError()
    partition.checkpoint(extra_snapshots=9)
    assert not store.database.read("SELECT 1 FROM journal")
    assert rows_by_key(reopened(store)) == {"a": 600, "b": 610, "c": 610}


def test_an_alert_that_only_a_new_detector_finds_in_the_journal_is_delivered(store, monkeypatch):
    partition, trace = reopened(store), Monitor.trace
    feed(partition, 690, "a")
    with monkeypatch.context() as older:
        older.setattr(Monitor, "trace", lambda *given: trace(*given)._replace(events=[]))
        feed(partition, 730, "a")
    assert store.outbox.waiting("pager", 9) == []
    reopened(store)
    assert store.outbox.waiting("pager", 9) == situated(unbroken("a", 730)[1]) != []


def test_an_alert_that_was_to_wake_nobody_is_not_delivered_by_a_replay(store, monkeypatch):
    monkeypatch.setattr(checkpoint_plan, "MOST_OUT_OF_TURN", 0)
    feed(partition := reopened(store), 690, "a")
    partition.feed(Batch([("a", ROWS["a"].take(slice(690, 730)))], {"row": 730}, is_repeat=True))
    partition.checkpoint()
    assert store.history.events(alerts_only=True)
    store.prune(time.time() + 1, 9)
    reopened(store)
    assert (journalled_rows(store), store.outbox.waiting("pager", 9)) == ({"a": 40}, [])


def test_rows_that_cannot_be_replayed_cost_no_snapshot(store, monkeypatch, caplog):
    partition = reopened(store)
    feed(partition, 600)
    feed(partition, 610)
    monkeypatch.setattr(Monitor, "trace", lambda *_: 1 / 0)
    assert rows_by_key(reopened(store)) == dict.fromkeys(ROWS, 600)
    assert "stream 'a' goes on from its last snapshot" in caplog.text


def test_a_damaged_segment_costs_only_its_own_rows(store, caplog):
    partition = reopened(store)
    for stop in (600, 610, 630):
        feed(partition, stop)
    with store.database.transaction() as connection:
        connection.execute("UPDATE journal SET data = substr(data, 1, 99) WHERE number = 0")
    assert rows_by_key(reopened(store)) == dict.fromkeys(ROWS, 620)
    assert "the rows of one checkpoint are damaged" in caplog.text


def test_a_dropped_partition_frees_its_streams_without_the_garbage_collector(store):
    """The daemon makes full collections rare, so no reference cycle may hold a stream."""
    gc.disable()
    try:
        partition = reopened(store)
        feed(partition, 800)
        feed(partition := reopened(store), 900)
        arrays = [
            weakref.ref(each)
            for stream in partition.streams.live.values()
            for each in arrays_within(stream.monitor)
        ]
        del partition
        assert sum(array().nbytes for array in arrays if array() is not None) < 100_000
        assert len(arrays) > 30
    finally:
        gc.enable()


def arrays_within(root):
    seen, waiting = {}, [root]
    while waiting:
        each = waiting.pop()
        if id(each) not in seen and not isinstance(each, type | FunctionType | ModuleType):
            seen[id(each)] = each
            waiting += gc.get_referents(each)
    return [each for each in seen.values() if isinstance(each, np.ndarray)]
