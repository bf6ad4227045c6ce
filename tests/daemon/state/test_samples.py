"""State as each version wrote it must stay readable. `write_samples.py` writes the newest."""

import base64
import json
import lzma
from contextlib import closing

import pytest

from gseg_monitor.daemon.state import handover, migrations
from gseg_monitor.daemon.state.records import Place
from gseg_monitor.daemon.state.store import Store
from gseg_monitor.sources.kafka import checkpoints
from gseg_monitor.sources.kafka.pieces import Piece, join
from gseg_monitor.sources.source import Batch, PartitionState
from tests.daemon.partitions import PLACE, reopened, rows_by_key
from tests.daemon.scenarios import event, table
from tests.daemon.state.write_samples import FOLLOW_UP, ROWS, SAMPLES, STEP_AT, STORED, WORK

FIRST_PLACE, FIRST_POSITION = Place("web", "0"), {"row": 400}
FIRST_ROWS = table(450, steps=[410])


def read(name):
    return lzma.decompress((SAMPLES / f"{name}.xz").read_bytes())


def assert_goes_on(store, place, rows, stored_rows, step_at):
    assert store.outbox.follow_ups("pager", 9) == [FOLLOW_UP]
    assert store.outbox.waiting("pager", 9) == [event(2)]
    partition = reopened(store, name=place.partition)
    assert rows_by_key(partition) == stored_rows
    partition.feed(Batch([("a", rows.take(slice(stored_rows["a"], None)))], {}))
    assert partition.findings.events[0].event.change_index == step_at
    partition.checkpoint(extra_snapshots=9)
    assert rows_by_key(reopened(store, name=place.partition))["a"] == len(rows)


def assert_first_version_goes_on(store):
    assert store.positions("web") == [("0", "kafka", FIRST_POSITION)]
    saved = store.snapshots.get(FIRST_PLACE, "a")
    assert (saved.last_row_at, saved.last_alert_at) == (1_700_000_400.0, None)
    assert_goes_on(store, FIRST_PLACE, FIRST_ROWS, {"a": 400}, 410)


def assert_later_version_goes_on(store):
    assert store.positions("web")[0][2] == {"epoch": 0, "offset": STORED}
    assert_goes_on(store, PLACE, ROWS, {"a": STORED, "b": 20}, STEP_AT)


@pytest.mark.parametrize("version", range(1, migrations.VERSION + 1))
def test_the_state_file_of_each_version_is_read(tmp_path, version):
    (tmp_path / "state.db").write_bytes(read(f"state-{version}.db"))
    with closing(Store(tmp_path)) as store:
        record = store.history.incident("one")
        assert (record.events, record.rows.names) == ([event(1), event(2)], ROWS.names)
        (assert_first_version_goes_on if version == 1 else assert_later_version_goes_on)(store)
        store.prune(before=0, max_events=1)
        assert len(store.history.events()) == 1


def test_annotations_are_read_from_their_table_and_from_the_journal(tmp_path):
    (tmp_path / "state.db").write_bytes(read("state-3.db"))
    with closing(Store(tmp_path)) as store:
        assert [entry.annotation for entry in store.annotations.entries()] == [WORK]
        assert reopened(store).streams.live["b"].monitor.annotations == (WORK,)


def test_the_first_version_of_the_handover_is_read(store):
    undelivered, _, snapshot = read("handover-1").partition(b"\n")
    state = PartitionState(FIRST_POSITION, {'"a"': snapshot}, undelivered)
    store.adopt(FIRST_PLACE, "kafka", state)
    assert_first_version_goes_on(store)


@pytest.mark.parametrize("path", sorted(SAMPLES.glob("topic-*")), ids=lambda path: path.stem)
def test_the_state_topic_of_each_later_version_is_read(store, path):
    sample = json.loads(read(path.stem))
    pieces = {
        Piece.decode(key.encode()): base64.b64decode(data) for key, data in sample["pieces"].items()
    }
    _, state = checkpoints.unpack(join(pieces), checkpoints.Pointer.decode(sample["note"]).manifest)
    store.adopt(PLACE, "kafka", state)
    assert_later_version_goes_on(store)


def test_the_present_state_topic_has_a_sample():
    assert read(f"topic-{checkpoints.VERSION}-handover-{handover.VERSION}.json")
