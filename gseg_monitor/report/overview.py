"""What the daemon tells its status page. Moments are seconds since the epoch."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from gseg_monitor.monitor.events import Event

if TYPE_CHECKING:
    from gseg_monitor.common.arrays import Floats
    from gseg_monitor.report.envelope import Envelope
    from gseg_monitor.tables.table import Table

StreamState = Literal["failed", "silent", "warming_up", "watching"]


@dataclass(frozen=True, slots=True)
class StreamRow:
    monitor: str
    key: str | None
    state: StreamState
    rows: int
    warm_up_rows: int
    """How many rows the whole warm-up takes."""
    last_row_at: float | None = None
    alert_level: float | None = None
    open_incident: str | None = None
    learnt_rows: int = 0
    learnt_seconds: float | None = None
    learnt_share: float = 0.0
    """How full its memory is."""


@dataclass(frozen=True, slots=True)
class RejectionRow:
    reason: str
    count: int
    example: str
    """The place and the fault of the last such record."""


@dataclass(frozen=True, slots=True)
class SourceRow:
    monitor: str
    description: str
    """Such as `file metrics.csv`. It is shown as it is, so it holds no secret."""
    problem: str | None = None
    ended: bool = False
    lag: float | None = None
    rejections: Sequence[RejectionRow] = ()
    rejects_everything: str | None = None
    """Why no row gets through, if records come and none does."""
    warnings: Sequence[str] = ()
    """What the monitor is blind to, although its source answers."""
    notices: Sequence[str] = ()
    past_read: float | None = None
    """While it reads the past, the share that is done."""


@dataclass(frozen=True, slots=True)
class SinkRow:
    name: str
    waiting: int = 0
    refused: int = 0
    problem: str | None = None


@dataclass(frozen=True, slots=True)
class Overview:
    now: float
    started_at: float
    streams: Sequence[StreamRow] = ()
    sources: Sequence[SourceRow] = ()
    sinks: Sequence[SinkRow] = ()
    events: Sequence[Event] = ()
    """The latest events, oldest first."""
    open_alerts: Sequence[Event] = ()
    """The latest event of each, oldest first."""
    faults: Sequence[str] = ()


@dataclass(frozen=True, slots=True)
class RowsUpToNow:
    first_index: int
    rows: "Table"
    levels: "Floats"


@dataclass(frozen=True, slots=True)
class IncidentRecord:
    events: Sequence[Event]
    """Every event of one incident, oldest first; at least one."""
    rows: "Table | None" = None
    """The stream's rows around the incident, where they were kept."""
    first_index: int = 0
    """The place of `rows`' first row in its stream."""
    scores: "Floats | None" = None
    thresholds: "Floats | None" = None
    """For every row in `rows`, its alert level and 1. Older states have the scan's score."""
    chart: "Envelope | None" = None
    """An alert from before its start, as far as it has been stored."""
    is_open: bool = False
    up_to_now: RowsUpToNow | None = None
    labels: Mapping[str, str] = field(default_factory=dict)
    links: Mapping[str, str] = field(default_factory=dict)
    """Addresses by their captions."""
    query: str | None = None
