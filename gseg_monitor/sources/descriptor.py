"""What a type of source can do. Its configuration section answers these questions.

Every command loads the descriptors, so they import their client libraries inside the methods.
"""

from abc import abstractmethod
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Literal, NamedTuple, Protocol

from gseg_monitor.common.options import Options
from gseg_monitor.errors import InputError
from gseg_monitor.monitor.settings import Settings
from gseg_monitor.tables.columns import Columns

if TYPE_CHECKING:
    from gseg_monitor.sources.source import Past, Source

Advice = tuple[str, Literal["warning", "critical"] | None]
"""A sentence of `check --live`. A critical one makes the source unusable."""


class MonitorChoices(Protocol):
    """What a source may know of the monitor that reads it."""

    @property
    def columns(self) -> Columns: ...

    @property
    def detector(self) -> Settings: ...


class Trial(NamedTuple):
    """What `check --live` reads of a source, and what it then says besides counting the rows."""

    rows: "Past"
    advice: Iterable[Advice] = ()
    """Iterated after `rows`."""
    is_latest: bool = False
    """Whether `rows` are a few of the latest, and not all from the start."""


class SourceDescriptor(Options):
    """The base of every source's section. Only `describe` and `open` have no default."""

    @abstractmethod
    def describe(self) -> str:
        """Such as `Kafka topic metrics`. It is shown to users, so it holds no secret."""

    @abstractmethod
    def open(self, monitor: MonitorChoices) -> "Source":
        """A source for the daemon. It contacts nothing yet."""

    def read_past(
        self, monitor: MonitorChoices, since: float | None, until: float | None
    ) -> "Past":
        """The last `since` seconds, or else what a first start would read, before `until`."""
        raise InputError(f"{self.describe()} keeps no past that could be read")

    def trial(self, monitor: MonitorChoices) -> Trial | None:
        """None if reading would take rows away from the daemon."""
        has_past = type(self).read_past is not SourceDescriptor.read_past
        return Trial(self.read_past(monitor, None, None)) if has_past else None

    def seconds_between_rows(self) -> float:
        """0 unless the source sets the pace itself."""
        return 0.0

    def graph_queries(self) -> tuple[Mapping[str, str], str | None]:
        """For links in alerts: each feature's PromQL, and where people can see its graph."""
        return {}, None

    def conflict_with(self, other: "SourceDescriptor", other_monitor: str) -> str | None:
        """Why one configuration cannot have both sources."""
        return None
