"""What the dispatcher asks of a destination: one attempt, and the kind of its failure."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from gseg_monitor.common.event_words import Outcome
from gseg_monitor.monitor.events import Event
from gseg_monitor.sinks.context import NO_CONTEXT, MonitorContext


@dataclass(frozen=True, slots=True)
class Alert:
    """An incident as a pager sees it. Moments are epoch seconds on the daemon's clock."""

    starts_at: float
    ends_at: float
    """When it resolves, unless a later event moves that."""
    resolved: bool = False
    replaces: str | None = None
    """The lower severity under which it fired until now."""
    labels: Mapping[str, str] = field(default_factory=dict)
    """A destination may know an alert by its labels, so these stay as they were when it opened."""


@dataclass(frozen=True, slots=True)
class GroupMember:
    event: Event
    """The latest of its incident."""
    outcome: Outcome | None
    """None while it is open."""


@dataclass(frozen=True, slots=True)
class AlertGroup:
    """Incidents of one situation that share a notification."""

    id: str
    members: Sequence[GroupMember]
    is_update: bool
    """Whether the sink has been told of this group before."""


@dataclass(frozen=True, slots=True)
class Notice:
    """An event on its way to one sink. For a group, it is the event of the leading member."""

    event: Event
    now: float
    link: str | None = None
    """The incident's page, on which it can be marked as useless or real."""
    alert: Alert | None = None
    """Given to the sinks whose alerts stay open, and with every group."""
    test: bool = False
    context: MonitorContext = NO_CONTEXT
    group: AlertGroup | None = None

    @property
    def resolved(self) -> bool:
        return self.alert is not None and self.alert.resolved

    @property
    def members(self) -> Sequence[GroupMember]:
        """The incidents that it is about."""
        if self.group:
            return self.group.members
        return [GroupMember(self.event, outcome_of(self.event, self.resolved))]

    @property
    def outcome(self) -> Outcome | None:
        """None while any of its incidents is open, and else the least reassuring outcome."""
        outcomes = {member.outcome for member in self.members}
        return next(each for each in _WORST_FIRST if each in outcomes)

    @property
    def links(self) -> dict[str, str]:
        chart = {"See the incident, or mark it": self.link} if self.link else {}
        return chart | self.context.links(self.event)


_WORST_FIRST: tuple[Outcome | None, ...] = (None, "expired", "accepted", "recovered")


def outcome_of(event: Event, is_over: bool) -> Outcome | None:
    """An alert that is over, though its incident's latest event is no ending, has expired."""
    return event.ending or ("expired" if is_over else None)


class Sink(Protocol):
    """One thread makes every call."""

    @property
    def batch_size(self) -> int:
        """The most notices that one `send` takes."""

    def send(self, notices: Sequence[Notice], timeout: float) -> None:
        """Try once, and return only when the destination has every notice.

        Raises `Unavailable` or `Refused` from `gseg_monitor.common.failures`.
        """

    def close(self) -> None: ...
