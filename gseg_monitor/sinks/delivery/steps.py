"""One move in a sink's queue, and what is remembered of an alert between two moves."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass

import orjson

from gseg_monitor.monitor.events import SEVERITIES, Event
from gseg_monitor.sinks.delivery.outbox import FollowUp
from gseg_monitor.sinks.sink import Alert, AlertGroup

_NOTE_VERSION = 2


@dataclass(frozen=True, slots=True)
class Step:
    """What to tell a sink, and what to record in the outbox once it is told."""

    event: Event
    new: tuple[str, ...] = ()
    """The ids of the waiting events that it delivers. A repeat or a timed resolve has none."""
    done: tuple[str, ...] = ()
    """The ids of the entries that leave the outbox."""
    follow_ups: tuple[FollowUp, ...] = ()
    alert: Alert | None = None
    group: AlertGroup | None = None
    silent: bool = False
    """The sink need not hear of it."""

    @property
    def incidents(self) -> set[str]:
        members = self.group.members if self.group else ()
        return {self.event.incident, *(member.event.incident for member in members)}


@dataclass(frozen=True, slots=True)
class AlertNote:
    """The note of a follow-up. Version 1 had only the two moments."""

    starts_at: float
    ends_at: float
    labels: Mapping[str, str] | None = None
    group: str | None = None
    group_grew_at: float = 0.0

    def write(self) -> str:
        return orjson.dumps({"version": _NOTE_VERSION, **asdict(self)}).decode()

    @classmethod
    def read(cls, follow_up: FollowUp) -> "AlertNote":
        fields = orjson.loads(follow_up.note)
        del fields["version"]
        return cls(**fields)


def is_outdated(event: Event, delivered: Event) -> bool:
    """Whether a later event of the incident got there first, as when a refused one is resent."""
    if event.kind == "interval":
        return False
    order, latest = ((rank(each), each.detected_index) for each in (event, delivered))
    return delivered.kind == "interval" or order < latest


def is_late_ending(event: Event) -> bool:
    """For an incident with no open alert: the end of what was resolved already, or never sent."""
    return event.kind == "interval" and not event.opens_incident


def rank(event: Event) -> int:
    return SEVERITIES.index(event.severity)
