"""Turns rows into residuals: each feature's error against a short forecast, on a common scale.

The graph test assumes independent rows, and residuals are much closer to that than raw metrics.
A feature with a daily cycle is first measured from its expected centre, in that hour's noise. The
forecast is then an AR(2) model for each feature. On independent data it is a constant.
"""

import math
from typing import NamedTuple

import numpy as np

from gseg_monitor.common.arrays import Floats, Singles
from gseg_monitor.compiled.decorators import lean_kernel
from gseg_monitor.monitor import constants
from gseg_monitor.monitor.expectation import days as calendar
from gseg_monitor.monitor.inputs.statistics import zero_filled

CENTRE, LAG_1, LAG_2, INVERSE_SCALE, LEAST_NOISE, TERMS = range(6)
_LAST, _BEFORE_LAST, _ROWS_GATED, MEMORY_ROWS = range(4)
_LARGEST_RESIDUAL = 1e6
"""Keeps squared distances within float32."""


class Forecast(NamedTuple):
    terms: Floats
    """For each feature: its centre, two coefficients, and the inverse of its residuals' scale.

    A feature whose inverse scale is zero is not in use. One with a daily cycle has a last term
    above zero: the least noise that any hour is taken to have.
    """
    memory: Floats
    """For each feature: its last two accepted values less the centre, and the rows gated since."""


@lean_kernel
def remove_hours(
    days: calendar.Days, least_noise: Floats, values: Floats, times: Floats, out: Floats
) -> None:
    """Write the rows without their daily cycles. A cell whose hour is unknown becomes missing."""
    for row in range(len(values)):
        for feature in range(len(least_noise)):
            out[row, feature] = math.nan if least_noise[feature] else values[row, feature]
        if not len(days.cells) or not math.isfinite(times[row]):
            continue
        slot = calendar.slot_of(times[row])
        beside, weight = calendar.neighbour_of(times[row], slot)
        own = days.usual[calendar.fitted(days, slot)]
        other = days.usual[calendar.fitted(days, beside)]
        for feature in range(len(least_noise)):
            if least_noise[feature]:
                centres = own[calendar.CENTRE, feature], other[calendar.CENTRE, feature]
                error = values[row, feature] - calendar.blended(centres[0], centres[1], weight)
                out[row, feature] = error / max(own[calendar.NOISE, feature], least_noise[feature])


@lean_kernel
def fill_residuals(forecast: Forecast, values: Floats, residuals: Singles) -> bool:
    """Write one row's residuals. Returns whether a feature in use is missing, and so NaN.

    A forecast that followed every jump would turn a step in a smooth series into a single large
    residual, just like an outlier. With gating, a step gives a run of them and an outlier one.
    The forecast follows a new level once that has outlasted a burst.
    """
    terms, memory = forecast.terms, forecast.memory
    missing = False
    for feature in range(len(values)):
        last, before_last = memory[_LAST, feature], memory[_BEFORE_LAST, feature]
        expected = terms[LAG_1, feature] * last + terms[LAG_2, feature] * before_last
        value = values[feature] - terms[CENTRE, feature]
        residual = (value - expected) * terms[INVERSE_SCALE, feature]
        if math.isnan(value):
            value, memory[_ROWS_GATED, feature] = expected, constants.BURST_ROWS
            residuals[feature] = np.nan if terms[INVERSE_SCALE, feature] else 0.0
            missing |= terms[INVERSE_SCALE, feature] != 0
        else:
            residuals[feature] = min(max(residual, -_LARGEST_RESIDUAL), _LARGEST_RESIDUAL)
            if abs(residual) <= constants.OUTLIER_DEVIATIONS:
                memory[_ROWS_GATED, feature] = 0
            elif memory[_ROWS_GATED, feature] < constants.BURST_ROWS:
                value = expected
                memory[_ROWS_GATED, feature] += 1
            else:
                last = value
        memory[_LAST, feature], memory[_BEFORE_LAST, feature] = value, last
    return missing


def start_from(forecast: Forecast, values: Floats) -> None:
    """Restart the forecast from these two rows. The row after them is not gated."""
    memory = forecast.memory
    memory[_BEFORE_LAST], memory[_LAST] = zero_filled(values - forecast.terms[CENTRE])
    memory[_ROWS_GATED] = constants.BURST_ROWS
