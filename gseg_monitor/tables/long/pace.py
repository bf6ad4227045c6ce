"""How far apart a stream's rows are, and how long a row waits for late records."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

FEWEST_STEPS_WAITED = 6
"""An incomplete row waits this many steps, which covers a collector's usual retries."""
_FEWEST_SECONDS_WAITED = 30
"""Fast series wait longer, as collectors send in batches: Telegraf every 10 s by default."""
MOST_STEPS_WAITED = 100
"""It bounds the delay of an alert and the memory of a stream."""
_ROWS_TO_FORGET_LATENESS = 200
_STEPS_REMEMBERED = 9
"""The step is their median, so that a few missing or doubled records do not move it."""
SAME_MOMENT = 0.5
"""Points up to this many steps after a row's first belong to it. Half allows the most jitter."""
NEXT_STEP = 1.5
"""A gap of fewer steps than this has skipped no row."""


@dataclass(slots=True)
class Pace:
    step: float = 0.0
    """The time between two points of the fastest series, or 0 while it is not known."""
    recent_steps: tuple[float, ...] = ()
    lateness: int = 0
    """The most steps by which a record has lately been behind the newest one."""
    punctual_rows: int = 0
    steps_waited: int = FEWEST_STEPS_WAITED

    def begin(self, gaps: Sequence[float]) -> None:
        """Start from each series' typical gap."""
        self.recent_steps = (_fastest(gaps),) * (_STEPS_REMEMBERED // 2)
        self._update()

    def note_row(self, gaps: Sequence[float]) -> None:
        """`gaps` are the times since the previous point, for each series in the row."""
        self.punctual_rows += 1
        if self.punctual_rows > _ROWS_TO_FORGET_LATENESS:
            self.lateness = 0
        if gaps:
            self.recent_steps = (*self.recent_steps[1 - _STEPS_REMEMBERED :], _fastest(gaps))
        self._update()

    def note_delay(self, behind_newest: float) -> None:
        """A series that always lags loses only its first records, as the wait grows to fit it."""
        steps = behind_newest / self.step if self.step else 0
        if FEWEST_STEPS_WAITED / 2 < steps < MOST_STEPS_WAITED:
            self.lateness, self.punctual_rows = max(self.lateness, math.ceil(steps)), 0
            self._update()

    def _update(self) -> None:
        if self.recent_steps:
            self.step = median(self.recent_steps)
            wanted = max(FEWEST_STEPS_WAITED, _FEWEST_SECONDS_WAITED / self.step, 2 * self.lateness)
            self.steps_waited = int(min(wanted, MOST_STEPS_WAITED))


def median(numbers: Sequence[float]) -> float:
    """The lower of the two middle ones, since missing records only make gaps longer."""
    return sorted(numbers)[(len(numbers) - 1) // 2]


def _fastest(gaps: Sequence[float]) -> float:
    """The gap of the fastest series. With jitter, the very shortest would be too short."""
    limit = 2 * min(gaps)
    return median([gap for gap in gaps if gap < limit])
