"""Groups excursions into incidents, and says when one opens, grows and ends.

| An incident is | until                                   | and then                        |
|----------------|-----------------------------------------|---------------------------------|
| unannounced    | an excursion alerts, or all are over    | it opens, or is told as `info`  |
| open           | each has recovered, or has lasted a day | it is recovered, or accepted    |
| accepted       | its change is rolled back               | it is recovered                 |
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from operator import attrgetter

from gseg_monitor.monitor import constants
from gseg_monitor.monitor.calibration.calibrator import Calibrator
from gseg_monitor.monitor.diagnosis.excursion import Excursion
from gseg_monitor.monitor.diagnosis.summary import prefixed
from gseg_monitor.monitor.events import SEVERITIES, Event, Severity
from gseg_monitor.monitor.incidents.announcing import Announcer
from gseg_monitor.monitor.policy.verdict import deploy_before, move_of, severity

_TOLD_WHEN_OVER = ("routine", "too_short")
"""Until it is over, such a change may still turn out to be too long for that reason."""
_MOST_ACCEPTED = 16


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


class IncidentTracker:
    def __init__(self, announcer: Announcer, learnt: Calibrator) -> None:
        self._announcer, self._learnt = announcer, learnt
        self._rows, self._knowledge = learnt.rows, learnt.knowledge
        self.incidents: list[TrackedIncident] = []
        self.last_ends: dict[str, int] = {}
        """For each feature that has lately recovered, the row at which it came back."""

    @property
    def live(self) -> list[Excursion]:
        """Oldest first."""
        return sorted([e for each in self.incidents for e in each.live], key=attrgetter("start"))

    @property
    def open_alerts(self) -> list[str]:
        events = (each.event for each in self.incidents if not each.is_accepted)
        return [event.incident for event in events if event and event.is_alert]

    def accepted_in(self, name: str) -> list[Excursion]:
        """Oldest first."""
        found = (e for each in self.incidents for e in each.accepted if e.name == name)
        return sorted(found, key=lambda each: each.start)

    def add(self, excursions: Sequence[Excursion]) -> None:
        if excursions:
            self.incidents.append(TrackedIncident(list(excursions), self._rows.count - 1))

    def home_of(self, excursion: Excursion) -> TrackedIncident:
        return next(each for each in self.incidents if excursion in (*each.live, *each.accepted))

    def announce(self, excursions: Sequence[Excursion]) -> list[Event]:
        """The events for these excursions, most important first, and for the incidents now over."""
        news: dict[TrackedIncident, list[Excursion]] = {}
        for each in excursions:
            if each.is_alert and each.size >= constants.MUCH_WORSE * each.announced_size:
                news.setdefault(self._host(each, list(news)), []).append(each)
        events = [self._alert(incident, told) for incident, told in news.items()]
        for incident in self.incidents[:]:
            untold = () if incident.event else incident.live
            if told := [each for each in untold if each.withheld not in _TOLD_WHEN_OVER]:
                incident.event = self._opening(told, "info")
                events.append(incident.event)
            if not incident.live and (not incident.is_accepted or not incident.accepted):
                events += self._end(incident)
        for incident in [each for each in self.incidents if not each.live][:-_MOST_ACCEPTED]:
            self.incidents.remove(incident)
        return events

    def hand_to_planned_work(self) -> list[Excursion]:
        """End the alerts that planned work turns out to explain. Their excursions go on."""
        handed: list[Excursion] = []
        for incident in [each for each in self.incidents if each.is_alert and each.live]:
            began = min(each.start_moment for each in incident.live) + 2 * self._rows.step
            work = self._knowledge.planned_during(self._rows.now, self._rows.now)
            if work and self._knowledge.planned_during(began, began) and not incident.is_accepted:
                handed += incident.live
                incident.accepted += [replace(each) for each in incident.live]
                incident.live, incident.ended_by = [], work[0]
        for each in handed:
            each.is_alert, each.announced_size = False, 0.0
        self.add(handed)
        return handed

    def _host(self, excursion: Excursion, opening: list[TrackedIncident]) -> TrackedIncident:
        """Move an excursion that alerts into the incident that is to tell of it."""
        home = self.home_of(excursion)
        if home.is_alert and not home.is_accepted:
            return home
        hosts = [
            each
            for each in self.incidents
            if each in opening or (each.is_alert and not each.is_accepted and each.live)
            if excursion.start <= each.last_change + constants.CALM_ROWS
            # A job that did not run is not back before its next run, so it stays apart.
            if (excursion.test == "missing") == (each.live[0].test == "missing")
        ]
        if home.event and not home.is_accepted and (not hosts or len(home.live) == 1):
            # It has been told as `info`. The rest must not keep the alert open.
            self.add([each for each in home.live if not each.is_alert])
            home.live, home.recovered = [each for each in home.live if each.is_alert], []
            home.last_change = self._rows.count - 1
            return home
        home.live.remove(excursion)
        if home.is_accepted:
            home.accepted.clear()
            home.recovered.clear()
        if hosts:
            hosts[-1].live.append(excursion)
        else:
            self.add([excursion])
        return (hosts or self.incidents)[-1]

    def _alert(self, incident: TrackedIncident, told: list[Excursion]) -> Event:
        level = max(map(severity, told), key=SEVERITIES.index)
        event, earlier = self._opening(told, level), incident.event
        for each in told:  # A spread is first measured on few rows, so it is given more room.
            each.announced_size = max(each.size * (1 + bool(each.swing)), math.ulp(0))
        incident.last_change = self._rows.count - 1
        incident.event = self._announcer.update(earlier, event) if earlier else event
        if not earlier and all(each.calm >= constants.CALM_ROWS for each in incident.live):
            incident.event = self._announcer.ending(event, max(e.end for e in incident.live))
            incident.live = []
        self._remember(incident, told)
        return incident.event

    def _end(self, incident: TrackedIncident) -> list[Event]:
        event, over, events = incident.event, incident.recovered, []
        self._remember(incident, [*over, *incident.accepted])
        if incident.accepted and not incident.is_accepted:
            if event is None:
                event = self._opening(incident.accepted, "info")
                events.append(event)
            incident.is_accepted = True
            events.append(self._announcer.ending(event, self._rows.count - 1, "accepted"))
        elif over and not incident.accepted:
            end = max(each.end for each in over)
            told = event or self._opening(over, "info")
            events.append(self._announcer.ending(told, end, "recovered" if event else None))
        mark = self._knowledge.annotations.get(incident.ended_by or "")
        if not (incident.accepted and incident.is_alert) or (mark and mark.kind == "planned"):
            self.incidents.remove(incident)
        if mark and events:
            summary = prefixed(f"Marked as {mark.kind}", events[-1].summary)
            events[-1] = replace(events[-1], annotation=mark.id, summary=summary)
        return events

    def _opening(self, told: list[Excursion], level: Severity) -> Event:
        deploy = deploy_before(self._learnt, told[0])
        return self._announcer.opening(told, level, deploy and deploy.text)

    def _remember(self, incident: TrackedIncident, told: list[Excursion]) -> None:
        """So that a person can say later what it was."""
        if not incident.event or not incident.is_alert or incident.is_accepted or not told:
            return
        past = self._knowledge.note_incident(incident.event.incident, told[0].start_moment)
        if not incident.live:
            past.end = self._rows.moment(min(max(e.end for e in told), self._rows.count - 1))
        for each in told:
            rows = float(each.end - each.start) if each in incident.recovered else math.inf
            for way, size in map(move_of, each.features):
                past.moves[way] = max(size, past.moves.get(way, (0, 0))[0]), rows
            for way in past.moves:
                if way.split(" ", 2)[-1] == each.name:
                    past.moves[way] = past.moves[way][0], rows
