"""One notification for all the incidents of a situation.

Events stay in the queue until the first has waited for `group_wait`, and then go as one. Each
incident of a group is a follow-up whose note names the group. Nothing else is stored, so a group
survives whatever the outbox survives.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from gseg_monitor.common.event_words import is_silence
from gseg_monitor.monitor.events import Event
from gseg_monitor.sinks.delivery.outbox import FollowUp, Outbox
from gseg_monitor.sinks.delivery.steps import AlertNote, Step, is_late_ending, is_outdated, rank
from gseg_monitor.sinks.descriptor import Paging
from gseg_monitor.sinks.sink import Alert, AlertGroup, GroupMember, outcome_of
from gseg_monitor.situations.onsets import Onset

_MOST_EVENTS_AT_ONCE = 10_000
_ALL = 2**62
_JOINABLE_FOR = 3_600.0
"""A group that has not grown for so long takes no more incidents. It may stay open for a day, and
an unrelated fault that joined it would page nobody."""
_ENDED_KEPT = 7 * 86_400.0
"""An ended incident is listed until its group resolves, but a group that never does must not
grow for ever."""


@dataclass(frozen=True, slots=True)
class _Incident:
    event: Event
    ends_at: float
    """When it ended, or when its hold runs out."""


class Grouping:
    """Without `group_wait` it starts no group, but still sees the open ones to their end."""

    def __init__(self, sink: str, paging: Paging, outbox: Outbox) -> None:
        self._sink = sink
        self._outbox = outbox
        self._enabled = paging.group_wait > 0
        self._hold = paging.hold
        # A pager must be triggered before it is resolved. A chat can be told both at once.
        self._min_firing = paging.min_firing if paging.keeps_open else None

    def takes(self, entry: Event | FollowUp) -> bool:
        if follow_up := self._follow_up(entry):
            return AlertNote.read(follow_up).group is not None
        return self._enabled and isinstance(entry, Event) and not is_late_ending(entry)

    def step(self, entry: Event | FollowUp, now: float) -> Step:
        """The step for the whole group of an entry that it `takes`."""
        first = entry.event if isinstance(entry, FollowUp) else entry
        stored = {
            each.event.incident: (each, AlertNote.read(each))
            for each in self._outbox.follow_ups(self._sink, _ALL)
        }
        group_id = _group_of(first, stored, now)
        members = [(each, note) for each, note in stored.values() if note.group == group_id]
        incidents = {each.event.incident: _Incident(each.event, n.ends_at) for each, n in members}
        grew_at = max((note.group_grew_at for _, note in members), default=now)
        # A timer that is due must not cut short the wait of an incident that has just begun.
        may_grow = self._enabled and entry is first and now - grew_at < _JOINABLE_FOR
        joining = _topic(first) if may_grow else None
        arrived, has_news = [], False
        for event in self._outbox.waiting(self._sink, _MOST_EVENTS_AT_ONCE):
            known = incidents.get(event.incident)
            if known is None and (
                _topic(event) != joining or event.incident in stored or is_late_ending(event)
            ):
                continue
            arrived.append(event.id)
            if known is None or not is_outdated(event, known.event):
                is_open = event.kind == "change"
                has_news |= known is None or is_open
                grew_at = grew_at if known else now
                incidents[event.incident] = _Incident(event, now + self._hold * is_open)

        starts_at = min((note.starts_at for _, note in members), default=now)
        ends_at = max(each.ends_at for each in incidents.values())
        ends_at = max(ends_at, starts_at + (self._min_firing or 0))
        resolved = ends_at <= now and (bool(members) or self._min_firing is None)
        alert = Alert(starts_at, ends_at, resolved)
        group = AlertGroup(group_id, _listed(incidents, now), is_update=bool(members))
        shared = AlertNote(starts_at, ends_at, group=group_id, group_grew_at=grew_at)
        kept = () if resolved else tuple(_follow_ups(incidents, shared, now))
        entries = {*arrived, *(each.event.id for each, _ in members)}
        return Step(
            group.members[0].event,
            new=tuple(arrived),
            done=tuple(entries - {each.event.id for each in kept}),
            follow_ups=kept,
            alert=alert,
            group=group,
            silent=not (resolved or has_news),
        )

    def _follow_up(self, entry: Event | FollowUp) -> FollowUp | None:
        if isinstance(entry, FollowUp):
            return entry
        return self._outbox.follow_up(self._sink, entry.incident)


def _topic(event: Event) -> str | tuple[str, bool]:
    """Alerts about missing data have no situation. A monitor's share a group of their own."""
    return event.situation or (event.monitor, is_silence(event.incident))


def _group_of(event: Event, stored: dict[str, tuple[FollowUp, AlertNote]], now: float) -> str:
    """The incident's own group, or else one that it may join, or else a new one."""
    if event.incident in stored:
        return stored[event.incident][1].group or event.incident
    joinable = (
        note.group
        for each, note in stored.values()
        if _topic(each.event) == _topic(event) and now - note.group_grew_at < _JOINABLE_FOR
    )
    return next(filter(None, joinable), event.incident)


def _listed(incidents: dict[str, _Incident], now: float) -> list[GroupMember]:
    """Open incidents come first, among them the most severe, and then the earliest."""
    members = [
        GroupMember(each.event, outcome_of(each.event, each.ends_at <= now))
        for each in incidents.values()
    ]
    members.sort(key=lambda m: (Onset.of(m.event).precedence, m.event.key or ""))
    return sorted(members, key=lambda m: (bool(m.outcome), -rank(m.event)))


def _follow_ups(
    incidents: dict[str, _Incident], group: AlertNote, now: float
) -> Iterator[FollowUp]:
    """An ended incident is due only when it is the group's turn to resolve.

    So a daemon that has regained only some of its Kafka partitions resolves nothing early.
    """
    all_over = all(each.ends_at <= now for each in incidents.values())
    for each in incidents.values():
        due = each.ends_at if each.ends_at > now else each.ends_at + _ENDED_KEPT
        if all_over or due > now:
            note = replace(group, ends_at=each.ends_at)
            yield FollowUp(each.event, group.ends_at if all_over else due, note.write())
