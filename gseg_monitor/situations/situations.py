"""Joins alerts that began together, in any stream, and names their likeliest origin."""

import math
from bisect import bisect_left, bisect_right, insort
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from hashlib import sha256
from operator import attrgetter
from threading import Lock

from gseg_monitor.common.event_words import is_silence
from gseg_monitor.monitor.events import Event
from gseg_monitor.situations.onsets import Onset, evidence, seconds_or_row

_WIDEST = 3
"""In reaches, between a situation's first and last onset. A busy fleet would chain for ever."""
_OPEN_FOR = 12
"""In reaches, from the first alert: an hour. What is found later must get a page of its own."""
_LOOK_BACK, _BUSY = 100, 5
"""With 5 situations in 100 reaches, an unrelated alert begins within reach of one a tenth of the
time. Timing alone is then too little evidence."""
_MOST_INCIDENTS = 50_000

_began = attrgetter("began")


class _Situation:
    def __init__(self, name: str, first: Onset) -> None:
        self.name = name
        self.first = first
        """Of its first alert, which need not be the earliest."""
        self.began = first.time
        self.onsets: list[Onset] = []
        """One for each stream, the likeliest origin first."""
        self.moves: set[tuple[str, str]] = set()
        self.incidents: set[str] = set()
        self._streams: set[tuple[str, str | None]] = set()

    def add(self, onset: Onset, incident: str) -> None:
        self.incidents.add(incident)
        self.moves |= onset.moves
        if (onset.monitor, onset.key) not in self._streams:
            self._streams.add((onset.monitor, onset.key))
            insort(self.onsets, onset, key=attrgetter("precedence"))

    def distance(self, onset: Onset) -> float:
        """From the nearest of its onsets. Infinite where the alert may not join."""
        earliest, latest = self.onsets[0].time, self.onsets[-1].time
        reach = max(onset.reach, self.first.reach)
        gap = max(earliest - onset.time, onset.time - latest, 0)
        fits = (
            gap <= reach
            and max(latest, onset.time) - min(earliest, onset.time) <= _WIDEST * reach
            and abs(onset.detected - self.first.detected) <= _OPEN_FOR * reach
        )
        return gap if fits else math.inf


class Situations:
    """The stage between the streams and the sinks. Monitors on several threads may share one."""

    def __init__(self) -> None:
        self._by_incident: dict[str, _Situation] = {}
        self._by_name: dict[str, _Situation] = {}
        """The one that has gone longest without an event comes first."""
        self._by_clock: defaultdict[str | None, list[_Situation]] = defaultdict(list)
        self._lock = Lock()

    def assign(self, events: Iterable[Event]) -> list[Event]:
        """The events in the order given, each alert with its `situation` and `origin`.

        They are judged in the order of their rows' times, and none is held back. An alert that
        has a situation keeps it, so assigning stored alerts restores the stage after a restart.
        """
        assigned = list(events)
        alerts = [i for i, e in enumerate(assigned) if e.is_alert and not is_silence(e.incident)]
        alerts.sort(key=lambda i: _turn(assigned[i]))
        with self._lock:
            for index in alerts:
                assigned[index] = self._assign(assigned[index])
            self._forget_oldest()
        return assigned

    def _assign(self, event: Event) -> Event:
        situation = self._by_incident.get(event.incident)
        if situation is None:
            if event.kind == "interval" and not (event.opens_incident or event.situation):
                return event  # Its alert was raised by another daemon.
            onset = Onset.of(event)
            situation = self._situation_for(onset, event)
            situation.add(onset, event.incident)
            self._by_incident[event.incident] = situation
        self._by_name[situation.name] = self._by_name.pop(situation.name)
        if event.situation:
            return event
        origin, words = situation.onsets[0].name, evidence(situation.onsets)
        return replace(event, situation=situation.name, origin=origin, origin_evidence=words)

    def _situation_for(self, onset: Onset, event: Event) -> _Situation:
        known = self._by_name.get(event.situation) if event.situation else self._nearest(onset)
        if known:
            return known
        # Named by the time, so that it does not matter which alert of one row comes first.
        name = event.situation or _digest(onset.monitor, onset.detected)
        if name in self._by_name:
            name = _digest(name, event.incident)
        self._by_name[name] = situation = _Situation(name, onset)
        insort(self._by_clock[onset.clock], situation, key=_began)
        return situation

    def _nearest(self, onset: Onset) -> _Situation | None:
        situations, span = self._by_clock[onset.clock], _LOOK_BACK * onset.reach
        start = bisect_left(situations, onset.time - span, key=_began)
        stop = bisect_right(situations, onset.time + _WIDEST * onset.reach, key=_began)
        recent = situations[start:stop]
        near = [each for each in recent if each.distance(onset) < math.inf]
        if len(recent) - len(near) >= _BUSY:
            near = [each for each in near if each.moves & onset.moves]
        return min(near, key=lambda each: each.distance(onset), default=None)

    def _forget_oldest(self) -> None:
        while len(self._by_incident) > _MOST_INCIDENTS:
            situation = self._by_name.pop(next(iter(self._by_name)))
            self._by_clock[situation.first.clock].remove(situation)
            for incident in situation.incidents:
                del self._by_incident[incident]


def _turn(event: Event) -> tuple[float, tuple[float, bool, float]]:
    """Of the alerts of one row the likeliest origin goes first, so that all of them name it."""
    return seconds_or_row(event.detected_time, event.detected_index), Onset.of(event).precedence


def _digest(*parts: object) -> str:
    return sha256(repr(parts).encode()).hexdigest()[:16]
