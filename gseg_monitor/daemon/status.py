"""What the daemon tells its metrics and HTTP server. Moments are seconds since the epoch."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from gseg_monitor.daemon.health.problem import Problem
from gseg_monitor.monitor.events import Kind, Severity
from gseg_monitor.report.overview import StreamState
from gseg_monitor.sources.source import Health
from gseg_monitor.tables.records.rejections import Rejection
from gseg_monitor.tables.table import Key

if TYPE_CHECKING:
    from gseg_monitor.monitor.monitor import Status

KEY_LIMIT = "key_limit"
STREAM_FAILED = "stream_failed"

_LONG_RUN = 10
"""So many rejections with no accepted row between them are more than a stray bad record."""


@dataclass(frozen=True, slots=True)
class LatestRejections:
    """Why a monitor rejects records, and whether it rejects them all."""

    examples: Mapping[str, str] = field(default_factory=dict)
    """For each reason, the place and the fault of the last record; the newest comes last."""
    rows: int = 0
    rejected: int = 0
    """The monitor's totals after the last batch in which it accepted a row."""

    def after_batch(
        self, rejections: Sequence[Rejection], rows: int, rejected: int
    ) -> "LatestRejections":
        """`rows` and `rejected` are the monitor's totals, this batch included."""
        examples = dict(self.examples)
        for reason, last in {each.reason: each for each in rejections}.items():
            examples.pop(reason, None)
            examples[reason] = f"{last.place}: {last.detail}"
        return LatestRejections(examples, rows, rejected if rows > self.rows else self.rejected)

    def total_failure(self, rejected: int, has_streams: bool) -> str | None:
        """What to say if no row gets through. `rejected` is the monitor's total now."""
        run = rejected - self.rejected
        if run < (_LONG_RUN if has_streams else 1):
            return None
        latest = next(reversed(list(self.examples.values())), "the status page says why")
        return f"every record is rejected ({run:,} in a row); {latest}"


@dataclass(slots=True)
class Counts:
    """One monitor's totals since the start. A reload keeps them."""

    rows: int = 0
    rejected: Counter[str] = field(default_factory=Counter)
    """By reason: the source's own, `KEY_LIMIT` and `STREAM_FAILED`."""
    latest_rejections: LatestRejections = field(default_factory=LatestRejections)
    events: Counter[tuple[Kind, Severity]] = field(default_factory=Counter)
    late_times: int = 0
    repeated_times: int = 0
    missing_times: int = 0
    missing_cells: int = 0
    refused_keys: int = 0
    """How often a key was turned away: once for each batch in which it came."""
    evicted_streams: int = 0
    failed_streams: int = 0
    reset_streams: int = 0
    """Streams that had to warm up again because their snapshot could not be used."""
    batches: int = 0
    processing_seconds: float = 0.0

    def add_rejections(self, rejections: Sequence[Rejection]) -> None:
        """Call it for every batch, once its rows have been counted."""
        self.rejected.update(rejection.reason for rejection in rejections)
        totals = self.rows, self.rejected.total()
        self.latest_rejections = self.latest_rejections.after_batch(rejections, *totals)

    def copy(self) -> "Counts":
        """Safe while another thread counts."""
        counts = Counts(**{name: getattr(self, name) for name in self.__slots__})
        counts.rejected, counts.events = Counter(dict(self.rejected)), Counter(dict(self.events))
        return counts


@dataclass(frozen=True, slots=True)
class StreamStatus:
    key: Key
    state: StreamState
    detector: "Status"
    last_row_at: float
    last_alert_at: float | None
    empty_rows: int = 0
    """How many of its latest rows, on end, had no value at all."""


@dataclass(frozen=True, slots=True)
class MonitorStatus:
    name: str
    source: str
    """Such as `file metrics.csv`. It holds no secret."""
    health: Health
    ended: bool
    failure: str | None
    """Why the monitor has stopped. A reload starts it again."""
    counts: Counts
    streams: Sequence[StreamStatus]
    """A key appears once for each partition that holds it."""
    starting: bool = False
    stuck: bool = False
    is_standby: bool = False
    """Whether other daemons of its group may be getting all the rows."""
    running_for: float = 0.0
    silent_after: float = 600.0

    @property
    def rejects_everything(self) -> str | None:
        """Why no row gets through, if records come and none does."""
        rejected = self.counts.rejected.total()
        return self.counts.latest_rejections.total_failure(rejected, bool(self.streams))


@dataclass(frozen=True, slots=True)
class SinkStatus:
    name: str
    delivered: int
    failures: int
    refused: int
    rate_limited: int
    problem: str | None
    waiting: int
    waiting_since: float | None
    dropped: int
    """Events that were still waiting when the queue reached its limit."""
    awaiting_resend: int = 0
    """Events of the last day that it refused, and that have not been sent again."""


@dataclass(frozen=True, slots=True)
class StoreStatus:
    checkpoints: int
    failures: int
    """Writes that failed."""
    last_checkpoint_at: float | None
    last_checkpoint_seconds: float
    size_bytes: int
    problem: str | None
    is_removed: bool = False


@dataclass(frozen=True, slots=True)
class DaemonStatus:
    started_at: float
    reloaded_at: float
    """When the running configuration was loaded."""
    reload_refusal: str | None
    """Why the last reload was refused, if it was."""
    store: StoreStatus
    monitors: Sequence[MonitorStatus]
    sinks: Sequence[SinkStatus]
    stopping: bool = False
    problems: Sequence[Problem] = ()
    """Worst first. Nothing else decides whether the daemon is well."""
