"""Taking a partition over from its last owner, and publishing its state for the next one."""

import logging
import time
from collections.abc import Mapping
from typing import Any

from gseg_monitor.sources.kafka.checkpoints import (
    Checkpoint,
    Pointer,
    Progress,
    furthest,
    join,
    pack,
    split,
    unpack,
)
from gseg_monitor.sources.kafka.clients import TIMEOUT_MS
from gseg_monitor.sources.kafka.member import Member
from gseg_monitor.sources.kafka.options import KafkaSourceOptions
from gseg_monitor.sources.kafka.state_topic import StateTopic
from gseg_monitor.sources.kafka.tenure import Tenure, partition_name
from gseg_monitor.sources.source import PartitionState

_REST_TO_WORK = 20

_log = logging.getLogger(__name__)


class Handover:
    def __init__(self, options: KafkaSourceOptions, member: Member, topic: StateTopic) -> None:
        self._options = options
        self._member = member
        self._topic = topic

    def take_over(
        self, term: object, partition: int, commit: Any, local: Progress | None
    ) -> tuple[Tenure, PartitionState | None]:
        """The tenure, and the published state unless the `local` one is at least as far."""
        pointer = Pointer.decode(commit.metadata) if commit else None
        usual = partition % self._topic.partitions
        in_range = pointer is not None and pointer.state_partition < self._topic.partitions
        state_partition = pointer.state_partition if pointer and in_range else usual
        pieces = self._topic.read(partition, state_partition)
        checkpoint, state = _choose(join(pieces), pointer) or (Checkpoint(), None)
        published = Progress.of(state.position) if state else None
        known = max(filter(None, (local, published)), default=None)
        start = self._start(term, partition, commit, pointer, known)
        tenure = Tenure(partition, state_partition, start, checkpoint, set(pieces), term=term)
        # The claim fixes the start, and proves that no later owner changed what was just read.
        self._commit(term, {tenure: (start, checkpoint)})
        name = partition_name(self._options.topic, partition)
        if pointer and pointer.manifest != checkpoint.manifest:
            _log.error(self._loss(name, known))
        elif commit and not pointer and known and known.offset != start.offset:
            _log.warning(
                f"partition {name}: another program has set the group's offset. The streams go on "
                f"from offset {start.offset:,}, and not from {known.offset:,}"
            )
        return tenure, None if local and known == local else state

    def publish(self, term: object, states: Mapping[Tenure, PartitionState]) -> None:
        """Write, commit, and only then delete what the new checkpoints do not need."""
        started = time.monotonic()
        written = {
            tenure: (Progress.of(state.position), self._write(tenure, state))
            for tenure, state in states.items()
        }
        writing = time.monotonic() - started
        self._commit(term, written)
        for tenure, (_, checkpoint) in written.items():
            tenure.checkpoint = checkpoint
            tenure.withdraw(states[tenure])
            rest = max(self._options.state_every, _REST_TO_WORK * writing)
            tenure.due_at = time.monotonic() + min(rest, 30 * self._options.state_every)
        for tenure in written:
            self._delete_unused(tenure)

    def _start(
        self,
        term: object,
        partition: int,
        commit: Any,
        pointer: Pointer | None,
        known: Progress | None,
    ) -> Progress:
        if pointer:
            return Progress(pointer.epoch, commit.offset)
        if commit:
            return Progress(known.epoch + 1 if known else 0, commit.offset)
        if known:
            return known
        with self._member.turn(term) as consumer:
            place = self._member.place(partition)
            earliest = self._options.start == "earliest"
            find = consumer.beginning_offsets if earliest else consumer.end_offsets
            return Progress(0, find([place], TIMEOUT_MS)[place])

    def _loss(self, name: str, known: Progress | None) -> str:
        outcome = (
            f"Going on from the state at offset {known.offset:,}"
            if known
            else "Its streams warm up anew, and events that were not yet delivered are lost"
        )
        return (
            f"partition {name}: its last checkpoint is missing from the state topic "
            f"{self._topic.name}, or damaged. {outcome}"
        )

    def _write(self, tenure: Tenure, state: PartitionState) -> Checkpoint:
        tenure.attempts += 1
        checkpoint, unwritten = pack(state, f"{tenure.owner}.{tenure.attempts}", tenure.checkpoint)
        pieces = dict(split(unwritten, self._topic.piece_bytes(tenure.partition)))
        tenure.pieces.update(pieces)
        self._topic.write(tenure.partition, tenure.state_partition, pieces.items())
        return checkpoint

    def _commit(self, term: object, news: Mapping[Tenure, tuple[Progress, Checkpoint]]) -> None:
        commits = {}
        for tenure, (progress, checkpoint) in news.items():
            where = (tenure.state_partition, checkpoint.manifest)
            pointer = Pointer(tenure.owner, progress.epoch, *where)
            commits[tenure.partition] = (progress.offset, pointer)
        self._member.commit(term, commits)

    def _delete_unused(self, tenure: Tenure) -> None:
        """Safe however late it lands: later owners build only on the checkpoint just committed."""
        needed = tenure.checkpoint.names
        unused = [piece for piece in tenure.pieces if piece.name not in needed]
        deletions = [(piece, None) for piece in unused]
        self._topic.write(tenure.partition, tenure.state_partition, deletions)
        tenure.pieces.difference_update(unused)


def _choose(
    stored: Mapping[str, bytes], pointer: Pointer | None
) -> tuple[Checkpoint, PartitionState] | None:
    if pointer and pointer.manifest is None:
        return None
    # Without a pointer the group's offsets have expired or been reset. The state is still good.
    return (unpack(stored, pointer.manifest) if pointer else None) or furthest(stored)
