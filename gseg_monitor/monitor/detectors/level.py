"""Tests each feature's level against where it should be, by size and duration.

| Test    | The level is                                            | For               |
|---------|---------------------------------------------------------|-------------------|
| gross   | beyond all that it has held, having moved by that range | five rows         |
| swing   | swinging more widely than it ever has                   | six rows          |
| excess  | outside its range for the hour                          | three rows        |
| lasting | outside the levels that it has held at that hour        | half an hour      |
| missing | short of what nearly every day reaches at that hour     | 4.5 hours         |

Each gives a *ratio*: its score as a share of the feature's limit, with the sign of the deviation.
"""

import math
from typing import NamedTuple

from gseg_monitor.common.arrays import Floats, Singles
from gseg_monitor.compiled.decorators import lean_kernel
from gseg_monitor.monitor import constants
from gseg_monitor.monitor.constants import DAYS_TO_JUDGE, GROSS_ROWS, NOISE_MARGIN, SLOT_SECONDS
from gseg_monitor.monitor.detectors import block
from gseg_monitor.monitor.detectors.shift import LAST_KEPT, Shifts, earlier_level, recent_level
from gseg_monitor.monitor.detectors.tracks import FeatureTrack, Tracks
from gseg_monitor.monitor.expectation import days
from gseg_monitor.monitor.expectation.days import KNOWN_DAYS, NOISE, PEAK, SLOT_HIGH, SLOT_LOW

TESTS = ("gross", "swing", "excess", "lasting", "missing", "flatline")
GROSS_TEST, SWING_TEST, EXCESS_TEST, LASTING_TEST, MISSING_TEST, FLATLINE_TEST = range(len(TESTS))
SEARCH_SLOTS = constants.SLACK_SLOTS + 1
"""A job is looked for over so many slots on each side of its usual one."""
TALLY_ROWS = days.CELLS


class Ratios(NamedTuple):
    """Both by test and feature."""

    found: Floats
    """Those that await a decision."""
    reported: Floats
    """A test speaks again only once its ratio has grown, or has fallen back and risen anew."""


@lean_kernel
def note_ratio(ratios: Ratios, test: int, feature: int, ratio: float) -> float:
    """Returns its size, or zero if it has been reported."""
    size, reported = math.fabs(ratio), ratios.reported[test, feature]
    if size < constants.NOTABLE_LEVEL or ratio * reported < 0:
        reported = ratios.reported[test, feature] = 0.0
    if size >= max(constants.GROWTH * math.fabs(reported), 1):
        ratios.found[test, feature] = ratios.reported[test, feature] = ratio
    elif reported:
        return 0.0
    return size


@lean_kernel
def measure_gross(
    shifts: Shifts, tracks: Tracks, row: int, pace: float, peaks: Singles, ratios: Ratios
) -> float:
    """The gross and the swing test. Returns the highest ratio."""
    ring, highest = shifts.values, 0.0
    for feature in range(len(tracks)):
        track = tracks[feature]
        if track.missing_rows or track.usable_rows < LAST_KEPT:
            continue
        floor = ceiling = later = ring[row & LAST_KEPT, feature]
        swing, last_step, changes = math.inf, 0.0, 0
        for back in range(1, LAST_KEPT):
            value = ring[row - back & LAST_KEPT, feature]
            step, later = math.fabs(value - later), value
            if back < GROSS_ROWS:
                floor, ceiling = min(floor, value), max(ceiling, value)
                changes += step > 0
            if back % 2 == 0:  # One spike makes two steps, so it cannot be in all three pairs.
                swing = min(swing, max(step, last_step))
            last_step = step
        block.raise_peak(peaks, block.HIGHEST, feature, floor)
        block.raise_peak(peaks, block.LOWEST, feature, -ceiling)
        block.raise_peak(peaks, block.SWING, feature, swing)
        if not track.gross_limit:
            continue
        moved = 0.0
        if floor > track.highest or ceiling < track.lowest:
            track.beyond_rows += 1
            known = track.usable_rows >= constants.REACHES[2]
            earlier = earlier_level(shifts.sums, feature, row) if known else track.centre
            earlier = min(max(earlier, track.lowest), track.highest)
            moved = (floor if floor > track.highest else ceiling) - earlier
            if _may_be_brief(track, moved, changes, pace):
                moved = 0.0
        else:
            track.beyond_rows = 0
        highest = max(highest, note_ratio(ratios, GROSS_TEST, feature, moved / track.gross_limit))
        swing *= changes == GROSS_ROWS - 1 or not track.sparse
        highest = max(highest, note_ratio(ratios, SWING_TEST, feature, swing / track.swing_limit))
    return highest


@lean_kernel
def _may_be_brief(track: FeatureTrack, moved: float, changes: int, pace: float) -> bool:
    """Whether it is too soon to tell this from a burst of a known size, or from a single event."""
    rows = track.beyond_rows + GROSS_ROWS - 1
    if math.fabs(moved) < track.burst and rows < constants.BURST_ROWS:
        return True
    is_flat = track.sparse and changes <= 2
    return is_flat and rows <= constants.FEWEST_ROWS and 0 < rows * pace <= constants.RATE_SECONDS


@lean_kernel
def measure_excess(
    ring: Floats,
    tracks: Tracks,
    row: int,
    pace: float,
    usual: Floats,
    tally: Floats,
    peaks: Singles,
    ratios: Ratios,
) -> float:
    """Add the row to the `tally` of its slot, and return the highest ratio."""
    highest = 0.0
    for feature in range(len(tracks)):
        track = tracks[feature]
        if track.missing_rows or track.usable_rows < constants.CONFIRMING_ROWS:
            continue
        level, value = recent_level(ring, feature, row), ring[row & LAST_KEPT, feature]
        first = not tally[TALLY_ROWS, feature]
        tally[SLOT_HIGH, feature] = level if first else max(tally[SLOT_HIGH, feature], level)
        tally[SLOT_LOW, feature] = -level if first else max(tally[SLOT_LOW, feature], -level)
        tally[days.SLOT_MEAN, feature] += value
        tally[days.SLOT_NOISE, feature] += math.fabs(value - ring[row - 1 & LAST_KEPT, feature])
        tally[TALLY_ROWS, feature] += 1
        if usual[KNOWN_DAYS, feature] >= DAYS_TO_JUDGE - 1 and track.least_unit:
            high, low = usual[PEAK, feature], -usual[PEAK + 1, feature]
            score = ordinary = 0.0
            if not low <= level <= high:
                older = ring[row - 1 & LAST_KEPT, feature], ring[row - 2 & LAST_KEPT, feature]
                if pace >= SLOT_SECONDS:  # Each row is already the mean of a long while.
                    older = older[0], older[0]
                floor, ceiling = min(value, min(older)), max(value, max(older))
                unit = _unit(track, high - low, usual[NOISE, feature])
                score = (max(floor - high, 0) + min(ceiling - low, 0)) / unit
                # Lone spikes raise the limit too, since such a feature also has longer ones.
                ordinary = max(max(level - high, low - level) / unit, math.fabs(score))
                is_outage = 0 <= constants.OUTAGE_FACTOR * ceiling <= low
                if is_outage and low > NOISE_MARGIN * usual[NOISE, feature]:
                    score = min(score, -track.excess_limit)  # However wide the range is.
            block.raise_peak(peaks, block.EXCESS, feature, ordinary)
            if track.excess_limit and usual[KNOWN_DAYS, feature] >= DAYS_TO_JUDGE:
                ratio = score / track.excess_limit
                highest = max(highest, note_ratio(ratios, EXCESS_TEST, feature, ratio))
    return highest


@lean_kernel
def measure_lasting(
    tracks: Tracks, usual: Floats, tally: Floats, pace: float, peaks: Singles, ratios: Ratios
) -> float:
    """Test the slot that has just ended, and return the highest ratio."""
    highest = 0.0
    for feature in range(len(tracks)):
        track, rows = tracks[feature], tally[TALLY_ROWS, feature]
        whole = rows >= constants.CONFIRMING_ROWS and 2 * rows * pace > SLOT_SECONDS
        if whole and usual[KNOWN_DAYS, feature] >= DAYS_TO_JUDGE - 1 and track.least_unit:
            high, low = usual[days.HELD, feature], -usual[days.HELD + 1, feature]
            above = -tally[SLOT_LOW, feature] - high
            below = low - tally[SLOT_HIGH, feature]
            score = max(above, below, 0.0) / _unit(track, max(high - low, 0), usual[NOISE, feature])
            block.raise_peak(peaks, block.LASTING, feature, score)
            if track.lasting_limit and usual[KNOWN_DAYS, feature] >= DAYS_TO_JUDGE:
                ratio = math.copysign(score, above - below) / track.lasting_limit
                highest = max(highest, note_ratio(ratios, LASTING_TEST, feature, ratio))
    return highest


@lean_kernel
def measure_missing(tracks: Tracks, usual: Floats, latest: Floats, ratios: Ratios) -> float:
    """Test the `latest` slots against what is `usual` in the middle one."""
    highest = 0.0
    for feature in range(len(tracks)):
        track, ratio = tracks[feature], 0.0
        if not track.missing_limit:
            continue
        high = low = -math.inf
        slots = 0
        for slot in range(len(latest)):
            if not math.isnan(latest[slot, SLOT_HIGH, feature]):
                high = max(high, latest[slot, SLOT_HIGH, feature])
                low, slots = max(low, latest[slot, SLOT_LOW, feature]), slots + 1
        peak, trough = usual[days.REACHED, feature] - high, usual[days.REACHED + 1, feature] - low
        # A level that has left its range altogether is for the other tests.
        in_range = high >= -usual[PEAK + 1, feature] and low >= -usual[PEAK, feature]
        if slots == len(latest) and in_range and (peak > 0 or trough > 0):
            unit = max(track.movement, high + low) + track.least_unit
            ratio = (trough if trough > peak else -peak) / (unit * track.missing_limit)
        highest = max(highest, note_ratio(ratios, MISSING_TEST, feature, ratio))
    return highest


@lean_kernel
def _unit(track: FeatureTrack, width: float, noise: float) -> float:
    margin = NOISE_MARGIN * noise
    return width + (margin if margin > track.least_unit else track.least_unit)
