"""One incident as the monitor follows it."""

from dataclasses import dataclass, field

from gseg_monitor.monitor.diagnosis.excursion import Excursion
from gseg_monitor.monitor.events import Event


@dataclass(eq=False, slots=True)
class TrackedIncident:
    """Excursions that began together. It ends when the last has recovered or been accepted."""

    live: list[Excursion]
    last_change: int
    """The latest row at which one of them was found to begin or to grow."""
    event: Event | None = None
    """The last that told of it."""
    recovered: list[Excursion] = field(default_factory=list)
    accepted: list[Excursion] = field(default_factory=list)
    is_accepted: bool = False
    """Whether it has been announced as that. It is kept in case the change is rolled back."""
    ended_by: str | None = None
    """The annotation that had it accepted."""

    @property
    def is_alert(self) -> bool:
        return self.event is not None and self.event.is_alert
