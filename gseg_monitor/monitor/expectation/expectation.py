"""Each feature's expected range: by the hour where days are known, and else for any hour.

Only two things outside the rows change it. A fault is left out of what is learnt, and a change that
has been accepted moves what was learnt before it.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from gseg_monitor.common.arrays import Floats
from gseg_monitor.common.numbers import rounded
from gseg_monitor.monitor import constants
from gseg_monitor.monitor.calibration.blocks import BlockSample
from gseg_monitor.monitor.calibration.memory import BlockMemory
from gseg_monitor.monitor.constants import BLOCK_ROWS, DAY_SECONDS
from gseg_monitor.monitor.detectors import block
from gseg_monitor.monitor.detectors.block import HIGHEST, LOWEST, SWING
from gseg_monitor.monitor.events import Aspect, Feature
from gseg_monitor.monitor.expectation.calendar import Calendar
from gseg_monitor.monitor.expectation.days import DAILY, EXPECTED_LAYERS, Days, fill_expected
from gseg_monitor.monitor.expectation.ranges import fit_ranges
from gseg_monitor.monitor.inputs.clock import LARGEST_TIME
from gseg_monitor.monitor.inputs.rows import RecentRows


@dataclass(slots=True)
class UnlearntRows:
    """Rows of one feature that are not learnt as levels that it may hold."""

    name: str
    start: int
    day: int
    """That of its first row."""
    stop: int | None = None
    """None while it lasts."""


@dataclass(frozen=True, slots=True)
class Acceptance:
    """A change in one feature that is taken as normal."""

    name: str
    start: int
    day: int
    accepted_at: int
    before: float
    after: float
    noise_factor: float


class Expectation:
    def __init__(self, rows: RecentRows, memory: BlockMemory) -> None:
        self._rows, self._memory = rows, memory
        self.calendar = Calendar()
        self.faults: list[UnlearntRows] = []
        self.acceptances: list[Acceptance] = []

    def for_rows(self, start: int, stop: int, place: int) -> Floats:
        """One feature's range, by the layers of `days.py` and by row."""
        times, out = self._rows.times(start, stop), np.empty((EXPECTED_LAYERS, stop - start, 1))
        fill_expected(self.calendar.days, self._memory.measures.tracks, times, place, out)
        return out[:, :, 0]

    def as_today(self, times: Floats, days: Days | None = None) -> Floats:
        """By layer, time and feature, as if all these times were today's, or those of `days`."""
        out = np.empty((EXPECTED_LAYERS, len(times), self._rows.width))
        fill_expected(days or self.calendar.days, self._memory.measures.tracks, times, 0, out)
        return out

    def at(self, times: Floats) -> Floats:
        """Low, centre and high, by time and feature. It changes nothing, not even a cache."""
        out = np.empty((EXPECTED_LAYERS, len(times), self._rows.width))
        numbers = np.where(np.abs(times) < LARGEST_TIME, times, 0) // DAY_SECONDS
        for number in np.unique(numbers):
            chosen, days = numbers == number, self.calendar.view_for(int(number))
            out[:, chosen] = self.as_today(times[chosen], days)
        return out[:DAILY]

    def feature(self, place: int, before: float, after: float, aspect: Aspect = "level") -> Feature:
        """As an event gives it, in the user's units."""
        factor = float(self._rows.unit_factors[place])
        levels = rounded(before * factor), rounded(after * factor)
        return self.with_range(Feature(self._rows.names[place], *levels, aspect))

    def with_range(self, feature: Feature) -> Feature:
        rows = self._rows
        if feature.aspect != "level" or (place := rows.place_of(feature.name)) is None:
            return feature
        expected = self.for_rows(rows.count - 1, rows.count, place)[:, 0] * rows.unit_factors[place]
        low, _, high, _ = map(rounded, expected.tolist())
        return replace(feature, usual=(low, high)) if math.isfinite(high - low) else feature

    def choose_days(self, unlearnt: Floats) -> None:
        """A feature's days count from its last accepted change until the fault that it is in."""
        numbers = self.calendar.numbers
        usable = np.ones((len(numbers), self._rows.width), bool)
        for each in self.acceptances:
            if (place := self._rows.place_of(each.name)) is not None:
                usable[:, place] &= numbers > each.day
        for fault in self.faults:
            if fault.stop is None and (place := self._rows.place_of(fault.name)) is not None:
                usable[:, place] &= numbers < fault.day
        # A level is a mean of three rows, so it shows a span for two rows more.
        self.calendar.choose_days(usable, unlearnt + np.array([0, 2 * self._rows.pace]))

    def corrected(self, sample: BlockSample) -> BlockSample:
        """Change these blocks in place: without the faults, and moved by the accepted changes."""
        peaks, ends = sample.peaks, sample.facts[:, block.END_ROW]
        oldest = min(ends[:1].min(initial=math.inf) - BLOCK_ROWS, self._rows.oldest_kept)
        self.faults = [each for each in self.faults if each.stop is None or each.stop > oldest]
        self.acceptances = [each for each in self.acceptances if each.accepted_at > oldest]
        for fault in self.faults:
            if (place := self._rows.place_of(fault.name)) is not None:
                stop = (fault.stop or math.inf) + constants.GROSS_ROWS + BLOCK_ROWS
                peaks[(ends > fault.start) & (ends < stop), HIGHEST : SWING + 1, place] = np.nan
        for each in self.acceptances:
            if (place := self._rows.place_of(each.name)) is not None:
                _move(peaks[:, :, place], ends, each)
        return sample

    def refit(self, sample: BlockSample, unlearnt: Floats) -> Floats:
        """Fit the ranges for any hour. Returns for how many rows each feature is known."""
        rows = self._rows
        first, now = rows.oldest_kept, rows.count
        values = rows.values(first, now)
        if len(unlearnt):
            moments = rows.moments(first, now)
            inside = (unlearnt[:, :1] <= moments) & (moments < unlearnt[:, 1:])
            values[inside.any(axis=0)] = np.nan
        skipped = [(each.name, each.start, each.stop or now) for each in self.faults]
        for name, start, stop in (*skipped, *((a.name, 0, a.start) for a in self.acceptances)):
            if stop > first and (place := rows.place_of(name)) is not None:
                values[max(start - first, 0) : stop - first, place] = np.nan
        counts = fit_ranges(self._memory.measures.tracks, values, sample.peaks)
        blocks = np.count_nonzero(sample.peaks[:, block.LONGEST_RUN], axis=0)
        return np.asarray(np.maximum(counts, BLOCK_ROWS * blocks))


def _move(peaks: np.ndarray, ends: Floats, change: Acceptance) -> None:
    """`peaks` are one feature's, by block."""
    older, factor = ends <= change.start, change.noise_factor
    peaks[older, HIGHEST] = change.after + factor * (peaks[older, HIGHEST] - change.before)
    peaks[older, LOWEST] = factor * (peaks[older, LOWEST] + change.before) - change.after
    peaks[older, SWING] *= factor
    peaks[older, : block.SHIFT_PEAKS] *= factor
    peaks[~older & (ends < change.start + BLOCK_ROWS), HIGHEST : SWING + 1] = np.nan
