"""Telling a corrected clock from records that are late or sent again."""

import math
from dataclasses import dataclass

from gseg_monitor.tables.long.pace import FEWEST_STEPS_WAITED, SAME_MOMENT

LATE_IN_SUCCESSION = 10
"""Fewer late points in succession than this are stragglers."""
_LONGEST_BATCH = 600
"""A sender whose batches span up to this many seconds may be ahead of its peers, and retry."""
_STEPS_NEVER_RESENT = 1_000
"""No collector keeps so many steps to send again."""


@dataclass(slots=True)
class ClockWatch:
    """A clock that ran ahead must not make the records after its correction late for hours."""

    skipped: tuple[float | None, float] | None = None
    """The latest long stretch without rows. At first it is all time before the first row."""
    late_points: int = 0
    late_from: float = 0.0
    """The time of the first of those points. Times that keep falling are no clock's."""

    def note_row(self, before: float, time: float, step: float) -> None:
        if time - before > FEWEST_STEPS_WAITED * step:
            self.skipped = before if math.isfinite(before) else None, time

    def was_set_back(self, time: float, newest: float, step: float, peers: float | None) -> bool:
        """Judge a late point. `peers` is how far the other streams have come."""
        wait = FEWEST_STEPS_WAITED * step
        if not step or newest - time <= wait:
            return False
        is_with_peers = peers is not None and abs(time - peers) <= wait
        if is_with_peers and newest - time > _LONGEST_BATCH:
            return True
        if not self.late_points or time < self.late_from - step:
            self.late_points, self.late_from = 0, time
        self.late_points += 1
        start, end = self.skipped or (None, -math.inf)
        # Undoing the jump ahead would put this point one step after the newest.
        if start is not None and abs(newest - time - (end - start - 2 * step)) < SAME_MOMENT * step:
            return time > start
        is_new_time = time < end and (start is None or time > start)
        is_far = newest - time >= _STEPS_NEVER_RESENT * step
        return self.late_points >= LATE_IN_SUCCESSION and (is_new_time or is_far)
