"""Each feature's expected range: by the hour where days are known, and else for any hour.

Only two things outside the rows change it. A fault is left out of what is learnt, and a change that
has been accepted moves what was learnt before it.
"""

import math
from dataclasses import dataclass

import numpy as np

from gseg_monitor.common.arrays import Flags, Floats, Ints
from gseg_monitor.monitor import constants
from gseg_monitor.monitor.calibration.blocks import BlockSample
from gseg_monitor.monitor.calibration.memory import BlockMemory
from gseg_monitor.monitor.constants import BLOCK_ROWS, DAY_SECONDS
from gseg_monitor.monitor.detectors.measuring import END_ROW
from gseg_monitor.monitor.detectors.tracks import (
    EXCESS,
    HIGHEST,
    LONGEST_RUN,
    LOWEST,
    SHIFT_PEAKS,
    SWING,
)
from gseg_monitor.monitor.expectation.calendar import Calendar
from gseg_monitor.monitor.expectation.days import DAILY, EXPECTED_LAYERS, Days, fill_expected
from gseg_monitor.monitor.expectation.ranges import fit_ranges
from gseg_monitor.monitor.inputs.rows import RecentRows
from gseg_monitor.monitor.inputs.statistics import quantiles, zero_filled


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
        return self.as_today(self._rows.times(start, stop), np.array([place])).reshape(
            EXPECTED_LAYERS, -1
        )

    def as_today(self, times: Floats, places: Ints | None = None) -> Floats:
        """By layer, time and feature, as if all these times were today's."""
        places = np.arange(self._rows.width) if places is None else places
        return self._ranges(self.calendar.days, times, places)

    def _ranges(self, days: Days, times: Floats, places: Ints) -> Floats:
        out, tracks = (
            np.empty((EXPECTED_LAYERS, len(times), len(places))),
            self._memory.measures.tracks,
        )
        fill_expected(days, tracks, times, places, out)
        return out

    def at(self, times: Floats) -> Floats:
        """Low, centre and high, by time and feature. It changes nothing, not even a cache."""
        places = np.arange(self._rows.width)
        out = np.empty((EXPECTED_LAYERS, len(times), len(places)))
        numbers = np.where(np.abs(times) < 2**53, times, 0) // DAY_SECONDS
        for number in np.unique(numbers):
            chosen = numbers == number
            out[:, chosen] = self._ranges(
                self.calendar.view_for(int(number)), times[chosen], places
            )
        return out[:DAILY]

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
        peaks, ends = sample.peaks, sample.facts[:, END_ROW]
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
            values[within(rows.moments(first, now), unlearnt)] = np.nan
        skipped = [(each.name, each.start, each.stop or now) for each in self.faults]
        for name, start, stop in (*skipped, *((a.name, 0, a.start) for a in self.acceptances)):
            if stop > first and (place := rows.place_of(name)) is not None:
                values[max(start - first, 0) : stop - first, place] = np.nan
        counts = fit_ranges(self._memory.measures.tracks, values, sample.peaks)
        [strays] = quantiles(sample.peaks[:, EXCESS].T, (constants.USUAL_BLOCK_SHARE,))
        self._memory.measures.tracks["allowance"] = np.minimum(zero_filled(strays), 1 / 2)
        blocks = np.count_nonzero(sample.peaks[:, LONGEST_RUN], axis=0)
        known: Floats = np.maximum(counts, BLOCK_ROWS * blocks)
        return known


def within(moments: Floats, spans: Floats) -> Flags:
    inside: Flags = ((spans[:, :1] <= moments) & (moments < spans[:, 1:])).sum(axis=0) > 0
    return inside


def _move(peaks: np.ndarray, ends: Floats, change: Acceptance) -> None:
    """`peaks` are one feature's, by block."""
    older, factor = ends <= change.start, change.noise_factor
    peaks[older, HIGHEST] = change.after + factor * (peaks[older, HIGHEST] - change.before)
    peaks[older, LOWEST] = factor * (peaks[older, LOWEST] + change.before) - change.after
    peaks[older, SWING] *= factor
    peaks[older, :SHIFT_PEAKS] *= factor
    peaks[~older & (ends < change.start + BLOCK_ROWS), HIGHEST : SWING + 1] = np.nan
