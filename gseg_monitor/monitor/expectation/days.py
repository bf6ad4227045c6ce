"""The remembered days, and what they say is usual in each slot of another day."""

import math
from typing import NamedTuple

import numpy as np

from gseg_monitor.common.arrays import Flags, Floats, Singles
from gseg_monitor.compiled.decorators import lean_kernel
from gseg_monitor.monitor import constants
from gseg_monitor.monitor.constants import DAY_SECONDS, DAYS_TO_IGNORE_ONE, SLOT_SECONDS
from gseg_monitor.monitor.detectors.tracks import Tracks

SLOTS = DAY_SECONDS // SLOT_SECONDS
SLOT_HIGH, SLOT_LOW, SLOT_MEAN, SLOT_NOISE, CELLS = range(5)
"""What a day keeps of each slot: the highest level, the negative of the lowest, the mean and the
noise. With that sign, one piece of code serves for both sides. NaN is unknown."""
PEAK, HELD, REACHED, CENTRE = range(0, 8, 2)
NOISE, KNOWN_DAYS, USUAL_LAYERS = range(CENTRE + 1, 10)
"""What is usual in a slot. The first three are upper bounds, each followed by the negative of its
lower bound: of the level, of a level that lasts a whole slot, and of what nearly every day reaches.
"""
ALIKE, SAME_WEEKDAY, RECENT, ROLES = range(4)
"""What a remembered day can be to the day in question."""
LOW, MIDDLE, HIGH, DAILY, EXPECTED_LAYERS = range(5)
"""The expected range at a time, and the centre again, or NaN if no hours are known."""
_NEARBY = 2
"""A slot's noise is averaged over so many slots on each side. They also fill an empty slot."""
_RANKS = 3
_WEEKLY_RANKS, _RECENT_RANKS, _TALLY, _NEAR = range(_RANKS, 5 * _RANKS, _RANKS)
SCRATCH_ROWS = _NEAR + 1


class Days(NamedTuple):
    cells: Singles
    """By day, slot, kind and feature."""
    roles: Flags
    """By day and role."""
    usable: Flags
    """By day and feature."""
    learnt: Flags
    """By day and slot."""
    usual: Floats
    """By slot, layer and feature. A slot is worked out when it is first needed, which spreads the
    work over the day."""
    ready: Flags
    scratch: Floats


@lean_kernel
def slot_of(time: float) -> int:
    return min(max(int(time % DAY_SECONDS // SLOT_SECONDS), 0), SLOTS - 1)


@lean_kernel
def fitted(days: Days, slot: int) -> int:
    """Returns the slot, once what is usual in it has been worked out."""
    if not days.ready[slot]:
        _fit_slot(days, slot)
    return slot


@lean_kernel
def neighbour_of(time: float, slot: int) -> tuple[int, float]:
    """The other slot whose centre counts at this time, and its weight."""
    past_middle = time % DAY_SECONDS / SLOT_SECONDS - slot - 1 / 2
    return (slot + (1 if past_middle > 0 else SLOTS - 1)) % SLOTS, math.fabs(past_middle)


@lean_kernel
def blended(own: float, other: float, weight: float) -> float:
    return own if math.isnan(other) else own + weight * (other - own)


@lean_kernel
def fill_expected(days: Days, tracks: Tracks, times: Floats, first: int, out: Floats) -> None:
    """`out` is by layer, time and feature from `first` on. A time of NaN stands for any hour."""
    for row in range(len(times)):
        for column in range(out.shape[2]):
            track = tracks[first + column]
            margin = constants.NOISE_MARGIN * track.noise
            out[LOW, row, column] = max(track.low - margin, track.floor)
            out[HIGH, row, column] = track.high + margin
            out[MIDDLE, row, column], out[DAILY, row, column] = track.centre, math.nan
        if not len(days.cells) or not math.isfinite(times[row]):
            continue
        slot = slot_of(times[row])
        beside, weight = neighbour_of(times[row], slot)
        own, other = days.usual[fitted(days, slot)], days.usual[fitted(days, beside)]
        for column in range(out.shape[2]):
            place = first + column
            centre = blended(own[CENTRE, place], other[CENTRE, place], weight)
            track, high, low = tracks[place], own[PEAK, place], -own[PEAK + 1, place]
            margin = constants.NOISE_MARGIN * own[NOISE, place]
            margin += track.allowance * (high - low + margin)
            if own[KNOWN_DAYS, place] >= 2 and math.isfinite(centre + margin):
                out[LOW, row, column] = min(max(low - margin, track.floor), centre)
                out[HIGH, row, column] = max(high + margin, centre)
                out[MIDDLE, row, column] = out[DAILY, row, column] = centre


@lean_kernel
def _fit_slot(days: Days, slot: int) -> None:
    usual = days.usual[slot]
    for side in range(2):
        _fit_bound(days, slot, side, 1.0, usual[PEAK + side], usual[KNOWN_DAYS])
        _fit_bound(days, slot, 1 - side, -1.0, usual[HELD + side], days.scratch[_TALLY])
        _fit_reach(days, slot, side, usual[REACHED + side])
    _fit_centre(days, slot, usual[CENTRE])
    _fit_mean(days, slot, SLOT_NOISE, _NEARBY, usual[NOISE])
    days.ready[slot] = True


@lean_kernel
def _fit_bound(days: Days, slot: int, kind: int, sign: float, out: Floats, counts: Floats) -> None:
    """The highest that like days show near this slot but for the most extreme, or what has come
    on this weekday twice."""
    work = days.scratch
    work[:_RECENT_RANKS], counts[:] = -math.inf, 0
    for day in range(len(days.cells)):
        alike, same_weekday = days.roles[day, ALIKE], days.roles[day, SAME_WEEKDAY]
        if alike:
            _highest_near(days, day, slot, kind, sign, constants.SLACK_SLOTS)
            for feature in range(len(out)):
                counts[feature] += work[_NEAR, feature] > -math.inf
            _rank(work, 0)
            if same_weekday:
                _rank(work, _WEEKLY_RANKS)
    for feature in range(len(out)):
        count = counts[feature]
        ignored = int(count >= DAYS_TO_IGNORE_ONE) + int(count >= constants.DAYS_TO_IGNORE_TWO)
        bound = max(work[ignored, feature], work[_WEEKLY_RANKS + 1, feature])
        out[feature] = bound if count else math.nan


@lean_kernel
def _fit_reach(days: Days, slot: int, kind: int, out: Floats) -> None:
    """The level that all recent days but one reached at about this slot."""
    work = days.scratch
    work[_RECENT_RANKS:_TALLY], work[_TALLY] = -math.inf, 0
    for day in range(len(days.cells)):
        if days.roles[day, RECENT]:
            _highest_near(days, day, slot, kind, 1.0, 1)
            for feature in range(len(out)):
                known = work[_NEAR, feature] > -math.inf
                work[_TALLY, feature] += known
                work[_NEAR, feature] = -work[_NEAR, feature] if known else -math.inf
            _rank(work, _RECENT_RANKS)
    for feature in range(len(out)):
        count = work[_TALLY, feature]
        lowest = -work[_RECENT_RANKS + int(count > DAYS_TO_IGNORE_ONE), feature]
        out[feature] = lowest if count >= DAYS_TO_IGNORE_ONE else math.nan


@lean_kernel
def _fit_centre(days: Days, slot: int, out: Floats) -> None:
    """A short job is left out, as half hours cannot say when it runs. The range allows for it."""
    means = days.scratch[: 2 * _NEARBY + 1]
    for place in range(len(means)):
        _fit_mean(days, (slot + place + SLOTS - _NEARBY) % SLOTS, SLOT_MEAN, 0, means[place])
    _fit_mean(days, slot, SLOT_MEAN, _NEARBY, out)
    for feature in range(len(out)):
        own, first, last = means[_NEARBY, feature], means[0, feature], means[-1, feature]
        inner = means[1, feature], means[-2, feature]
        # A smooth peak falls away faster and faster.
        bend = min(abs(inner[0] - first), abs(inner[1] - last))
        lowest, highest = min(first, last), max(first, last)
        bulge = max(own - highest, lowest - own)
        if bulge > constants.CLEAR_NOISE * max(bend, highest - lowest):
            out[feature] = (first + last) / 2
        elif not math.isnan(own):
            out[feature] = own


@lean_kernel
def _fit_mean(days: Days, slot: int, kind: int, side: int, out: Floats) -> None:
    """The mean over the recent days, without the highest and the lowest."""
    for feature in range(len(out)):
        total, count, lowest, highest = 0.0, 0, math.inf, -math.inf
        for day in range(len(days.cells)):
            if not (days.roles[day, RECENT] and days.usable[day, feature]):
                continue
            near, slots = 0.0, 0
            for offset in range(SLOTS - side, SLOTS + side + 1):
                place = np.uintp((slot + offset) % SLOTS)
                cell = days.cells[day, place, kind, feature]
                if days.learnt[day, place] and not math.isnan(cell):
                    near, slots = near + cell, slots + 1
            if slots:
                mean = near / slots
                total, count = total + mean, count + 1
                lowest, highest = min(lowest, mean), max(highest, mean)
        if count > 2:
            total, count = total - lowest - highest, count - 2
        out[feature] = total / count if count else math.nan


@lean_kernel
def _highest_near(days: Days, day: int, slot: int, kind: int, sign: float, side: int) -> None:
    """Into the last row of the scratch space. The end of a day is taken to be next to its start."""
    near, usable = days.scratch[_NEAR], days.usable[day]
    near[:] = -math.inf
    for offset in range(SLOTS - side, SLOTS + side + 1):
        place = np.uintp((slot + offset) % SLOTS)
        if days.learnt[day, place]:
            cells = days.cells[day, place, kind]
            for feature in range(len(near)):
                cell = sign * cells[feature]
                near[feature] = cell if cell > near[feature] else near[feature]
    for feature in range(len(near)):
        near[feature] = near[feature] if usable[feature] else -math.inf


@lean_kernel
def _rank(work: Floats, first: int) -> None:
    """Put the last row's cells among the three highest, which are kept in order from `first`."""
    best, second, third, new = work[first], work[first + 1], work[first + 2], work[_NEAR]
    for feature in range(len(new)):
        cell = new[feature]
        third[feature] = max(third[feature], min(second[feature], cell))
        second[feature] = max(second[feature], min(best[feature], cell))
        best[feature] = max(best[feature], cell)


@lean_kernel
def fit_day(days: Days) -> None:
    for slot in range(SLOTS):
        fitted(days, slot)
