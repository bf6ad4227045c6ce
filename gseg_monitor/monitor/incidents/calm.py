"""How far inside or outside its expected range each row of an excursion lies."""

import math

from gseg_monitor.common.arrays import Floats
from gseg_monitor.compiled.decorators import lean_kernel
from gseg_monitor.monitor.constants import CLEAR_NOISE, RELAPSE_ROWS
from gseg_monitor.monitor.expectation.days import DAILY, HIGH, LOW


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
            step = min(step, -RELAPSE_ROWS if is_far else max(inside, -1))
            largest = move if move > largest else largest
        steps[row] = 0 if math.isnan(values[row]) else step
    return largest
