"""A Kafka topic as the daemon sees it. No call waits for a broker beyond its own time limit."""

import logging
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import Future, wait
from functools import partial

from gseg_monitor.common.failures import Unavailable
from gseg_monitor.errors import InputError
from gseg_monitor.network.background import in_background
from gseg_monitor.sources.kafka.assignment import Assignment, partition_name
from gseg_monitor.sources.kafka.checkpoints import ReadOffset
from gseg_monitor.sources.kafka.dead_letters import DeadLetters
from gseg_monitor.sources.kafka.decoding import Decoder
from gseg_monitor.sources.kafka.fingerprints import Fingerprint
from gseg_monitor.sources.kafka.inbox import Fetched, TakenOver
from gseg_monitor.sources.kafka.options import KafkaSourceOptions
from gseg_monitor.sources.kafka.session import stay_connected
from gseg_monitor.sources.kafka.shared import Shared
from gseg_monitor.sources.kafka.split_keys import SplitKeyWatch
from gseg_monitor.sources.source import (
    Assigned,
    Batch,
    Health,
    PartitionState,
    Position,
    Revoked,
)
from gseg_monitor.tables.columns import Columns
from gseg_monitor.tables.records.rejections import Rejection

_BACKLOG_ROWS = 2_000
_CLOSE_WITHIN, _PATIENCE, _PATIENCE_IN_TROUBLE = 15.0, 3.0, 1.0
_DEAD_LETTER_RETRY = 1.0

_log = logging.getLogger(__name__)


class KafkaSource:
    """A `SharedSource` that reads a topic as one member of a consumer group."""

    ended = False

    def __init__(self, options: KafkaSourceOptions, columns: Columns) -> None:
        self._options = options
        self._columns = columns
        self._shared = Shared(options)
        self._session: Future[None] | None = None
        self._offered: dict[str, Assignment] = {}
        self._decoders: dict[str, Decoder] = {}
        self._split_keys = SplitKeyWatch(self.share)
        self._dead_letters = options.dead_letters and DeadLetters(options, options.dead_letters)
        self._dead_letter_problem: str | None = None
        self._waiting: tuple[list[Batch], Future[None]] | None = None
        """Batches that are held back until their dead letters are safe."""

    def open(self, positions: Mapping[str, Position]) -> None:
        self._shared.local = {name: ReadOffset.of(each) for name, each in positions.items()}
        self._session = in_background(partial(stay_connected, self._shared))

    def poll(self, timeout: float, rows: int) -> Sequence[Batch | Assigned | Revoked]:
        if self._waiting:
            return self._release(*self._waiting, timeout)
        shared = self._shared
        taken = shared.inbox.take(
            timeout, rows, len(self._decoders), lambda: shared.unfetched >= _BACKLOG_ROWS
        )
        if isinstance(taken, InputError):
            raise taken
        if isinstance(taken, TakenOver):
            name = self._name(taken.assignment)
            self._offered[name] = taken.assignment
            return [Assigned(name, taken.state)]
        if isinstance(taken, Revoked):
            self._decoders.pop(taken.partition, None)
            return [taken]
        batches = self._decode(taken)
        rejected = [rejection for batch in batches for rejection in batch.rejected]
        if rejected and self._dead_letters:
            keeping = in_background(partial(self._keep, self._dead_letters, rejected))
            return self._release(batches, keeping, timeout)
        return batches

    def resume(self, partition: str, position: Position | None) -> None:
        assignment = self._offered.pop(partition)
        stored = ReadOffset.of(position) if position else None
        start = stored if stored and stored.epoch >= assignment.start.epoch else assignment.start
        self._decoders[partition] = Decoder(self._options, self._columns, assignment, position)
        if position and start is stored:
            assignment.fingerprint = Fingerprint.stored_in(position)
        # An empty batch has the daemon publish its state even if no message ever comes.
        self._shared.inbox.put(Fetched(assignment, start, fingerprint=assignment.fingerprint))
        assignment.next = start
        self._shared.wake_fetcher.set()

    def publish(self, partition: str, state: PartitionState, urgent: bool = False) -> None:
        self._shared.local[partition] = ReadOffset.of(state.position)
        if decoder := self._decoders.get(partition):
            decoder.assignment.offer(state, urgent)
            self._shared.wake_session.set()

    def share(self, name: str, data: bytes | None) -> None:
        self._shared.board.share(name, data)
        self._shared.wake_session.set()

    @property
    def notes(self) -> Mapping[str, bytes]:
        return self._shared.board.notes

    def acknowledge(self, partition: str, position: Position) -> None:
        """The offset is committed later, together with the state that `publish` was given."""

    @property
    def health(self) -> Health:
        shared = self._shared
        joining = None if shared.has_joined else f"joining the consumer group {self._options.group}"
        no_schema = shared.schemas.problem if shared.schemas else None
        paused = self._dead_letter_problem or (no_schema and f"paused: {no_schema}")
        decoders = list(self._decoders.values())
        unread = next(filter(None, [each.problem for each in decoders]), None)
        return Health(
            shared.problem or joining or paused or unread,
            lag_records=None if shared.problem or joining else shared.unfetched + shared.inbox.rows,
            lost_records=shared.lost_records,
            is_starting=not (shared.problem or shared.has_joined),
            warnings=(
                *shared.recent_losses,
                *filter(None, [self._split_keys.fault]),
                *(warning for decoder in decoders for warning in decoder.warnings),
            ),
            read_elsewhere=shared.read_elsewhere,
        )

    def wake(self) -> None:
        self._shared.inbox.wake()

    def close(self) -> None:
        shared = self._shared
        shared.closing.set()
        shared.wake_session.set()
        if self._session:
            self._wait_while_publishing(self._session)
        if any(assignment.newest for assignment in shared.assignments):
            _log.warning(
                f"the newest state of {self._options.topic} is only on this disk. Another daemon "
                f"would start from the copy before it, and send the events since then again"
            )
        if self._dead_letters:
            self._dead_letters.close()

    def _wait_while_publishing(self, session: Future[None]) -> None:
        shared, deadline = self._shared, time.monotonic() + _CLOSE_WITHIN
        patience = _PATIENCE if shared.assignments and not shared.problem else _PATIENCE_IN_TROUBLE
        shared.note_progress()
        while not session.done():
            remaining = min(shared.progress_at + patience, deadline) - time.monotonic()
            if remaining <= 0:
                break
            wait([session], remaining)

    def _name(self, assignment: Assignment) -> str:
        return partition_name(self._options.topic, assignment.partition)

    def _decode(self, taken: Sequence[Fetched]) -> list[Batch]:
        batches = []
        for decoder in self._decoders.values():
            if run := [fetched for fetched in taken if fetched.assignment is decoder.assignment]:
                batches.append(decoder.decode(run))
                self._split_keys.see(batches[-1])
            if idle := decoder.close_idle_rows(is_connected=self._shared.problem is None):
                batches.append(idle)
        self._split_keys.compare_with(self.notes)
        return batches

    def _keep(self, dead_letters: DeadLetters, rejected: Sequence[Rejection]) -> None:
        while not self._shared.closing.is_set():
            try:
                dead_letters.write(rejected)
            except Unavailable as error:
                self._dead_letter_problem = f"paused until the dead letters are kept: {error}"
                time.sleep(_DEAD_LETTER_RETRY)
            else:
                self._dead_letter_problem = None
                return

    def _release(self, batches: list[Batch], keeping: Future[None], timeout: float) -> list[Batch]:
        if wait([keeping], timeout).not_done:
            self._waiting = batches, keeping
            return []
        self._waiting = None
        keeping.result()
        return batches
