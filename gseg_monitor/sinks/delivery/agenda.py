"""What one sink should be told next."""

from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import takewhile

from gseg_monitor.monitor.events import Event
from gseg_monitor.sinks.context import MonitorContext
from gseg_monitor.sinks.delivery.grouping import Grouping
from gseg_monitor.sinks.delivery.lifecycle import Lifecycle
from gseg_monitor.sinks.delivery.outbox import FollowUp, Outbox
from gseg_monitor.sinks.delivery.steps import Step
from gseg_monitor.sinks.routes import Route

_FAILURES_TO_DEFER = 3
_LOOK_PAST_DEFERRED = 100


class Agenda:
    """Events go in the order in which they came, and before follow-ups.

    An incident that seems to be what makes the destination fail is deferred: it goes alone and
    after the others, so that it cannot hold them up.
    """

    def __init__(
        self, route: Route, outbox: Outbox, batch_size: int, contexts: Mapping[str, MonitorContext]
    ) -> None:
        self._name = route.name
        self._outbox = outbox
        self._batch_size = batch_size
        paging = route.options.paging
        keeps_open = paging is not None and paging.keeps_open
        self._lifecycle = Lifecycle(route.options, contexts) if keeps_open else None
        self._grouping = Grouping(route.name, paging, outbox) if paging else None
        self.group_wait = paging.group_wait if paging else 0.0
        self._failures: Counter[str] = Counter()

    def next_steps(self, now: float) -> list[Step]:
        entries = self._candidates(now)
        if entries and self._deferral(entries[0]):
            entries = entries[:1]
        else:
            entries = [entry for entry in entries if not self._deferral(entry)][: self._batch_size]
        if entries and (grouping := self._grouping):
            if grouping.takes(entries[0]):
                return [grouping.step(entries[0], now)]
            entries = list(takewhile(lambda entry: not grouping.takes(entry), entries))
        return [self._step(entry, now) for entry in entries]

    def next_due(self) -> float | None:
        moments = [entry.due for entry in self._outbox.follow_ups(self._name, 1)]
        if self.group_wait and (since := self._outbox.waiting_since(self._name)) is not None:
            moments.append(since + self.group_wait)
        return min(moments, default=None)

    def count_failure(self, steps: Iterable[Step], *, defer_at_once: bool = False) -> None:
        for incident in {incident for step in steps for incident in step.incidents}:
            self._failures[incident] += _FAILURES_TO_DEFER if defer_at_once else 1

    def reset_failures(self, steps: Iterable[Step]) -> None:
        for step in steps:
            for incident in step.incidents:
                del self._failures[incident]

    def _candidates(self, now: float) -> list[Event | FollowUp]:
        limit = self._batch_size + (_LOOK_PAST_DEFERRED if self._failures else 0)
        due = [entry for entry in self._outbox.follow_ups(self._name, limit) if entry.due <= now]
        entries: list[Event | FollowUp] = [*self._waiting(limit, now), *due]
        if self._lifecycle:  # An incident's next step depends on the outcome of the one before.
            firsts: dict[str, Event | FollowUp] = {}
            for entry in entries:
                firsts.setdefault(_event(entry).incident, entry)
            entries = list(firsts.values())
        return sorted(entries, key=self._deferral)

    def _waiting(self, limit: int, now: float) -> Iterable[Event]:
        if not self.group_wait:
            return self._outbox.waiting(self._name, limit)
        since = self._outbox.waiting_since(self._name)
        has_waited = since is not None and since + self.group_wait <= now
        return self._outbox.waiting(self._name, limit) if has_waited else ()

    def _deferral(self, entry: Event | FollowUp) -> int:
        return self._failures[_event(entry).incident] // _FAILURES_TO_DEFER

    def _step(self, entry: Event | FollowUp, now: float) -> Step:
        event = _event(entry)
        if self._lifecycle is None:
            if isinstance(entry, FollowUp):  # Left by another type of sink that had this name.
                return Step(event, done=(event.id,), silent=True)
            return Step(event, new=(event.id,), done=(event.id,))
        if isinstance(entry, FollowUp):
            return self._lifecycle.revisit(entry, now)
        earlier = self._outbox.follow_up(self._name, event.incident)
        return self._lifecycle.arrive(event, earlier, now)


def _event(entry: Event | FollowUp) -> Event:
    return entry.event if isinstance(entry, FollowUp) else entry
