"""One review: takes up what the tests found, follows the excursions, and asks for verdicts."""

from gseg_monitor.monitor import constants
from gseg_monitor.monitor.calibration.calibrator import Calibrator
from gseg_monitor.monitor.detectors.detections import take_detections
from gseg_monitor.monitor.detectors.scan.signals import Signal
from gseg_monitor.monitor.diagnosis.diagnoser import measure_again
from gseg_monitor.monitor.diagnosis.excursion import ROWS, Excursion
from gseg_monitor.monitor.events import Event
from gseg_monitor.monitor.incidents.acceptance import Acceptor
from gseg_monitor.monitor.incidents.announcing import Announcer
from gseg_monitor.monitor.incidents.matching import Matcher
from gseg_monitor.monitor.incidents.recovery import calm_needed, follow, note_step
from gseg_monitor.monitor.incidents.tracker import IncidentTracker
from gseg_monitor.monitor.policy.verdict import is_warm_up, judge


class Reviewer:
    def __init__(self, learnt: Calibrator, announcer: Announcer) -> None:
        self._learnt, self._rows, self._fitter = learnt, learnt.rows, learnt.fitter
        self.tracker = IncidentTracker(announcer, learnt)
        self.acceptor = Acceptor(learnt, self.tracker)
        self._matcher = Matcher(self.acceptor)

    def review(self, signal: Signal | None) -> list[Event]:
        """The events at the newest row."""
        learnt, memory, now, found = self._learnt, self._learnt.memory, self._rows.count, []
        due = [each for each in self.tracker.live if now >= each.check_at]
        if memory.state.pending and (signal or memory.state.rows >= memory.state.decide_at):
            found = take_detections(memory.measures, learnt.detector.false_alarm_rows)
        if not (due or signal or found or learnt.knowledge.is_news):
            return []
        new, again = self._matcher.take(found)
        if signal and not new and not again:
            new, again = self._matcher.take_signal(signal)
        self.tracker.add(new)
        if starts := [each.start for each in (*new, *again.values())]:
            memory.note_incident()
            if signal or not self._leave_out_of_scan([*new, *again]):
                self._restart_scan(max(starts), signalled=bool(signal))
        elif signal and now >= self._fitter.quiet_until:
            self._restart_scan(signal.stop or signal.start, signalled=True)
        older = list(dict.fromkeys([*again, *due]))
        for each in older:
            self._check(each, again.get(each))
        if learnt.knowledge.is_news:
            older += [*self.acceptor.apply_marks(), *self.tracker.hand_to_planned_work()]
        live = self.tracker.live
        for each in filter(live.__contains__, older):
            judge(learnt, each)
        events = self.tracker.announce([each for each in (*new, *older) if each in live])
        self.acceptor.note_faults()
        return events

    def note_away(self) -> None:
        """The scan leaves out the features that are known to be away, so as to see the others."""
        # After a change has been accepted, the feature's new hours are not known for as long again.
        since, incidents = self._rows.count - self._learnt.rows_to_accept, self.tracker.incidents
        lately = [e for each in incidents for e in each.accepted if e.accept_at > since]
        self._fitter.away = {e.name for e in (*self.tracker.live, *lately) if e.test != "missing"}

    def _check(self, excursion: Excursion, again: Excursion | None) -> None:
        learnt, now = self._learnt, self._rows.count
        is_further = not again or min(again.rise, excursion.rise) + min(again.fall, excursion.fall)
        is_warming_up = excursion.is_alert and is_further and is_warm_up(learnt, again)
        if again := None if is_warming_up else again:
            home = self.tracker.home_of(excursion)
            home.last_change = max(home.last_change, again.start)
            note_step(excursion, again)
        recovered = follow(learnt, excursion)
        is_worse = excursion.latest >= constants.MUCH_WORSE * excursion.announced_size
        is_young = now <= excursion.start + constants.FLAPPING_CALM_ROWS
        if again or (excursion.is_outside and (is_worse or is_young) and not is_warming_up):
            measure_again(learnt, excursion, again)
        if again and is_further:
            excursion.take_over(again, now)
        elif again and again.test == "flatline" and not excursion.is_alert:
            self.tracker.home_of(excursion).live.remove(excursion)
            self._matcher.begin(again).check_at = now
            self.tracker.add([again])
        elif recovered:
            self.acceptor.recover(excursion)
            self._restart_scan(excursion.end)
        elif excursion.name != ROWS and excursion.name not in self._rows.names:
            self.acceptor.accept(excursion)
        elif excursion.withheld != "planned":
            patience = 2 * calm_needed(learnt, excursion) if excursion.calm else 0
            if now >= excursion.accept_at + patience:
                self.acceptor.accept(excursion)

    def _leave_out_of_scan(self, found: list[Excursion]) -> bool:
        """A restart for a change that nobody wants to hear of would hide those beside it."""
        unwanted = all(each.withheld == "filtered" and each.has_moved for each in found)
        if unwanted and self._learnt.detector.has_begun:
            self.note_away()
            self._fitter.refit()
        return unwanted

    def _restart_scan(self, row: int, *, signalled: bool = False) -> None:
        if self._learnt.detector.has_begun and (signalled or not self._fitter.is_idle):
            self.note_away()
            self._fitter.restart_from(min(row, self._rows.count - 1))
