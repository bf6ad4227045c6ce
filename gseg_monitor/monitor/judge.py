"""Decides what a signal means: an alert, routine, more of a known change, or the end of one."""

import math
from dataclasses import replace
from typing import Any

from gseg_monitor.monitor.announcing import Signal, closing_event, opening_event
from gseg_monitor.monitor.changes import LONGEST_STRETCH, Change, is_flat, locate
from gseg_monitor.monitor.events import Event, Severity
from gseg_monitor.monitor.explanation import largest_effect
from gseg_monitor.monitor.fitting import absent_features, is_dependent, refit
from gseg_monitor.monitor.history import BLOCKS, trusted_score, update_usual
from gseg_monitor.monitor.incidents import Incident
from gseg_monitor.monitor.residuals import GAIN
from gseg_monitor.monitor.rows import Rows
from gseg_monitor.monitor.sliding import is_due, is_unusual
from gseg_monitor.monitor.thresholds import MIN_SIDE

_SAME_DISTURBANCE = 20
"""A change this few rows after an open incident was last seen changing belongs to it."""
_MOST_OPEN = 3
_WINDOWS_OPEN = 10
"""For so long an incident's end is watched for."""
_CRITICAL = 4.0
"""A feature that moves this many times as far as usual makes an alert critical."""
_NEVER = 2**62


class Judge:
    def __init__(self, rows: Rows, name: str, key: str | None) -> None:
        self.open: list[Incident] = []
        self._rows, self._detector = rows, rows.detector
        self._name, self._key = name, key
        self._window = rows.detector.settings.window
        self._routine: Event | None = None
        """The last `info` event, while its change is in the window."""
        self._breaks: list[int] = []
        """Where alerts began and ended, as far back as the history reaches."""
        self._refit_at = self._window
        self._check_at = _NEVER

    def review(self) -> list[Event]:
        """Called whenever the compiled loop has stopped."""
        detector, state = self._detector, self._detector.state
        now = detector.rows
        if now == self._window:
            state.start, state.intervals_at = 0, now
            self.refit()
        update_usual(detector.window.history, now, int(state.block_rows), self._breaks)
        state.trusted_score = self._trusted_score()
        signal = self._signal()
        self.open = [i for i in self.open if now - i.last_seen < _WINDOWS_OPEN * self._window]
        events = self._ended(signal) if signal or now >= self._check_at else []
        if signal and not events:
            events = self._judge(signal)
        self._tidy()
        return events

    def refit(self) -> None:
        rows = self._rows
        offset = int(bool(rows.objects))
        indicators = [place + offset for place in rows.features.indicators]
        forgotten = self._detector.rows - (BLOCKS + 1) * self._detector.state.block_rows
        self._breaks = [row for row in self._breaks if row > forgotten]
        unused = list(range(offset))
        if rows.objects and rows.objects[0].kind == "callable":
            unused += range(offset, offset + len(rows.features.names))
        self._refit_at = refit(self._detector, self._breaks, indicators, unused)
        self._detector.state.wake_at = min(self._detector.state.wake_at, self._refit_at)

    def to_dict(self) -> dict[str, Any]:
        return {
            "open": [incident.to_dict() for incident in self.open],
            "routine": self._routine and self._routine.to_dict(),
            "breaks": self._breaks,
            "refit_at": self._refit_at,
            "check_at": self._check_at,
        }

    def load(self, stored: dict[str, Any]) -> None:
        self.open = [Incident.from_dict(incident) for incident in stored["open"]]
        self._routine = stored["routine"] and Event.from_dict(stored["routine"])
        self._breaks, self._refit_at = stored["breaks"], stored["refit_at"]
        self._check_at = stored["check_at"]

    def _trusted_score(self) -> float:
        detector, state = self._detector, self._detector.state
        if not detector.settings.routine:
            return float(state.change_threshold)
        return trusted_score(
            detector.window.history,
            detector.rows // int(state.block_rows),
            detector.schedule,
            float(state.change_threshold),
            is_dependent(detector),
        )

    def _signal(self) -> Signal | None:
        detector, state = self._detector, self._detector.state
        now = detector.rows
        if not is_due(state):
            return None
        if state.change_score >= state.change_threshold:
            signal = Signal(
                int(state.change_start), None, float(state.change_score), state.change_threshold
            )
        elif state.intervals_at == now and state.interval_score >= state.interval_threshold:
            start, stop = int(state.interval_start), int(state.interval_stop)
            signal = Signal(start, stop, float(state.interval_score), state.interval_threshold)
        else:
            return None
        if (absent_features(detector) & (detector.window.forecast.terms[GAIN] > 0)).any():
            self._refit_at = now  # The graph may show no more than the gap; try again without it.
            return None
        return None if is_flat(self._rows, signal.start, signal.stop or now) else signal

    def _ended(self, signal: Signal | None) -> list[Event]:
        guess = self._guess(signal) if signal and signal.stop is None else None
        for place in reversed(range(len(self.open))):
            incident = self.open[place]
            fresh = guess is not None and guess > incident.event.detected_index - MIN_SIDE
            earliest = self.open[-1].event.change_index + 2
            end = incident.find_end(self._rows, earliest, guess if fresh else None)
            if end is not None:
                return self._close(place, end)
        return []

    def _close(self, place: int, end: int) -> list[Event]:
        """A return to what was before an incident ends that one and all later ones."""
        ended, self.open = self.open[place:], self.open[:place]
        self._start_afresh(end)
        return [closing_event(self._rows, each.event, end) for each in ended]

    def _guess(self, signal: Signal) -> int | None:
        """About where the change began, if it is worth an alert by its score or by its size."""
        state = self._detector.state
        if signal.score / signal.threshold >= state.trusted_score / state.change_threshold:
            return signal.start
        if signal.stop is None and is_unusual(state):
            return int(min(state.move_at - state.move_span - 1, state.rows - 3))
        return None

    def _judge(self, signal: Signal) -> list[Event]:
        detector, state = self._detector, self._detector.state
        now, guess = detector.rows, self._guess(signal)
        if guess is None:
            return self._note_routine(signal)
        change = self._locate(signal, guess)
        if self.open and change.start <= self.open[-1].last_seen + _SAME_DISTURBANCE:
            self.open[-1].last_seen = now
            self._start_afresh(signal.stop or change.start)
            return []
        if self._breaks and change.start <= self._breaks[-1] + 2:
            self._start_afresh(signal.stop or change.start)
            return []
        if self._effect(signal, change) < detector.settings.min_change:
            state.move_size = 0
            events = self._note_routine(signal)
            state.trusted_score = math.inf  # until the next review, lest every row stop the loop
            return events
        return [self._alert(signal, change)]

    def _locate(self, signal: Signal, guess: int) -> Change:
        stop, earliest = signal.stop or self._detector.rows, max(self._breaks, default=0)
        return locate(self._rows, guess, stop, earliest, is_dependent(self._detector))

    def _effect(self, signal: Signal, change: Change) -> float:
        if self._rows.objects:
            return change.separation
        values, stop = self._detector.values, signal.stop or self._detector.rows
        return largest_effect(values(change.baseline, change.start), values(change.start, stop))

    def _note_routine(self, signal: Signal) -> list[Event]:
        """At most one `info` event in half a window. The window stays whole, and watchful."""
        now = self._detector.rows
        self._detector.state.quiet_until = now + self._window // 8
        settling = self.open and now - self.open[-1].last_seen < self._window // 2
        if self._routine or settling:
            return []
        change = self._locate(signal, signal.start)
        self._routine = opening_event(self._rows, self._name, self._key, signal, change, "info")
        if not self.open and math.isinf(self._detector.state.trusted_score):
            self._detector.state.quiet_until = now + self._window // 2
        return [self._routine]

    def _alert(self, signal: Signal, change: Change) -> Event:
        rows = self._rows
        severity: Severity = "critical" if change.moves.max(initial=0) >= _CRITICAL else "warning"
        event = opening_event(rows, self._name, self._key, signal, change, severity)
        routine = self._routine
        if (
            routine
            and routine.kind == event.kind == "change"
            and (change.start <= routine.detected_index)
        ):
            event = replace(event, id=f"{routine.incident}-alert", incident=routine.incident)
        if signal.stop is None:
            self.open = [*self.open[1 - _MOST_OPEN :], Incident.of(event, rows, change)]
        else:
            self._breaks.append(change.start)
        self._start_afresh(signal.stop or change.start)
        return event

    def _start_afresh(self, row: int) -> None:
        """Take the rows from `row` on as normal."""
        detector, state = self._detector, self._detector.state
        now = detector.rows
        self._routine = None
        self._breaks.append(max([row, *self._breaks]))
        self._refit_at = min(self._refit_at, now + max(self._window // 4, 30))
        state.since, state.move_size, state.quiet_until = max(row + 1, state.since), 0, 0
        state.change_score = state.interval_score = 0
        # The first two rows still carry the step in their residuals.
        detector.relink(min(row + 2, now), anew=True)

    def _tidy(self) -> None:
        detector, now = self._detector, self._detector.rows
        forget_at = _NEVER
        if self._routine:
            forget_at = self._routine.detected_index + self._window // 2
            if now >= forget_at:  # Beyond the scan's reach, it would show at every split.
                detector.relink(self._routine.end_index or self._routine.change_index, anew=False)
                self._routine, forget_at = None, _NEVER
        if now >= self._refit_at:
            self.refit()
        # Too few rows of a short incident stay in the window for a scan to find its end.
        age = now - self.open[-1].last_seen if self.open else _NEVER
        if now >= self._check_at or age == 0:
            self._check_at = now + max(age // 2, MIN_SIDE + 1) if age < LONGEST_STRETCH else _NEVER
        state = detector.state
        judged_by_size = state.trusted_score > state.change_threshold
        block_end = now - now % state.block_rows + state.block_rows if judged_by_size else _NEVER
        state.wake_at = min(self._refit_at, self._check_at, forget_at, block_end)
