"""The stages that judge a stream once it has enough rows, and the order in which they act."""

import math

import numpy as np

from gseg_monitor.common.arrays import Floats, Ints
from gseg_monitor.monitor import loop
from gseg_monitor.monitor.calibration.calibrator import Calibrator
from gseg_monitor.monitor.calibration.thresholds import calibrate_scan
from gseg_monitor.monitor.detectors.measuring import measure_row
from gseg_monitor.monitor.detectors.scan.signals import Signal, current_signal
from gseg_monitor.monitor.events import Event
from gseg_monitor.monitor.incidents.announcing import Announcer
from gseg_monitor.monitor.incidents.reviewing import Reviewer
from gseg_monitor.monitor.inputs.layout import NEW
from gseg_monitor.monitor.policy.knowledge import Knowledge
from gseg_monitor.monitor.settings import Settings

quietly = np.errstate(all="ignore")
"""Any magnitude may overflow, and is then ignored."""


class Analysis:
    def __init__(self, settings: Settings, announcer: Announcer, knowledge: Knowledge) -> None:
        self.rows, self.knowledge = announcer.rows, knowledge
        self.calibrator = Calibrator(settings, self.rows, knowledge)
        self.detector, self.fitter = self.calibrator.detector, self.calibrator.fitter
        self.memory, self.expectation = self.calibrator.memory, self.calibrator.expectation
        self.reviewer = Reviewer(self.calibrator, announcer)
        self.alert_level = math.nan
        """At the newest row."""
        self.calibrator.rearrange(np.full(self.rows.width, NEW))

    @quietly
    def recall(self) -> None:
        """Fill an empty memory from the rows that are kept."""
        rows, state, calibrator = self.rows, self.memory.state, self.calibrator
        clock, row = rows.ring.clock, rows.oldest_kept
        now, age = clock.now, clock.age
        while row < rows.count:
            # The rows' own times stand in for the clock's, whose other fields are already right.
            time = rows.moment(row)
            clock.now = time if abs(time - now) <= 2 * (rows.count - row) * rows.pace else clock.now
            clock.age = max(age - (rows.count - 1 - row) * rows.pace, 0)
            calibrator.open_calendar()
            values, days = rows.values(row, row + 1)[0], self.expectation.calendar.days
            measure_row(self.memory.measures, days, clock, values, row, False)
            calibrator.turn_pages()
            row += 1
        clock.now, clock.age, state.pending = now, age, False
        calibrator.refit()
        if rows.count >= self.fitter.due_at:
            self.refit_scan()
        self.steer()

    @quietly
    def recalibrate(self) -> None:
        """After a change in the false-alarm interval."""
        if self.detector.has_begun:
            self.detector.set_thresholds()
        self.calibrator.refit()
        self.steer()

    def steer(self) -> None:
        """Tell the loop when to stop next."""
        checks = [each.check_at for each in self.reviewer.tracker.live]
        due_at = min(self.fitter.due_at, self.calibrator.due_at, *checks)
        self.memory.state.review_at = 0 if self.knowledge.is_news else due_at

    def rearrange(self, places: Ints) -> None:
        """Follow the features to their new places in the rows."""
        self.calibrator.rearrange(places)
        if self.detector.has_begun:
            self.detector.relink(new_residuals=True)
            self.fitter.due_at = min(self.fitter.due_at, self.calibrator.due_at)
        self.steer()

    def advance(self, values: Floats, times: Floats, outputs: Floats, events: list[Event]) -> int:
        """Take rows until they end or a feature is retired, and return how many were taken."""
        detector, done = self.detector, 0
        while done < len(values):
            state = self._loop_state(), detector.neighbours, detector.trees
            done, needs_review, needs_graph = loop.advance(*state, values, times, outputs, done)
            if needs_graph:
                detector.pair_rows()
                loop.scan_row(self._loop_state(), outputs[done - 1])
            if needs_review:
                events += (found := self._review())
                for event in found:
                    if event.is_alert and (event.kind == "change" or event.opens_incident):
                        outputs[done - 1, loop.ALERT_LEVEL] = max(event.score / event.threshold, 1)
                if not self.rows.is_laid_out:
                    break
        self.alert_level = float(outputs[done - 1, loop.ALERT_LEVEL])
        return done

    @quietly
    def _review(self) -> list[Event]:
        ring, now, calibrator = self.rows.ring, self.rows.count, self.calibrator
        if ring.clock.after_gap:
            self.memory.bridge_gap()
        if self.detector.has_begun and (ring.clock.after_gap or ring.staleness.resumed):
            self.reviewer.note_away()
            self.fitter.restart_from(now - 1)
        calibrator.turn_pages()
        is_news = self.knowledge.is_news
        events = self.reviewer.review(self._signal())
        # A mark on an incident that has only just alerted acts at the next row.
        self.knowledge.is_news &= not is_news
        if is_news and self.knowledge.is_about_the_past:
            self.knowledge.is_about_the_past = False
            calibrator.relearn()
        elif now >= calibrator.due_at:
            calibrator.refit()
        if now >= self.fitter.due_at:
            self.refit_scan()
        self.steer()
        return events

    def _signal(self) -> Signal | None:
        """The threshold is brought up to date before a signal counts."""
        is_quiet = self.rows.ring.staleness.stale or self.rows.count < self.fitter.quiet_until
        if is_quiet or not current_signal(self.detector):
            return None
        if self.fitter.misses_a_feature():  # The signal may show no more than its absence.
            self.fitter.due_at = self.rows.count
            return None
        calibrate_scan(self.detector, self.calibrator.blocks().facts)
        return current_signal(self.detector)

    def refit_scan(self) -> None:
        if not self.detector.has_begun:
            self.detector.end_warm_up()
        self.reviewer.note_away()
        self.fitter.refit()
        calibrate_scan(self.detector, self.calibrator.blocks().facts)
        self.rows.retire_absent_features(self.detector.settings.window)

    def _loop_state(self) -> loop.LoopState:
        window, days = self.detector.window, self.expectation.calendar.days
        adjusted = np.empty((1, self.rows.width))
        return loop.LoopState(self.rows.ring, window, self.memory.measures, days, adjusted)
