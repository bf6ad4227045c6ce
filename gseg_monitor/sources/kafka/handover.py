"""Taking a partition over from its last owner, and publishing its state for the next one."""

import logging
import time
from collections.abc import Callable, Mapping
from typing import Any

from gseg_monitor.sources.kafka.assignment import Assignment, partition_name
from gseg_monitor.sources.kafka.checkpoints import (
    Checkpoint,
    PartReplaced,
    Pointer,
    ReadOffset,
    furthest,
    pack,
    unpack,
)
from gseg_monitor.sources.kafka.clients import timeout_ms
from gseg_monitor.sources.kafka.member import Member
from gseg_monitor.sources.kafka.options import KafkaSourceOptions
from gseg_monitor.sources.kafka.pieces import join, split
from gseg_monitor.sources.kafka.state_topic import StateTopic
from gseg_monitor.sources.source import PartitionState

_REST_TO_WORK = 20
_KEEP_THE_STATE_TOPIC = "Keep the state topic compacted and replicated, and do not delete it."

_log = logging.getLogger(__name__)


class Handover:
    def __init__(
        self,
        options: KafkaSourceOptions,
        member: Member,
        topic: StateTopic,
        on_loss: Callable[[str, str, str], None] = lambda subject, cause, remedy: None,
    ) -> None:
        self._on_loss = on_loss
        self._options = options
        self._member = member
        self._topic = topic

    def take_over(
        self, generation: object, partition: int, commit: Any, local: ReadOffset | None
    ) -> tuple[Assignment, PartitionState | None]:
        """The assignment, and the published state unless the `local` one is at least as far."""
        pointer = Pointer.decode(commit.metadata) if commit else None
        usual = partition % self._topic.partitions
        in_range = pointer is not None and pointer.state_partition < self._topic.partitions
        state_partition = pointer.state_partition if pointer and in_range else usual
        pieces = self._topic.read(partition, state_partition)
        checkpoint, state = _choose(join(pieces), pointer) or (Checkpoint(), None)
        published = ReadOffset.of(state.position) if state else None
        known = max(filter(None, (local, published)), default=None)
        start = self._start(generation, partition, commit, pointer, known)
        assignment = Assignment(
            partition, state_partition, start, checkpoint, set(pieces), generation=generation
        )
        # The claim fixes the start, and proves that no later owner changed what was just read.
        self._commit(generation, {assignment: (start, checkpoint)})
        name = partition_name(self._options.topic, partition)
        if pointer and pointer.manifest != checkpoint.manifest:
            self._on_loss(f"partition {name}:", self._loss(known), _KEEP_THE_STATE_TOPIC)
        elif commit and not pointer and known and known.offset != start.offset:
            _log.warning(
                f"partition {name}: another program has set the group's offset. The streams go on "
                f"from offset {start.offset:,}, and not from {known.offset:,}"
            )
        return assignment, None if local and known == local else state

    def publish(self, generation: object, states: Mapping[Assignment, PartitionState]) -> None:
        """Write, commit, and only then delete what the new checkpoints do not need."""
        started = time.monotonic()
        written = {}
        for assignment, state in states.items():
            try:
                checkpoint = self._write(assignment, state)
            except PartReplaced:
                assignment.withdraw(state)
            else:
                written[assignment] = (ReadOffset.of(state.position), checkpoint)
        if not written:
            return
        writing = time.monotonic() - started
        self._commit(generation, written)
        for assignment, (_, checkpoint) in written.items():
            assignment.checkpoint = checkpoint
            assignment.withdraw(states[assignment])
            rest = max(self._options.state_every, _REST_TO_WORK * writing)
            assignment.due_at = time.monotonic() + min(rest, 30 * self._options.state_every)
        for assignment in written:
            self._delete_unused(assignment)

    def _start(
        self,
        generation: object,
        partition: int,
        commit: Any,
        pointer: Pointer | None,
        known: ReadOffset | None,
    ) -> ReadOffset:
        if pointer:
            return ReadOffset(pointer.epoch, commit.offset)
        if commit:
            return ReadOffset(known.epoch + 1 if known else 0, commit.offset)
        if known:
            return known
        with self._member.turn(generation) as consumer:
            place = self._member.place(partition)
            earliest = self._options.start == "earliest"
            find = consumer.beginning_offsets if earliest else consumer.end_offsets
            return ReadOffset(0, find([place], timeout_ms(self._options))[place])

    def _loss(self, known: ReadOffset | None) -> str:
        outcome = (
            f"Going on from the state at offset {known.offset:,}"
            if known
            else "Its streams warm up anew, and events that were not yet delivered are lost"
        )
        return (
            "its last checkpoint is missing from the state topic "
            f"{self._topic.name}, or damaged. {outcome}"
        )

    def _write(self, assignment: Assignment, state: PartitionState) -> Checkpoint:
        assignment.attempts += 1
        checkpoint, unwritten = pack(
            state, f"{assignment.owner}.{assignment.attempts}", assignment.checkpoint
        )
        pieces = dict(split(unwritten, self._topic.piece_bytes(assignment.partition)))
        assignment.pieces.update(pieces)
        self._topic.write(assignment.partition, assignment.state_partition, pieces.items())
        return checkpoint

    def _commit(
        self, generation: object, news: Mapping[Assignment, tuple[ReadOffset, Checkpoint]]
    ) -> None:
        commits = {}
        for assignment, (read, checkpoint) in news.items():
            where = (assignment.state_partition, checkpoint.manifest)
            pointer = Pointer(assignment.owner, read.epoch, *where)
            commits[assignment.partition] = (read.offset, pointer)
        self._member.commit(generation, commits)

    def _delete_unused(self, assignment: Assignment) -> None:
        """Safe however late it lands: later owners build only on the checkpoint just committed."""
        needed = assignment.checkpoint.names
        unused = [piece for piece in assignment.pieces if piece.name not in needed]
        deletions = [(piece, None) for piece in unused]
        self._topic.write(assignment.partition, assignment.state_partition, deletions)
        assignment.pieces.difference_update(unused)


def _choose(
    stored: Mapping[str, bytes], pointer: Pointer | None
) -> tuple[Checkpoint, PartitionState] | None:
    if pointer and pointer.manifest is None:
        return None
    # Without a pointer the group's offsets have expired or been reset. The state is still good.
    return (unpack(stored, pointer.manifest) if pointer else None) or furthest(stored)
