"""When an incident's alert fires, is sent again and resolves.

An alert resolves when its incident ends, or `hold` after the incident's last event, but never
before it has been open for `min_firing`. While it is open it is a follow-up in the outbox.
"""

from collections.abc import Mapping
from dataclasses import replace

from gseg_monitor.monitor.events import Event
from gseg_monitor.sinks.context import NO_CONTEXT, MonitorContext
from gseg_monitor.sinks.delivery.outbox import FollowUp
from gseg_monitor.sinks.delivery.steps import AlertNote, Step, is_late_ending, is_outdated
from gseg_monitor.sinks.descriptor import SinkDescriptor
from gseg_monitor.sinks.sink import Alert


class Lifecycle:
    def __init__(self, sink: SinkDescriptor, contexts: Mapping[str, MonitorContext]) -> None:
        assert sink.paging is not None
        self._sink = sink
        self._paging = sink.paging
        self._contexts = contexts

    def arrive(self, event: Event, earlier: FollowUp | None, now: float) -> Step:
        """The step for a new event, given the open alert of its incident."""
        if is_outdated(event, earlier.event) if earlier else is_late_ending(event):
            return Step(event, new=(event.id,), done=(event.id,), silent=True)
        ended = event.kind == "interval"
        fresh = Alert(now, self._end(now, now, ended))
        if earlier is None:
            labels = self._sink.alert_labels(event, self._contexts.get(event.monitor, NO_CONTEXT))
            step = self._step(event, replace(fresh, labels=labels), now)
            return replace(step, new=(event.id,))
        alert = self._stored(earlier)
        if earlier.event.severity != event.severity:
            alert = replace(fresh, replaces=earlier.event.severity, labels=alert.labels)
        else:
            ends_at = self._end(alert.starts_at, now, ended)
            alert = replace(alert, ends_at=ends_at, resolved=ends_at <= now)
        step = self._step(event, alert, now)
        # Firing it again would reopen an alert that someone has resolved by hand.
        needless = ended and not (alert.resolved or alert.replaces or self._paging.resend_every)
        return replace(step, new=(event.id,), done=(*step.done, earlier.event.id), silent=needless)

    def revisit(self, follow_up: FollowUp, now: float) -> Step:
        """The step for a follow-up that is due."""
        alert = self._stored(follow_up)
        return self._step(follow_up.event, replace(alert, resolved=alert.ends_at <= now), now)

    def _stored(self, follow_up: FollowUp) -> Alert:
        note = AlertNote.read(follow_up)
        labels = note.labels or self._sink.unrecorded_labels
        return Alert(note.starts_at, note.ends_at, labels=labels)

    def _end(self, starts_at: float, now: float, ended: bool) -> float:
        return max(starts_at + self._paging.min_firing, now if ended else now + self._paging.hold)

    def _step(self, event: Event, alert: Alert, now: float) -> Step:
        if alert.resolved:
            return Step(event, done=(event.id,), alert=alert)
        due = alert.ends_at
        if period := self._paging.resend_every:  # At common times, so that alerts share requests.
            due = min(due, max((now // period + 1) * period, now + period / 100))
        note = AlertNote(alert.starts_at, alert.ends_at, alert.labels)
        return Step(event, follow_ups=(FollowUp(event, due, note.write()),), alert=alert)
