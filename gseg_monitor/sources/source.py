"""What the daemon asks of a source.

Calls come one at a time, except `wake` and `health`, which any thread may use at any moment.
"""

from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol, runtime_checkable

from gseg_monitor.sources.outliers import Pools
from gseg_monitor.tables.records.rejections import Fault as Fault
from gseg_monitor.tables.records.rejections import Rejection
from gseg_monitor.tables.table import Key, Table

Position = Mapping[str, Any]
"""JSON from which a source resumes just after a batch. Never changed once handed over."""

ONLY_PARTITION = ""


@dataclass(frozen=True, slots=True)
class Batch:
    """The records between two positions of one partition. It may hold no rows."""

    tables: Sequence[tuple[Key, Table]]
    """Each stream's rows in arrival order, with the keys in order of first appearance."""
    position: Position
    rejected: Sequence[Rejection] = ()
    partition: str = ONLY_PARTITION
    historical: bool = False
    """Rows from before the first start. Their events are recorded, but wake nobody."""
    is_repeat: bool = False
    """Rows that were read before, under other settings. No sink hears of their events."""
    starts_over: bool = False
    """The past is being read again from here, so what the streams have learnt must go."""
    clock: float | None = None
    """The moment that the source has been read up to, if the rows' own times give their age."""
    closed_by_clock: bool = False
    """The wall clock closed a row, so reading again may give other rows.

    From here on, no event may leave before a position at least this far has been stored.
    """
    pools: Pools = field(default_factory=dict)
    """The members behind each feature that is the mean of a pool."""


Past = Generator[tuple[Batch, float | None], None, None]
"""What a source holds now, read without a trace: each batch, and the share done if it is known.

It raises `Unavailable` where a daemon would wait.
"""

NoticeKind = Literal[
    "unknown_metric", "no_series", "stale", "short_range", "unchecked", "counter", "reading"
]


@dataclass(frozen=True, slots=True)
class QueryNotice:
    """Something about one query that does not stop the source from being read."""

    query: str
    kind: NoticeKind
    predicate: str
    """The rest of a sentence that begins with the query's name."""

    @property
    def is_warning(self) -> bool:
        """Whether the monitor is blind to something that it was meant to watch."""
        return self.kind in ("unknown_metric", "stale", "short_range", "unchecked")

    def __str__(self) -> str:
        return f"query {self.query!r} {self.predicate}"


@dataclass(frozen=True, slots=True)
class Health:
    """All that a source knows to be wrong. The daemon logs and shows it."""

    problem: str | None = None
    """Why the source cannot be read now. It is shown to users, so it holds no secret."""
    lag_records: int | None = None
    lag_bytes: int | None = None
    lag_seconds: float | None = None
    lost_records: int = 0
    """Records that were gone before they could be read, since the source was opened."""
    is_starting: bool = False
    """Whether `problem` is only the wait that every start has."""
    notices: Sequence[QueryNotice] = ()
    past_read: float | None = None
    """While a first start reads the past, the share of it that is done."""
    remedy: str | None = None
    """What to do about `problem`."""
    warnings: Sequence[Fault] = ()
    """The source can be read, but something is missed or misread."""
    read_elsewhere: bool = False
    """Whether other daemons of a group hold some of the source's partitions."""


@dataclass(frozen=True, slots=True)
class PartitionState:
    """All that another daemon needs to go on from `position`. The parts hold only together."""

    position: Position
    parts: Mapping[str, bytes]
    """The streams' state. A name always stands for the same bytes, so each is sent only once.

    Looking a part up reads the daemon's disk, and raises `KeyError` if it has been replaced
    meanwhile. A newer state then follows.
    """
    undelivered: bytes
    """The events that still wait for a sink, in a form that only the daemon reads."""


@dataclass(frozen=True, slots=True)
class Assigned:
    """The partition is now this daemon's. None of its batches may come before `resume`."""

    partition: str
    state: PartitionState | None
    """The last state published, which replaces the local one. None keeps the local one."""


@dataclass(frozen=True, slots=True)
class Revoked:
    """The partition is no longer this daemon's."""

    partition: str


class Source(Protocol):
    """Gives batches of rows, each with a position from which reading can resume."""

    def open(self, positions: Mapping[str, Position]) -> None:
        """Prepare to read each partition from its stored position, if any. Must not wait."""

    def poll(self, timeout: float, rows: int) -> Sequence[Batch | Assigned | Revoked]:
        """Return as soon as there is anything, and with nothing after `timeout` seconds.

        With a backlog, return about `rows` rows. Trouble that may pass belongs in `health`.
        An `InputError` stops the monitor. After any other error the daemon closes the source
        and opens a new one.
        """

    def acknowledge(self, partition: str, position: Position) -> None:
        """All up to `position` is durable and will not be asked for again."""

    @property
    def ended(self) -> bool:
        """Whether the last batch has been returned."""

    @property
    def health(self) -> Health: ...

    def wake(self) -> None:
        """Make the current or the next `poll` return at once."""

    def close(self) -> None: ...


@runtime_checkable
class SharedSource(Source, Protocol):
    """A source whose partitions move between daemons, and take their state with them."""

    def resume(self, partition: str, position: Position | None) -> None:
        """The answer to `Assigned`. Without a position, start where a new reader would."""

    def publish(self, partition: str, state: PartitionState, urgent: bool = False) -> None:
        """Take the state for the partition's next owner, and store it soon: all of it or none.

        Parts that `state` leaves out are forgotten. An urgent state is stored at once, and before
        any note that is shared after it.
        """

    def share(self, name: str, data: bytes | None) -> None:
        """Soon add a note for all the daemons, or with None delete it. Any thread may call it."""

    @property
    def notes(self) -> Mapping[str, bytes]:
        """All that any daemon has shared, read before any `Assigned`. A change replaces it."""
