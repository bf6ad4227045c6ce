"""Follows an excursion until it is back.

There is one ending rule. Each row inside the expected range adds to the excursion's *calm*, each
row outside takes from it, and with enough calm it has recovered.
"""

import math

import numpy as np

from gseg_monitor.common.arrays import Floats
from gseg_monitor.compiled.decorators import lean_kernel
from gseg_monitor.monitor import constants
from gseg_monitor.monitor.calibration.calibrator import Calibrator
from gseg_monitor.monitor.constants import BRIEF_ROWS, CLEAR_FACTOR, CLEAR_NOISE, CONFIRMING_ROWS
from gseg_monitor.monitor.detectors.shift import SCALE
from gseg_monitor.monitor.diagnosis.excursion import Excursion
from gseg_monitor.monitor.diagnosis.whole_rows import likeness_to_before
from gseg_monitor.monitor.expectation.days import DAILY, HIGH, LOW


def calm_needed(learnt: Calibrator, excursion: Excursion) -> int:
    """Longer after a longer excursion, and longest if it has just come back and gone again."""
    rows = CONFIRMING_ROWS * (excursion.end - excursion.start)
    rows = min(max(rows, BRIEF_ROWS), constants.CALM_ROWS)
    if excursion.is_flapping or excursion.outlasted_warm_up:
        rows = constants.FLAPPING_CALM_ROWS
    if learnt.rows.has_dates:
        rows = min(rows, int(constants.LONGEST_CALM_SECONDS / learnt.rows.pace))
    return max(rows, CONFIRMING_ROWS)


def follow(learnt: Calibrator, excursion: Excursion) -> bool:
    """Take the rows since the last look, and return whether it has recovered."""
    now, first = learnt.rows.count, max(excursion.followed_to, learnt.rows.oldest_kept + 1)
    steps = calm_steps(learnt, excursion, first).tolist() if first < now else []
    calm, most = excursion.calm, excursion.most_calm
    for row, step in enumerate(steps, now - len(steps)):
        if not calm:
            excursion.calm_from = row
        if (calm := calm + step) <= 0:
            calm, excursion.is_flapping = 0.0, excursion.is_flapping or most >= BRIEF_ROWS
        elif calm > most:
            most = calm
    excursion.calm, excursion.most_calm, excursion.followed_to = calm, most, now
    if steps:
        excursion.is_outside = not calm or sum(steps[-CONFIRMING_ROWS:]) < -1
    needed = calm_needed(learnt, excursion)
    # Nobody waits to hear that a routine change is over.
    least = (now - excursion.start) // 2 if excursion.withheld == "routine" and not calm else 0
    excursion.check_at = now + max(math.ceil(needed - calm), min(least, constants.BLOCK_ROWS), 2)
    return calm >= needed


def note_step(excursion: Excursion, again: Excursion) -> None:
    """If it has stepped back as far as it stepped away, it is back, wherever it has drifted."""
    is_same = again.step * excursion.step > 0 and again.start <= excursion.start + CONFIRMING_ROWS
    if excursion.is_move and excursion.step and again.step and not (is_same or excursion.swing):
        if again.step / excursion.step <= -1:  # It was away until this step.
            excursion.followed_to, excursion.calm = again.start, 0.0
        excursion.step += again.step
        left = again.size / constants.STEP_BACK_PRECISION
        if abs(excursion.step) < min(excursion.scale * constants.GROWTH, left):
            excursion.before, excursion.centre_before = again.after, again.centre_before
            excursion.followed_to, excursion.calm, excursion.step = again.start, 0.0, 0.0


def calm_steps(learnt: Calibrator, excursion: Excursion, first: int) -> Floats:
    """What each row from `first` on adds to the calm: 1 if it is well inside the range."""
    rows, now = learnt.rows, learnt.rows.count
    if excursion.sample:
        return likeness_to_before(learnt, excursion.sample, excursion.start, first)
    if (place := rows.place_of(excursion.name)) is None:
        return np.zeros(now - first)
    values, track = rows.column(place, first, now), learnt.tracks[place]
    if excursion.test == "flatline":
        return np.where(values == excursion.before, -1.0, ~np.isnan(values))
    if excursion.test == "missing":  # One run of the job is enough.
        has_run = (values - excursion.before) * excursion.step < 0
        return np.where(has_run, constants.FLAPPING_CALM_ROWS, 0.0)
    sizes, noise, steps = (excursion.rise, excursion.fall), track.noise, np.empty(now - first)
    # A sparse feature has next to no noise, yet need not come back to the very same value.
    least = constants.SPARSE_UNIT if track.sparse else constants.SMALLEST_SHARE
    single, *_, slow = learnt.memory.measures.shifts.table[SCALE, :, place].tolist()
    by_noise = 2 * constants.INDEPENDENT_SHARES[-1] * constants.LONG_SPAN_MARGIN * single
    drift = max(slow - by_noise, 0) * math.sqrt((now - excursion.start) / constants.DRIFT_ROWS)
    # What fell at once to a fraction of its level has not drifted back before it steps back.
    if excursion.outlasted_warm_up or 0 <= CLEAR_FACTOR * excursion.after < -excursion.step:
        drift = 0.0
    expected, unit = learnt.expectation.for_rows(first, now, place), max(noise, max(sizes) * least)
    before = excursion.before, excursion.centre_before
    excursion.latest = level_steps(values, expected, before, sizes, unit, drift, steps)
    if swing := excursion.swing:
        limit = max(math.sqrt(noise * swing), swing * constants.CALM_SWING)
        moves = np.abs(values - rows.column(place, first - 1, now - 1))
        steps = np.fmin(steps, np.clip(2 - 2 * moves / limit, -2, 1))
    return steps


@lean_kernel
def level_steps(
    values: Floats,
    expected: Floats,
    before: tuple[float, float],
    sizes: tuple[float, float],
    unit: float,
    drift: float,
    steps: Floats,
) -> float:
    """Write what each row adds: 1 if it is a `unit` or more inside the range, 0 if it is missing.

    `before` is the level that the feature left and the centre then, and `sizes` its rise and fall.
    On those sides the range ends halfway back, or as far out as the feature may `drift` by now, if
    that is nearer than its usual end. Returns the largest move.
    """
    largest = 0.0
    for row in range(len(values)):
        moved = expected[DAILY, row] - before[1]
        reference, step = before[0] + (0 if math.isnan(moved) else moved), 1.0
        for side in range(2):
            if not sizes[side]:
                continue
            sign = 1 - 2 * side
            move = sign * (values[row] - reference)
            # Single rows outside are forgiven here, so less of a margin for noise is needed.
            edge = sign * (expected[LOW if side else HIGH, row] - reference) - unit
            edge = edge if edge > CLEAR_NOISE * unit else CLEAR_NOISE * unit
            inside = (min(edge, max(sizes[side] / 2, drift)) - move) / unit
            is_far = move > max(edge + CLEAR_NOISE * unit, sizes[side] / 2)
            step = min(step, -BRIEF_ROWS if is_far else max(inside, -1))
            largest = move if move > largest else largest
        steps[row] = 0 if math.isnan(values[row]) else step
    return largest
