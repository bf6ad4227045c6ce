"""What a stream has learnt over weeks is written once, and survives whatever the daemon does."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from gseg_monitor.daemon.state.store import Store
from gseg_monitor.monitor.monitor import Monitor
from gseg_monitor.sources.kafka.checkpoints import Checkpoint, pack, unpack
from gseg_monitor.sources.source import Batch
from tests.daemon.partitions import PLACE, reopened
from tests.daemon.scenarios import START, situated, table

DAY = 288
SETTINGS = {"memory": "14d"}


def days_with_a_nightly_job(days, left_out):
    rows = table(days * DAY)
    for day in set(range(days)) - {left_out}:
        rows.values[day * DAY + 100 : day * DAY + 124] += 12
    return replace(rows, times=START + 300.0 * np.arange(days * DAY))


ROWS = days_with_a_nightly_job(22, left_out=20)


@pytest.fixture
def store(tmp_path):
    with closing(Store(tmp_path / "state")) as store:
        yield store


def feed(partition, stop):
    start = partition.position["offset"] if partition.position else 0
    partition.feed(Batch([("a", ROWS.take(slice(start, stop)))], {"epoch": 0, "offset": stop}))
    partition.checkpoint()


def pages(store):
    return dict(store.database.read("SELECT revision, length(data) FROM pages"))


def test_a_day_writes_only_its_own_pages_on_disk_and_in_kafka(store):
    partition = reopened(store, SETTINGS)
    feed(partition, 17 * DAY)
    before = pages(store)
    first, everything = pack(store.export(PLACE, partition.position), "one.1", Checkpoint())
    feed(partition, 18 * DAY)
    partition.checkpoint(extra_snapshots=1)
    after = pages(store)
    second, news = pack(store.export(PLACE, partition.position), "one.2", first)

    assert before.keys() - after.keys(), "the day that has left the memory is deleted"
    assert 0 < len(after.keys() - before.keys()) <= len(before) / 3
    assert len(news) <= len(after.keys() - before.keys()) + 4, "head, events, list and manifest"
    assert len(everything.keys() & second.names) >= len(after.keys() & before.keys())


def test_the_memory_survives_kills_eviction_and_hand_overs(tmp_path):
    topic, checkpoint, found = {}, Checkpoint(), []
    for turn, stop in enumerate([*range(430, len(ROWS), 430), len(ROWS)]):
        with closing(Store(tmp_path / str(turn))) as store:
            if topic:
                checkpoint, state = unpack(topic, checkpoint.manifest)
                store.adopt(PLACE, "file", state)
            feed(reopened(store, SETTINGS), stop - 40)
            feed(partition := reopened(store, SETTINGS, evict_after=1e-9), stop)
            if turn % 3 == 2:
                partition.evict_idle()
                assert not partition.streams.live
            found += store.history.events()
            state = store.export(PLACE, partition.position)
            checkpoint, news = pack(state, f"one.{turn}", checkpoint)
            topic = {
                name: data for name, data in (topic | news).items() if name in checkpoint.names
            }
    assert situated(found) == situated(Monitor(name="web", key="a", **SETTINGS).update_many(ROWS))
    assert {event.change_index // DAY for event in found if event.is_alert} >= {20}


@pytest.mark.parametrize("change", [{"window": 120}, {"graph": "mst"}, {"k": 9}])
def test_another_window_keeps_the_memory_and_the_rows_in_the_journal(store, change):
    partition = reopened(store, SETTINGS)
    feed(partition, 10 * DAY)
    feed(partition, 10 * DAY + 30)
    before, stored = partition.streams.live["a"].monitor.status, len(store.history.events())
    partition = reopened(store, SETTINGS | change)
    after = partition.streams.live["a"].monitor.status
    assert (after.rows, after.learnt_rows) == (before.rows, before.learnt_rows)
    feed(partition, 11 * DAY)
    feed(reopened(store, SETTINGS | change), 13 * DAY)
    assert not [event for event in store.history.events()[stored:] if event.is_alert]
    assert not store.database.read("SELECT 1 FROM set_aside")
