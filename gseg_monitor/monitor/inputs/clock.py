"""A stream's own sense of time, which late, repeated and absurd timestamps cannot upset."""

import math

from gseg_monitor.compiled.decorators import lean_kernel
from gseg_monitor.compiled.records import KernelRecord
from gseg_monitor.monitor import constants

LARGEST_TIME = 1e18
"""Larger ones are taken as missing. Their days can still be counted in an integer."""


class RowClock(KernelRecord):
    started: bool
    now: float
    """The latest time that is believed."""
    previous: float
    """The last time given, believed or not."""
    untimed: int
    """How many rows without a time have come since."""
    agreeing: int
    """How many rows in a row have agreed with a jump that is not yet believed."""
    steps: int
    step: float
    deviation: float
    """The mean wait between different times, and its mean deviation."""
    first_step: float
    waits: int
    pace: float
    """Seconds per row, which is less than `step` if rows share their times. Zero while unknown."""
    age: float
    """The seconds that the rows cover, without gaps."""

    placed: bool
    """Whether the newest row belongs at about `now`."""
    after_gap: bool
    interval: float
    """From the row before to the newest, in units of `first_step`; NaN across a jump."""


@lean_kernel
def tick(clock: RowClock, time: float) -> None:
    """Take the time of the next row, which may be NaN."""
    clock.placed = clock.after_gap = False
    clock.interval = clock.step / clock.first_step if clock.steps else 1.0
    if not math.fabs(time) < LARGEST_TIME:
        clock.age += clock.pace
        clock.untimed += 1
        return
    rows, clock.untimed = clock.untimed + 1, 0
    if not clock.started:
        clock.started, clock.placed, clock.now, clock.previous = True, True, time, time
        return
    wait, clock.previous = (time - clock.previous) / rows, time
    longest = constants.GAP_STEPS * clock.step + constants.GAP_DEVIATIONS * clock.deviation
    if not clock.steps:
        longest = math.fabs(wait)
    jumped = math.fabs(wait) > longest
    if math.fabs(time - clock.now) > rows * longest:
        clock.agreeing = 1 if jumped else clock.agreeing + (wait > 0)
        clock.after_gap = jumped and wait > 0 and time > clock.now
        if clock.agreeing >= constants.CONFIRMING_ROWS:
            clock.now = time
    if math.fabs(time - clock.now) <= rows * longest:
        clock.placed, clock.agreeing = True, 0
        clock.now = max(clock.now, time)
    if wait > 0:
        _learn_step(clock, wait)
    if jumped:
        clock.interval = math.nan
    elif wait > constants.SHORTEST_STEP * clock.step:
        clock.interval = wait / clock.first_step
    _learn_pace(clock, clock.step if jumped else wait)


@lean_kernel
def _learn_step(clock: RowClock, wait: float) -> None:
    clock.steps += 1
    if clock.steps == 1:
        clock.step = clock.first_step = wait
    elif clock.steps <= constants.CONFIRMING_ROWS and wait < constants.SHORTEST_STEP * clock.step:
        # One of the first times was absurd.
        clock.step, clock.deviation, clock.waits, clock.age = wait, 0.0, 0, 0.0
    else:  # The wait is clipped, so that an outage barely changes the averages.
        error = min(wait, constants.CLEAR_FACTOR * clock.step) - clock.step
        weight = 1 / min(clock.steps, constants.BLOCK_ROWS)
        clock.step += weight * error
        clock.deviation += weight * (math.fabs(error) - clock.deviation)


@lean_kernel
def _learn_pace(clock: RowClock, wait: float) -> None:
    """A late row's negative wait is made up for by the next row's long one."""
    if clock.steps:
        clock.waits += 1
        clock.age = max(clock.age + wait, 0.0)
        clock.pace += (wait - clock.pace) / min(clock.waits, constants.PACE_HORIZON)
        clock.pace = max(clock.pace, clock.step / constants.PACE_HORIZON)
