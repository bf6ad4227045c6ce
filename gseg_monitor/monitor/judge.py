"""Decides what a signal means: an alert, routine, more of a known change, or the end of one."""

import math
from dataclasses import replace
from typing import Any

from gseg_monitor.monitor.announcing import closing_event, opening_event
from gseg_monitor.monitor.changes import LONGEST_STRETCH, Change, has_passed, locate
from gseg_monitor.monitor.events import Event, Severity
from gseg_monitor.monitor.explanation import largest_effect
from gseg_monitor.monitor.fitting import Fitter, persistence
from gseg_monitor.monitor.history import DEPENDENT, trusted_score, update_usual
from gseg_monitor.monitor.incidents import Incident
from gseg_monitor.monitor.rows import Rows
from gseg_monitor.monitor.signals import Signal, current_signal
from gseg_monitor.monitor.thresholds import MIN_SIDE

_SAME_DISTURBANCE = 20
"""A change this few rows after an open incident was last seen changing belongs to it."""
_MOST_OPEN = 3
_WINDOWS_OPEN = 10
"""For so long an incident's end is watched for."""
_CRITICAL = 4.0
"""A feature that moves this many times as far as usual makes an alert critical."""
_LONGEST_PAUSE = LONGEST_STRETCH - 10
"""The end of an open incident must fall within the rows looked at next."""
_NEVER = 2**62


class Judge:
    def __init__(self, rows: Rows, name: str, key: str | None) -> None:
        self._rows, self._detector = rows, rows.detector
        self._name, self._key = name, key
        self._window = rows.detector.settings.window
        self.fitter = Fitter(rows, due_at=self._window)
        self.open: list[Incident] = []
        self._routine: Event | None = None
        """The last `info` event, while its change is within the scan's reach."""
        self._check_at = _NEVER
        self._usual_basis: object = None
        """All that the usual moves depend on, as it was when they were last worked out."""

    def review(self) -> list[Event]:
        """Called whenever the compiled loop has stopped."""
        state, now = self._detector.state, self._detector.rows
        if now == self._window:
            state.start, state.intervals_at = 0, now
            self.fitter.refit()
        self._consult_history()
        self.open = [incident for incident in self.open if now < self._expiry(incident)]
        signal = current_signal(self._rows)
        if signal and self.fitter.misses_a_feature():
            signal, self.fitter.due_at = None, now
        events = self._find_ends(signal) if signal or now >= self._check_at else []
        if signal and not events:
            events = self._judge(signal)
        if self._routine and now >= self._out_of_reach(self._routine):
            self._detector.relink(self._routine.end_index or self._routine.change_index, anew=False)
            self._routine = None
        if now >= self.fitter.due_at:
            self.fitter.refit()
        state.wake_at = self._next_review()
        return events

    def to_dict(self) -> dict[str, Any]:
        return {
            "open": [incident.to_dict() for incident in self.open],
            "routine": self._routine and self._routine.to_dict(),
            "breaks": self.fitter.breaks,
            "refit_at": self.fitter.due_at,
            "check_at": self._check_at,
        }

    def load(self, stored: dict[str, Any]) -> None:
        self.open = [Incident.from_dict(incident) for incident in stored["open"]]
        self._routine = stored["routine"] and Event.from_dict(stored["routine"])
        self.fitter.breaks, self.fitter.due_at = stored["breaks"], stored["refit_at"]
        self._check_at = stored["check_at"]

    def _consult_history(self) -> None:
        detector, state = self._detector, self._detector.state
        history, threshold = detector.window.history, float(state.change_threshold)
        basis = detector.rows // state.block_rows, self.fitter.breaks, history.usual.shape
        if basis != self._usual_basis:
            update_usual(history, detector.rows, int(state.block_rows), self.fitter.breaks)
            self._usual_basis = basis
        state.trusted_score = (
            trusted_score(
                history, detector.rows, detector.schedule, threshold, persistence(detector)
            )
            if detector.settings.routine
            else threshold
        )

    def _find_ends(self, signal: Signal | None) -> list[Event]:
        """A return to what was before an incident ends that one and all later ones."""
        if not self.open:
            return []
        first_row = max(self.open[-1].event.change_index + 2, self._detector.rows - LONGEST_STRETCH)
        alert_from = signal.alert_from if signal and signal.stop is None else None
        for place, incident in reversed(list(enumerate(self.open))):
            if incident is not self.open[-1] and alert_from is None:
                break
            is_new = alert_from and alert_from > incident.event.detected_index - MIN_SIDE
            end = incident.find_end(self._rows, first_row, alert_from if is_new else None)
            # An earlier incident takes later ones with it only at a step of its own.
            if end is not None and (incident is self.open[-1] or end > first_row + 1):
                ended, self.open = self.open[place:], self.open[:place]
                self._start_afresh(end)
                return [closing_event(self._rows, each.event, end) for each in ended]
        return []

    def _judge(self, signal: Signal) -> list[Event]:
        detector, breaks = self._detector, self.fitter.breaks
        if signal.alert_from is None:
            return self._note_routine(signal)
        change = self._locate(signal, signal.alert_from)
        if signal.stop and not has_passed(self._rows, change, signal.stop):
            signal = replace(signal, stop=None)  # The best interval is only a part of the change.
        ongoing = self.open and change.start <= self.open[-1].last_seen + _SAME_DISTURBANCE
        if ongoing:
            self.open[-1].last_seen = detector.rows
        if ongoing or (breaks and change.start <= breaks[-1] + 2):
            self._start_afresh(signal.stop or change.start)
            return []
        if self._effect(change) < detector.settings.min_change:
            # Until the next review, lest each row stop the loop for this same change.
            detector.state.move_size, detector.state.trusted_score = 0, math.inf
            return self._note_routine(signal)
        return [self._alert(signal, change)]

    def _locate(self, signal: Signal, guess: int) -> Change:
        stop, earliest = signal.stop or self._detector.rows, max(self.fitter.breaks, default=0)
        return locate(self._rows, guess, stop, earliest, persistence(self._detector) > DEPENDENT)

    def _effect(self, change: Change) -> float:
        values = self._detector.values
        if self._rows.objects:
            return change.separation
        before, after = values(change.baseline, change.start), values(change.start, change.stop)
        return largest_effect(before, after)

    def _note_routine(self, signal: Signal) -> list[Event]:
        """At most one `info` event in half a window. The window stays whole, and watchful."""
        now = self._detector.rows
        age = now - self.open[-1].last_seen if self.open else _NEVER
        if age < 2 * self._window or signal.alert_from is not None:
            pause = self._window // 8
        else:
            pause = min(self._window // 2, _LONGEST_PAUSE if self.open else _NEVER)
        self._detector.state.quiet_until = now + pause
        if self._routine or age < self._window // 2:
            return []
        change = self._locate(signal, signal.start)
        self._routine = opening_event(self._rows, self._name, self._key, signal, change, "info")
        return [self._routine]

    def _alert(self, signal: Signal, change: Change) -> Event:
        severity: Severity = "critical" if change.moves.max(initial=0) >= _CRITICAL else "warning"
        event = opening_event(self._rows, self._name, self._key, signal, change, severity)
        if signal.stop is None:
            routine = self._routine
            if routine and routine.kind == "change" and change.start <= routine.detected_index:
                event = replace(event, id=f"{routine.incident}-alert", incident=routine.incident)
            self.open = [*self.open[1 - _MOST_OPEN :], Incident.of(event, self._rows, change)]
        else:
            self.fitter.note_break(change.start)
        self._start_afresh(signal.stop or change.start)
        return event

    def _start_afresh(self, row: int) -> None:
        """Take the rows from `row` on as normal."""
        detector, state = self._detector, self._detector.state
        self._routine = None
        self.fitter.note_break(row)
        self.fitter.recentre(row)
        state.since, state.move_size, state.quiet_until = max(row + 1, state.since), 0, 0
        state.change_score = state.interval_score = 0
        # The first two rows still carry the step in their residuals.
        detector.relink(min(row + 2, detector.rows), anew=True)

    def _expiry(self, incident: Incident) -> int:
        return incident.last_seen + _WINDOWS_OPEN * self._window

    def _out_of_reach(self, routine: Event) -> int:
        """From this row its change, if left in the window, would show at every split."""
        return routine.detected_index + self._window // 2

    def _next_review(self) -> int:
        state, now = self._detector.state, self._detector.rows
        # Too few rows of a short incident stay in the window for a scan to find its end.
        age = now - self.open[-1].last_seen if self.open else _NEVER
        if now >= self._check_at or age == 0:
            self._check_at = now + max(age // 2, MIN_SIDE + 1) if age < LONGEST_STRETCH else _NEVER
        due = [self.fitter.due_at, self._check_at, *map(self._expiry, self.open)]
        if self._routine:
            due.append(self._out_of_reach(self._routine))
        if state.trusted_score > state.change_threshold:  # Sizes decide, so keep them current.
            due.append(now - now % state.block_rows + state.block_rows)
        return min(due)
