"""Groups excursions into incidents, and says when one opens, grows and ends.

| An incident is | until                                   | and then                        |
|----------------|-----------------------------------------|---------------------------------|
| unannounced    | an excursion alerts, or all are over    | it opens, or is told as `info`  |
| open           | each has recovered, or has lasted a day | it is recovered, or accepted    |
| accepted       | its change is rolled back               | it is recovered                 |
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from gseg_monitor.monitor import constants
from gseg_monitor.monitor.diagnosis.excursion import ROWS, Excursion
from gseg_monitor.monitor.diagnosis.summary import prefixed
from gseg_monitor.monitor.events import SEVERITIES, Event, Severity
from gseg_monitor.monitor.incidents.announcing import Announcer
from gseg_monitor.monitor.incidents.incident import TrackedIncident
from gseg_monitor.monitor.policy.knowledge import Knowledge
from gseg_monitor.monitor.policy.verdict import Circumstances, move_of, severity

_TOLD_WHEN_OVER = ("routine", "too_short")
"""Until it is over, such a change may still turn out to be too long for that reason."""
_MOST_ACCEPTED = 16


class IncidentTracker:
    def __init__(self, announcer: Announcer, knowledge: Knowledge) -> None:
        self._announcer, self._rows, self._knowledge = announcer, announcer.rows, knowledge
        self.incidents: list[TrackedIncident] = []
        self.last_ends: dict[str, int] = {}
        """For each feature that has lately recovered, the row at which it came back."""

    @property
    def live(self) -> list[Excursion]:
        """Oldest first."""
        return sorted((e for each in self.incidents for e in each.live), key=lambda e: e.start)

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

    def announce(self, excursions: Sequence[Excursion], given: Circumstances) -> list[Event]:
        """The events for these excursions, most important first, and for the incidents now over."""
        news: dict[TrackedIncident, list[Excursion]] = {}
        for each in excursions:
            if each.is_alert and each.size >= constants.MUCH_WORSE * each.announced_size:
                news.setdefault(self._host(each, list(news)), []).append(each)
        events = [e for incident, told in news.items() for e in self._alert(incident, told, given)]
        for incident in self.incidents[:]:
            told = [each for each in incident.live if each.withheld not in _TOLD_WHEN_OVER]
            if told and not incident.event:
                incident.event = self._opening(told, "info", given)
                events.append(incident.event)
            if not incident.live:
                events += self._end(incident, given)
        for incident in [each for each in self.incidents if not each.live][:-_MOST_ACCEPTED]:
            self.incidents.remove(incident)
        return events

    def hand_to_planned_work(self, given: Circumstances) -> list[Excursion]:
        """End the alerts that planned work turns out to explain. Their excursions go on."""
        handed: list[Excursion] = []
        for incident in [each for each in self.incidents if each.is_alert and each.live]:
            began = min(each.start_moment for each in incident.live) + 2 * given.step
            work = self._knowledge.planned_during(given.now, given.now)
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
            if excursion.start <= each.last_change + constants.JOIN_ROWS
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

    def _alert(
        self, incident: TrackedIncident, told: list[Excursion], given: Circumstances
    ) -> list[Event]:
        level = max(map(severity, told), key=SEVERITIES.index)
        event, earlier = self._opening(told, level, given), incident.event
        # Its features only show more clearly what the rows as a whole have already shown.
        is_known = any(
            whole.name == ROWS and whole.announced_size and level == "warning"
            for whole in incident.live
            if all(each.start <= whole.region[1] + constants.GROSS_ROWS for each in told)
        )
        for each in told:  # A spread is first measured on few rows, so it is given more room.
            each.announced_size = max(each.size * (1 + bool(each.swing)), math.ulp(0))
        incident.last_change = self._rows.count - 1
        if is_known:
            return []
        incident.event = self._announcer.update(earlier, event) if earlier else event
        if not earlier and all(each.calm >= constants.CALM_ROWS for each in incident.live):
            incident.event = self._announcer.already_over(event, max(e.end for e in incident.live))
            incident.live = []
        self._remember(incident, told)
        return [incident.event]

    def _end(self, incident: TrackedIncident, given: Circumstances) -> list[Event]:
        event, over, events = incident.event, incident.recovered, []
        self._remember(incident, [*over, *incident.accepted])
        if incident.accepted and not incident.is_accepted:
            if event is None:
                event = self._opening(incident.accepted, "info", given)
                events.append(event)
            incident.is_accepted = True
            events.append(self._announcer.acceptance(event))
        elif over and not incident.accepted:
            end = max(each.end for each in over)
            if event is None:
                events.append(self._announcer.already_over(self._opening(over, "info", given), end))
            else:
                events.append(self._announcer.recovery(event, end))
        mark = self._knowledge.annotations.get(incident.ended_by or "")
        if not (incident.accepted and incident.is_alert) or (mark and mark.kind == "planned"):
            self.incidents.remove(incident)
        if mark and events:
            told = prefixed(f"Marked as {mark.kind}", events[-1].summary)
            events[-1] = replace(events[-1], annotation=mark.id, summary=told)
        return events

    def _opening(self, told: list[Excursion], level: Severity, given: Circumstances) -> Event:
        deploy = given.deploy_before(told[0])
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
