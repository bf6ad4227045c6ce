"""What the daemon holds of a stream or an incident, in the form that its pages draw."""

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
class RowsUpToNow:
    """A live stream's latest rows, with their expected ranges and alert levels."""

    first_index: int
    rows: "Table"
    levels: "Floats"


@dataclass(frozen=True, slots=True)
class IncidentRecord:
    """What is stored of an incident, and what the running daemon adds."""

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
