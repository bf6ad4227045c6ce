"""One monitor's thread, on sources that the test scripts."""

import queue
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from types import MappingProxyType

import pytest

from gseg_monitor.daemon.configuration.sections import Config
from gseg_monitor.daemon.processing import runner as runner_module
from gseg_monitor.daemon.processing.pipeline import Services
from gseg_monitor.daemon.processing.restoring import Restorer
from gseg_monitor.daemon.processing.runner import Runner
from gseg_monitor.daemon.state.store import Store
from gseg_monitor.daemon.status import Counts
from gseg_monitor.monitor.monitor import Monitor
from gseg_monitor.sinks.delivery.dispatcher import Dispatcher
from gseg_monitor.sources.source import Assigned, Batch, Health, Revoked
from tests.daemon.partitions import PLACE
from tests.daemon.scenarios import file_monitor, situated, table
from tests.support.waiting import wait_until

ROWS = table(2_600)
ROWS.values[1_500:1_600] += 8
ROWS.values[2_200:] -= 8


def batch(start, stop, key="a", **more):
    return Batch([(key, ROWS.take(slice(start, stop)))], {"row": stop}, **more)


def unbroken_run():
    events = Monitor(name="web", key="a").update_many(ROWS)
    assert {event.change_index for event in events} >= {1_500, 2_200}
    return situated(events)


class ScriptedSource:
    ended = False
    health = Health()

    def __init__(self):
        self.items = queue.SimpleQueue()
        self.openings = []
        self.acknowledged = None

    def open(self, positions):
        self.openings.append(positions)

    def poll(self, timeout, rows):
        with suppress(queue.Empty):
            item = self.items.get(timeout=timeout)
            if isinstance(item, Exception):
                raise item
            return [item] if item else []
        return []

    def acknowledge(self, partition, position):
        self.acknowledged = position

    def wake(self):
        self.items.put(None)

    def close(self):
        pass

    def feed(self, batch):
        self.items.put(batch)
        wait_until(lambda: self.acknowledged == batch.position, "a checkpoint")


class ScriptedSharedSource(ScriptedSource):
    published = resumed = None
    notes = MappingProxyType({})

    def share(self, name, data):
        pass

    def resume(self, partition, position):
        self.resumed = position

    def publish(self, partition, state, urgent=False):
        self.published = replace(state, parts=dict(state.parts))


class Queueing(Dispatcher):
    """Queues every event for one sink, and delivers none."""

    def sinks_for(self, event, historical=False):
        return [] if historical else ["pager"]


@pytest.fixture
def start(tmp_path, monkeypatch):
    with ExitStack() as cleanup:

        def start(source, folder="state", **settings):
            monitors = [file_monitor(**settings)]
            config = Config.model_validate(
                {"monitors": monitors, "checkpoint_every": "10ms"}, context={"folder": tmp_path}
            )
            store = cleanup.enter_context(closing(Store(tmp_path / folder)))
            monkeypatch.setattr(runner_module, "build_source", lambda _: source)
            services = Services(config, store, Queueing(store.outbox))
            runner = Runner(config.monitors[0], services, Counts(), on_end=lambda: None)
            cleanup.callback(runner.join)
            cleanup.callback(runner.stop)
            wait_until(lambda: source.openings, "the source to be opened")
            return runner, store

        yield start


def waiting(store):
    return store.outbox.waiting("pager", 100)


def test_eviction_frees_a_key_and_changes_no_event(start):
    source = ScriptedSource()
    runner, store = start(source, evict_after="50ms", max_keys=1)
    for count, next_batch in enumerate([batch(0, 1_490), batch(0, 9, "b"), batch(1_490, 2_600)]):
        wait_until(lambda count=count: runner.counts.evicted_streams == count, "an eviction")
        assert runner.status().streams == []
        source.feed(next_batch)
    assert waiting(store) == unbroken_run()
    assert not runner.counts.rejected


def test_a_source_that_breaks_is_opened_again_where_it_was(start):
    source = ScriptedSource()
    runner, store = start(source)
    source.items.put(batch(0, 1_490))
    source.items.put(OSError("input/output error"))
    source.feed(batch(1_490, 2_600))
    assert source.openings == [{}, {"": {"row": 1_490}}]
    assert waiting(store) == unbroken_run()
    assert runner.status().health.problem is None


def test_rows_that_were_read_ahead_are_not_dropped_at_a_stop(start, monkeypatch):
    source, trace = ScriptedSource(), Monitor.trace
    runner, store = start(source)

    def stop_during_the_batch(monitor, rows):
        runner.stop()
        return trace(monitor, rows)

    monkeypatch.setattr(Monitor, "trace", stop_during_the_batch)
    polls = iter([[batch(0, 2_000)], [batch(2_000, 2_600)]])
    source.poll = lambda *_: next(polls)
    runner.join()
    assert store.positions("web") == [("", "file", {"row": 2_600})]
    assert waiting(store) == unbroken_run()


def test_a_stop_does_not_wait_for_every_stream_to_be_restored(start, monkeypatch):
    source, restored, restore = ScriptedSource(), [], Restorer.restore
    runner, store = start(source)
    source.feed(Batch([(str(key), ROWS.take(slice(5))) for key in range(50)], {"row": 5}))

    def stop_and_restore(*arguments):
        runner.stop()
        restored.append(arguments)
        return restore(*arguments)

    monkeypatch.setattr(Restorer, "restore", stop_and_restore)
    source.items.put(OSError("so that it is opened again"))
    runner.join()
    assert runner.failure is None and 0 < len(restored) < 10
    assert len(store.snapshots.keys(PLACE)) == 50


def test_a_fault_in_a_detector_leaves_the_last_checkpoint(start, monkeypatch):
    source = ScriptedSource()
    runner, store = start(source)
    source.feed(batch(0, 100))
    monkeypatch.setattr(Monitor, "trace", lambda *_: 1 / 0)
    source.items.put(batch(100, 200))
    runner.join()
    assert "ZeroDivisionError" in runner.status().failure
    assert store.positions("web") == [("", "file", {"row": 100})]


def test_events_of_historical_rows_are_stored_and_routed_as_such(start):
    source = ScriptedSource()
    _, store = start(source)
    source.feed(batch(0, 2_600, historical=True))
    assert (store.history.events(), waiting(store)) == (unbroken_run(), [])


def test_a_partition_takes_its_streams_and_undelivered_events_along(start):
    first, second = ScriptedSharedSource(), ScriptedSharedSource()
    runner, first_store = start(first)
    first.items.put(Assigned("7", None))
    first.feed(batch(0, 2_000, partition="7"))
    assert waiting(first_store)
    first.items.put(Revoked("7"))
    wait_until(lambda: not waiting(first_store), "the old owner to hold its deliveries")
    assert runner.status().streams == []

    _, second_store = start(second, folder="empty")
    second.items.put(Assigned("7", first.published))
    second.feed(batch(2_000, 2_600, partition="7"))
    assert second.resumed == {"row": 2_000}
    assert waiting(second_store) == unbroken_run()

    second_store.outbox.settle("pager", [event.id for event in unbroken_run()], [])
    wait_until(lambda: b"pager" not in second.published.undelivered, "deliveries to be published")


def test_the_streams_of_other_daemons_share_the_false_alarms(start):
    source, shared = ScriptedSharedSource(), {}
    source.notes, source.share = {"streams/3": b"5", "streams/7": b"90"}, shared.__setitem__
    runner, _ = start(source, false_alarms_per="monitor")
    source.items.put(Assigned("7", None))
    source.feed(batch(0, 10, partition="7"))
    assert runner.streams_of("a")[0].monitor.false_alarm_sharers == 6
    assert shared == {"streams/7": b"1"}


def test_events_past_an_adopted_state_are_queued_again(start):
    source = ScriptedSharedSource()
    _, store = start(source)
    source.items.put(Assigned("7", None))
    source.feed(batch(0, 1_000, partition="7"))
    early = source.published
    source.feed(batch(1_000, 2_500, partition="7"))
    source.items.put(Revoked("7"))
    source.items.put(Assigned("7", early))
    source.feed(batch(1_000, 2_600, partition="7"))
    assert waiting(store) == store.history.events() == unbroken_run()
