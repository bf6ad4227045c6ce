"""Decides when the stream's past is fitted again, and on which parts of it."""

import math

import numpy as np

from gseg_monitor.common.arrays import Floats, Ints
from gseg_monitor.common.durations import parse_duration
from gseg_monitor.monitor import constants
from gseg_monitor.monitor.calibration import thresholds
from gseg_monitor.monitor.calibration.blocks import BlockSample
from gseg_monitor.monitor.calibration.feedback import learn_from_real, overlapping
from gseg_monitor.monitor.calibration.memory import BlockMemory
from gseg_monitor.monitor.constants import DAY_SECONDS, RATE_SECONDS
from gseg_monitor.monitor.detectors.block import NOTABLE_FROM, NOTABLE_UNTIL
from gseg_monitor.monitor.detectors.measuring import measure_hour
from gseg_monitor.monitor.detectors.scan.detector import Detector
from gseg_monitor.monitor.detectors.scan.fitting import Fitter
from gseg_monitor.monitor.detectors.scan.forecast import LEAST_NOISE
from gseg_monitor.monitor.detectors.tracks import Tracks
from gseg_monitor.monitor.expectation.expectation import Expectation
from gseg_monitor.monitor.inputs.layout import rearranged
from gseg_monitor.monitor.inputs.rows import RecentRows
from gseg_monitor.monitor.policy.knowledge import Knowledge
from gseg_monitor.monitor.settings import Settings


class Calibrator:
    """Owns all that is learnt of one stream."""

    def __init__(self, settings: Settings, rows: RecentRows, knowledge: Knowledge) -> None:
        self.settings, self.rows, self.knowledge = settings, rows, knowledge
        self.memory = BlockMemory(settings, rows)
        self.expectation = Expectation(rows, self.memory)
        self.detector = Detector(settings, rows, self.expectation.calendar)
        self.fitter = Fitter(self.detector, max(settings.window, rows.count))
        self.due_at = rows.count
        """The number of rows at which the next fit is due."""
        self.real_sizes: Floats = np.zeros((2, 0))
        """By direction and feature, the smallest shift that was a real incident. Zero if none."""
        self._learnt: tuple[int, BlockSample] | None = None

    @property
    def warm_up(self) -> float:
        """How long a deploy's lasts, in the stream's moments."""
        length, rows = self.settings.deploy_warm_up, self.rows
        if isinstance(length, int):
            return length * rows.step
        return parse_duration(length) if rows.has_dates else constants.CALM_ROWS * rows.step

    @property
    def rows_to_accept(self) -> int:
        if not self.rows.has_dates:
            return constants.ACCEPT_ROWS
        return max(round(DAY_SECONDS / self.rows.pace), constants.BRIEF_ROWS)

    @property
    def tracks(self) -> Tracks:
        return self.memory.measures.tracks

    def blocks(self) -> BlockSample:
        """Without those in which something notable is known to have been no ordinary behaviour."""
        if not self._learnt or self._learnt[0] != self.rows.count:
            self._learnt = self.rows.count, self._without(self._unlearnt(), self.memory.sample())
        return self._learnt[1]

    def turn_pages(self) -> None:
        """Make room for the next block, and open the day that the newest row has begun."""
        self.memory.seal_if_full()
        if self.memory.state.day_is_over:
            self._open_day()

    def relearn(self) -> None:
        """After a change in what counts as the stream's past."""
        self.expectation.choose_days(self._unlearnt())
        self.refit()

    def refit(self) -> None:
        rows, memory, measures = self.rows, self.memory, self.memory.measures
        self.open_calendar()
        # Shift scales allow for incidents, and would be too tight without the confirmed ones.
        unplanned = self._without(self._unlearnt(with_incidents=False), memory.sample())
        unlearnt, interval = self._unlearnt(), self.detector.false_alarm_rows
        sample = self._without(unlearnt, self.expectation.corrected(unplanned))
        known_rows = self.expectation.refit(sample, unlearnt)
        if self.detector.has_begun:
            # A feature whose daily cycle has become known, or has gone, has other residuals now.
            had_cycle = self.detector.window.forecast.terms[LEAST_NOISE] > 0
            if (had_cycle != (self.fitter.least_noise() > 0)).any():
                self.fitter.due_at = rows.count
            thresholds.calibrate_scan(self.detector, sample.facts)
        if self.settings.routine:
            if len(sample.facts) >= constants.FEWEST_BLOCKS:
                self._calibrate_shifts(unplanned, interval)
            thresholds.calibrate_levels(measures, sample, known_rows, interval)
            if memory.state.has_calendar:
                slots = len(measures.latest_slots)
                measures.tracks["movement"] = self.expectation.calendar.usual_movement(slots)
            indicators = [rows.first_column + place for place in rows.features.indicators]
            measures.tracks["flatline_limit"][indicators] = 0  # They are shares, not readings.
        else:
            memory.stop_judging()
        pace = rows.pace if rows.has_dates else 1
        measures.state.wait_rows = min(constants.CONFIRMING_ROWS, int(RATE_SECONDS / pace))
        youngest = known_rows[known_rows > 0].min(initial=measures.state.rows)
        longest = min(constants.WEEK_DAYS * DAY_SECONDS / pace, constants.MOST_ROWS_BETWEEN_FITS)
        wait = int(max(min(constants.LEAST_PART * youngest, longest), constants.FEWEST_ROWS))
        self.due_at, self._learnt = rows.count + wait - rows.offset_within(wait // 2), None

    def open_calendar(self) -> None:
        """Once the rows turn out to have dates, and to come often enough."""
        state, step = self.memory.state, self.rows.ring.clock.step
        is_often = 0 < step <= (constants.SLACK_SLOTS + 1) * constants.SLOT_SECONDS
        if self.rows.dated and is_often and not state.has_calendar:
            state.has_calendar = True
            self._open_day()

    def rearrange(self, places: Ints) -> None:
        """Follow the features to their new places."""
        for part in (self.memory, self.expectation.calendar, self.detector):
            part.rearrange(places)
        self.real_sizes, self._learnt = rearranged(self.real_sizes, places), None
        self.due_at = min(self.due_at, self.rows.count + constants.FEWEST_ROWS)

    def _calibrate_shifts(self, sample: BlockSample, interval: float) -> None:
        scan = self.detector.state
        if scan.judges and scan.margin <= constants.FORECAST_MARGIN and not self.rows.has_dates:
            interval *= constants.BESIDE_THE_SCAN
        thresholds.calibrate_shifts(self.memory.measures, sample, interval)
        self.real_sizes = learn_from_real(self.memory, self.knowledge, self.rows.step)

    def _open_day(self) -> None:
        rows, state, calendar = self.rows, self.memory.state, self.expectation.calendar
        clock = rows.ring.clock
        reach = self.settings.memory_seconds or self.memory.reach_rows * rows.pace
        was_over, state.day = state.day_is_over, math.floor(clock.now / DAY_SECONDS)
        calendar.open_day(state.day, clock.age, reach)
        self.expectation.choose_days(self._unlearnt())
        if was_over:
            measure_hour(self.memory.measures, calendar.days, clock, rows.count - 1)

    def _unlearnt(self, *, with_incidents: bool = True) -> Floats:
        rows, knowledge = self.rows, self.knowledge
        if not knowledge.annotations and not knowledge.releases:
            return np.empty((0, 2))
        reach = min(self.memory.reach_rows, rows.count) * rows.step + DAY_SECONDS
        return knowledge.unlearnt(rows.now - reach, rows.now, self.warm_up, with_incidents)

    def _without(self, spans: Floats, sample: BlockSample) -> BlockSample:
        """Where too few blocks would be left, all stay."""
        if not len(spans):
            return sample
        facts = sample.facts
        kept = ~overlapping(facts[:, NOTABLE_FROM], facts[:, NOTABLE_UNTIL], spans).any(axis=0)
        kept |= np.count_nonzero(kept) < constants.FEWEST_BLOCKS
        return BlockSample(sample.peaks[kept], facts[kept])
