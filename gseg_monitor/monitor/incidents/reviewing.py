"""One review: takes up what the tests found, follows the excursions, and asks for verdicts."""

import math

from gseg_monitor.monitor import constants
from gseg_monitor.monitor.calibration.calibrator import Calibrator
from gseg_monitor.monitor.detectors.detections import take_detections
from gseg_monitor.monitor.detectors.scan.signals import Signal
from gseg_monitor.monitor.diagnosis.diagnoser import Diagnoser
from gseg_monitor.monitor.diagnosis.excursion import ROWS, Excursion
from gseg_monitor.monitor.events import Event, Feature
from gseg_monitor.monitor.incidents.acceptance import Acceptor
from gseg_monitor.monitor.incidents.announcing import Announcer
from gseg_monitor.monitor.incidents.matching import Matcher
from gseg_monitor.monitor.incidents.recovery import ExcursionFollower
from gseg_monitor.monitor.incidents.tracker import IncidentTracker
from gseg_monitor.monitor.policy.verdict import Circumstances, withheld

_NO_FEATURE = Feature(ROWS, 0, 1)
"""Stands in where the rows changed and nothing in them can be named."""


class Reviewer:
    def __init__(self, calibrator: Calibrator, announcer: Announcer) -> None:
        self._calibrator, self._rows, self._memory = calibrator, announcer.rows, calibrator.memory
        self._fitter = calibrator.fitter
        diagnoser = Diagnoser(self._rows, self._memory, calibrator.expectation)
        self._follower = ExcursionFollower(diagnoser)
        self.tracker = IncidentTracker(announcer, calibrator.knowledge)
        self.acceptor = Acceptor(calibrator, self.tracker)
        self._diagnoser = diagnoser

    def review(self, signal: Signal | None) -> list[Event]:
        """The events at the newest row."""
        state, now = self._memory.state, self._rows.count
        due = [each for each in self.tracker.live if now >= each.check_at]
        is_due = state.pending and (signal or state.rows >= state.decide_at)
        if not (due or signal or is_due or self._calibrator.knowledge.is_news):
            return []
        given, found = self._circumstances(), []
        if is_due:
            found = take_detections(self._memory.measures, self._fitter.detector.false_alarm_rows)
        matcher = Matcher(
            self._calibrator, self._diagnoser, self.tracker, self.acceptor, self._begin
        )
        new, again = matcher.take(found, given)
        if signal and not new and not again:
            new, again = matcher.take_signal(signal, given)
        self.tracker.add(new)
        if starts := [each.start for each in (*new, *again.values())]:
            self._memory.note_incident()
            if signal or not self._leave_out_of_scan([*new, *again]):
                self._restart_scan(max(starts), signalled=bool(signal))
        elif signal and now >= self._fitter.quiet_until:
            self._restart_scan(signal.stop or signal.start, signalled=True)
        looked_at = list(dict.fromkeys([*new, *again, *due]))
        for each in looked_at:
            if each not in new:
                self._check(each, again.get(each))
        if self._calibrator.knowledge.is_news:
            looked_at += self.acceptor.apply_marks(self._follower)
            looked_at += self.tracker.hand_to_planned_work(given)
        live = self.tracker.live
        looked_at = [each for each in looked_at if each in live]
        for each in looked_at:
            self._judge(each, given)
        events = self.tracker.announce(looked_at, given)
        self.acceptor.note_faults()
        return events

    def _begin(self, excursion: Excursion, given: Circumstances) -> None:
        excursion.followed_to = excursion.start if excursion.test != "missing" else self._rows.count
        last_end = self.tracker.last_ends.get(excursion.name, -math.inf)
        excursion.is_flapping = excursion.start <= last_end + constants.CALM_ROWS
        excursion.accept_at = self._rows.count + self.acceptor.rows_to_accept
        self._follower.follow(excursion)
        # An early second look tells jitter from a step, and sees how far a ramp goes.
        excursion.check_at = min(excursion.check_at, self._rows.count + constants.BRIEF_ROWS)
        self._judge(excursion, given)

    def _check(self, excursion: Excursion, again: Excursion | None) -> None:
        follower, now = self._follower, self._rows.count
        if again:
            follower.note_step(excursion, again)
        recovered = follower.follow(excursion)
        may_be_news = excursion.latest >= constants.MUCH_WORSE * excursion.announced_size
        if again or (
            excursion.is_outside
            and (may_be_news or now <= excursion.start + 2 * constants.JOIN_ROWS)
        ):
            follower.measure(excursion, again)
        if again and min(again.rise, excursion.rise) + min(again.fall, excursion.fall):
            self._take_over(excursion, again)
            recovered = False
        if again and again.test == "flatline" and not excursion.is_alert:
            self.tracker.home_of(excursion).live.remove(excursion)
            self._begin(again, self._circumstances())
            again.check_at = now
            self.tracker.add([again])
        elif recovered:
            self.acceptor.recover(excursion)
            self._restart_scan(excursion.end)
        elif self._rows.place_of(excursion.name) is None and excursion.name != ROWS:
            self.acceptor.accept(excursion)
        elif excursion.withheld != "planned":
            patience = 2 * follower.calm_needed(excursion) if excursion.calm else 0
            if now >= excursion.accept_at + patience:
                self.acceptor.accept(excursion)

    def _take_over(self, excursion: Excursion, again: Excursion) -> None:
        """A new finding in the same direction brings its own evidence and precedents."""
        if not again.examples:
            if not excursion.is_alert or again.size >= excursion.announced_size / 2:
                excursion.score = again.score
            excursion.examples = ()
        excursion.is_gross |= again.is_gross
        if not excursion.announced_size and excursion.is_alert:
            excursion.calm, excursion.followed_to = 0.0, self._rows.count

    def _judge(self, excursion: Excursion, given: Circumstances) -> None:
        """Once it has alerted, it stays an alert. Only what is said of it next can be withheld."""
        if excursion.is_alert and excursion.size < constants.MUCH_WORSE * excursion.announced_size:
            return
        if not excursion.announced_size and excursion.is_alert:  # Its day begins with this news.
            excursion.accept_at = self._rows.count + self.acceptor.rows_to_accept
        features = excursion.features
        reasons = [withheld(excursion, each, given) for each in features or [_NO_FEATURE]]
        if excursion.is_alert:
            excursion.announced_size = excursion.size if all(reasons) else excursion.announced_size
        elif all(reasons):
            excursion.withheld, excursion.annotation = reasons[0] or (None, None)
            wait = given.min_duration_rows - (self._rows.count - excursion.start)
            if excursion.withheld != "routine":
                rows = wait if excursion.withheld == "too_short" else constants.WAIT_ROWS * 2
                excursion.check_at = min(excursion.check_at, self._rows.count + max(int(rows), 1))
        else:
            if excursion.withheld == "warm_up" and not excursion.swing:
                excursion.outlasted_warm_up = True
                excursion.rise, excursion.fall = (
                    min(each, excursion.size) for each in (excursion.rise, excursion.fall)
                )
            excursion.accept_at = self._rows.count + self.acceptor.rows_to_accept
            excursion.is_alert, excursion.withheld, excursion.annotation = True, None, None
            excursion.features = tuple(
                f for f, no in zip(features, reasons, strict=False) if not no
            )

    def note_away(self) -> None:
        """The scan leaves out the features that are known to be away, so as to see the others."""
        # After a change has been accepted, the feature's new hours are not known for as long again.
        since = self._rows.count - self.acceptor.rows_to_accept
        lately = [
            e for each in self.tracker.incidents for e in each.accepted if e.accept_at > since
        ]
        away = (*self.tracker.live, *lately)
        self._fitter.away = {each.name for each in away if each.rise or each.fall}

    def _leave_out_of_scan(self, found: list[Excursion]) -> bool:
        """A restart for a change that nobody wants to hear of would hide those beside it."""
        unwanted = all(each.withheld == "filtered" and (each.rise or each.fall) for each in found)
        if not (unwanted and self._fitter.detector.has_begun):
            return False
        self.note_away()
        self._fitter.refit()
        return True

    def _restart_scan(self, row: int, *, signalled: bool = False) -> None:
        if self._fitter.is_idle and not signalled:
            self._fitter.note_break(min(row, self._rows.count - 1))
        elif self._fitter.detector.has_begun:
            self.note_away()
            self._fitter.restart_from(min(row, self._rows.count - 1))

    def _circumstances(self) -> Circumstances:
        rows, calibrator = self._rows, self._calibrator
        return Circumstances(
            calibrator.settings,
            calibrator.knowledge,
            rows.moment(rows.count - 1),
            rows.pace or 1,
            calibrator.warm_up,
            rows.rows_in(calibrator.settings.min_duration, 0),
            self._level_of,
        )

    def _level_of(self, name: str) -> float:
        if (place := self._rows.place_of(name)) is None:
            return math.nan
        return self._memory.measures.tracks[place].centre * float(self._rows.unit_factors[place])
