import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gseg_monitor.errors import InputError
from gseg_monitor.sources.kafka.checkpoints import (
    Checkpoint,
    Piece,
    Pointer,
    furthest,
    join,
    pack,
    split,
    unpack,
)
from gseg_monitor.sources.source import PartitionState

SAMPLE = PartitionState(
    {"epoch": 1, "offset": 1200, "columns": {}},
    {"web/1": b"a snapshot in three pieces " * 20, None: b"no key", "温度": b""},
    b"[]",
)

states = st.builds(
    PartitionState,
    st.fixed_dictionaries({"epoch": st.integers(0, 2), "offset": st.integers(0, 2**63)}),
    st.dictionaries(st.none() | st.text(), st.binary(max_size=300), max_size=5),
    st.binary(max_size=300),
)


def pieces_of(state, label="one.1", previous=None):
    checkpoint, unwritten = pack(state, label, previous or Checkpoint())
    return checkpoint, dict(split(unwritten, 200))


@given(states, states)
def test_a_checkpoint_that_builds_on_another_needs_only_the_names_it_lists(old, new):
    new = PartitionState(new.position, {**old.snapshots, **new.snapshots}, new.undelivered)
    first, pieces = pieces_of(old)
    second, more = pieces_of(new, "one.2", first)
    assert not pieces.keys() & more.keys()
    assert all(len(data) <= 200 for data in more.values())
    kept = {piece: data for piece, data in (pieces | more).items() if piece.name in second.names}
    assert unpack(join(kept), second.manifest) == (second, new)


def test_a_checkpoint_with_any_piece_missing_or_changed_is_not_whole():
    checkpoint, pieces = pieces_of(SAMPLE)
    for piece in pieces:
        if pieces[piece]:
            others = {key: data for key, data in pieces.items() if key != piece}
            assert unpack(join(others), checkpoint.manifest) is None
            assert furthest(join(others | {piece: b'"'})) is None


def test_a_later_epoch_is_further_than_any_offset():
    stored = {}
    for number, (epoch, offset) in enumerate([(0, 900), (1, 20), (1, 10)]):
        state = PartitionState({"epoch": epoch, "offset": offset}, {}, b"")
        stored |= pack(state, f"one.{number}", Checkpoint())[1]
    assert furthest(stored)[1].position == {"epoch": 1, "offset": 20}


def test_the_stored_sample_of_format_1_is_read():
    sample = json.loads(Path(__file__).with_name("checkpoint-1.json").read_text())
    pointer = Pointer.decode(sample["note"])
    pieces = {Piece.decode(key.encode()): data.encode() for key, data in sample["pieces"].items()}
    assert (pointer.owner, pointer.epoch, pointer.state_partition) == ("0123456789abcdef", 1, 3)
    assert unpack(join(pieces), pointer.manifest)[1] == SAMPLE


def test_a_newer_manifest_is_refused():
    with pytest.raises(InputError, match="format 2"):
        furthest({"one.1.manifest": b'{"gseg": 2}'})


@pytest.mark.parametrize("note", [None, "", "reset by hand", "7", "[]", '{"other": 1}'])
def test_the_notes_of_other_programs_are_no_pointers(note):
    assert Pointer.decode(note) is None
