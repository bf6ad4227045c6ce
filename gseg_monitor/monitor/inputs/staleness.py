"""Recognises a collector that repeats its last values, which says nothing about the service."""

from gseg_monitor.compiled.decorators import inner_kernel
from gseg_monitor.compiled.records import KernelRecord
from gseg_monitor.monitor import constants
from gseg_monitor.monitor.inputs.clock import RowClock


class Staleness(KernelRecord):
    rows: int
    repeated_share: float
    repeats: int
    """How many rows in a row have repeated the one before."""
    stale: bool
    """Whether the newest row is stale."""
    resumed: bool
    """Whether it is the first after enough stale rows to mislead a scan."""


@inner_kernel
def note_row(state: Staleness, clock: RowClock, repeated: bool, only_counters: bool) -> None:
    was_stale, earlier_repeats = state.stale, state.repeats
    state.repeats = state.repeats + 1 if repeated else 0
    if clock.steps:
        longest = (
            constants.LONGEST_COUNTER_SECONDS if only_counters else constants.LONGEST_STALE_SECONDS
        )
        brief = state.repeats * clock.pace <= longest
    else:
        brief = state.repeats <= constants.LONGEST_STALE_ROWS
    state.stale = (
        repeated
        and brief
        and state.repeated_share ** (state.repeats + constants.STALE_EXTRA_ROWS)
        < constants.STALE_CHANCE
    )
    state.resumed = was_stale and not state.stale and earlier_repeats >= constants.FEWEST_STALE_ROWS
    if not (was_stale and state.stale):  # A stale run counts once, or it would excuse itself.
        state.rows += 1
        state.repeated_share += (repeated - state.repeated_share) / min(
            state.rows, constants.REPEATS_HORIZON
        )
