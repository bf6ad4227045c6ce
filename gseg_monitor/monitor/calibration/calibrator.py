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
from gseg_monitor.monitor.constants import DAY_SECONDS
from gseg_monitor.monitor.detectors.measuring import (
    NOTABLE_FROM,
    NOTABLE_UNTIL,
    SHIFT_SCORE,
    measure_hour,
)
from gseg_monitor.monitor.detectors.scan.detector import Detector
from gseg_monitor.monitor.detectors.scan.fitting import Fitter
from gseg_monitor.monitor.detectors.scan.forecast import LEAST_NOISE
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
        length, pace = self.settings.deploy_warm_up, self.rows.pace
        if isinstance(length, int):
            return length * (pace or 1)
        return parse_duration(length) if self.rows.has_dates else constants.CALM_ROWS * (pace or 1)

    def is_like_a_real_one(self, place: int, side: int, size: float) -> bool:
        return bool(0 < self.real_sizes[int(side < 0), place] <= size)

    def learnt_blocks(self) -> BlockSample:
        """Without those in which something notable is known to have been no ordinary behaviour."""
        if not self._learnt or self._learnt[0] != self.rows.count:
            self._learnt = self.rows.count, self._without(self._unlearnt(), self.memory.blocks())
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
        unlearnt, every = self._unlearnt(), memory.blocks()
        sample = self.expectation.corrected(self._without(unlearnt, every))
        known_rows, rate = self.expectation.refit(sample, unlearnt), self.detector.false_alarm_rows
        if self.detector.has_begun:
            self._refit_scan(sample)
        if self.settings.routine:
            if len(sample.facts) >= constants.FEWEST_BLOCKS:
                if (
                    measures.state.shift_threshold == math.inf
                    and not (every.facts[:, SHIFT_SCORE] >= 0).any()
                ):
                    memory.admit_unscored_blocks()
                scan = self.detector.state
                shares = (
                    scan.judges and scan.margin <= constants.FORECAST_MARGIN and not rows.has_dates
                )
                thresholds.calibrate_shifts(
                    measures, sample, rate * (constants.BESIDE_THE_SCAN if shares else 1)
                )
                self.real_sizes = learn_from_real(measures, every, self.knowledge, rows.pace or 1)
            thresholds.calibrate_levels(measures, sample, known_rows, rate)
            if memory.state.has_calendar:
                slots = len(measures.latest_slots)
                measures.tracks["movement"] = self.expectation.calendar.usual_movement(slots)
            indicators = [rows.first_column + place for place in rows.features.indicators]
            measures.tracks["run_limit"][indicators] = 0  # Such a value has a share, not a reading.
        else:
            memory.stop_judging()
        wait = int(constants.LONGEST_WAIT_SECONDS / rows.pace) if rows.has_dates else math.inf
        measures.state.wait_rows = int(min(constants.WAIT_ROWS, wait))
        youngest = known_rows[known_rows > 0].min(initial=measures.state.rows)
        wait = max(constants.REFIT_GROWTH * youngest, constants.FEWEST_ROWS)
        if rows.has_dates:
            longest = constants.MOST_DAYS_BETWEEN_FITS * DAY_SECONDS / rows.pace
            wait = min(wait, max(longest, constants.FEWEST_ROWS))
        wait = int(min(wait, constants.MOST_ROWS_BETWEEN_FITS))
        self.due_at, self._learnt = rows.count + wait - rows.offset_within(wait // 2), None

    def open_calendar(self) -> None:
        """Once the rows turn out to have dates, and to come often enough."""
        state, step = self.memory.state, self.rows.ring.clock.step
        if (
            self.rows.dated
            and 0 < step <= constants.LONGEST_CALENDAR_STEP
            and not state.has_calendar
        ):
            state.has_calendar = True
            self._open_day()

    def rearrange(self, places: Ints) -> None:
        """Follow the features to their new places."""
        for part in (self.memory, self.expectation.calendar, self.detector):
            part.rearrange(places)
        self.real_sizes, self._learnt = rearranged(self.real_sizes, places), None
        self.due_at = min(self.due_at, self.rows.count + constants.FEWEST_ROWS)

    def _refit_scan(self, sample: BlockSample) -> None:
        """A feature whose daily cycle has become known, or has gone, has other residuals now."""
        detector, now = self.detector, self.rows.count
        was, is_now = detector.window.forecast.terms[LEAST_NOISE] > 0, self.fitter.least_noise() > 0
        if (was != is_now).any():
            self.fitter.due_at = min(self.fitter.due_at, now)
            if is_now.any() and not was.any():
                detector.state.scores_from = now
        thresholds.calibrate_scan(detector, sample.facts)

    def _open_day(self) -> None:
        rows, state, calendar = self.rows, self.memory.state, self.expectation.calendar
        clock = rows.ring.clock
        reach = self.settings.memory_seconds or self.memory.reach_rows * rows.pace
        was_over, state.day = state.day_is_over, math.floor(clock.now / DAY_SECONDS)
        state.day_place = calendar.open_day(state.day, clock.age, reach)
        self.expectation.choose_days(self._unlearnt())
        if was_over:
            measure_hour(self.memory.measures, calendar.days, clock, rows.count - 1)

    def _unlearnt(self) -> Floats:
        rows, knowledge = self.rows, self.knowledge
        if not knowledge.annotations and not knowledge.releases:
            return np.empty((0, 2))
        now = rows.moment(rows.count - 1)
        reach = min(self.memory.reach_rows, rows.count) * (rows.pace or 1) + DAY_SECONDS
        return knowledge.unlearnt(now - reach, now, self.warm_up)

    def _without(self, spans: Floats, sample: BlockSample) -> BlockSample:
        """Always a copy. Where too few blocks would be left, all stay."""
        facts = sample.facts
        kept = ~overlapping(facts[:, NOTABLE_FROM], facts[:, NOTABLE_UNTIL], spans).any(axis=0)
        kept |= np.count_nonzero(kept) < constants.FEWEST_BLOCKS
        return BlockSample(sample.peaks[kept], facts[kept])
