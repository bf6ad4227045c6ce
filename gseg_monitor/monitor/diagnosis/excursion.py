"""A feature that is away from where it should be, from its first row until it is back."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from gseg_monitor.common.arrays import Floats
from gseg_monitor.monitor.constants import DAY_SECONDS
from gseg_monitor.monitor.detectors.detections import Score, Test
from gseg_monitor.monitor.events import Feature, Precedent, Reason, Time
from gseg_monitor.monitor.inputs.rows import RecentRows, Stretch
from gseg_monitor.monitor.inputs.statistics import filled, medians, zero_filled

ROWS = ""
"""The name of an excursion of the rows as a whole, in which no one level clearly moved."""
_FARTHEST = 100.0
"""In standard deviations. Keeps one enormous value from deciding every distance."""


@dataclass(frozen=True, slots=True)
class RowSample:
    """Rows from both sides of a change, without the daily cycles of the features in `daily`."""

    names: tuple[str, ...]
    daily: tuple[str, ...]
    before: Stretch
    during: Stretch

    def distances(self, rows: RecentRows, *later: Stretch) -> Floats:
        """Among all these rows. Each kind of object weighs as much as all the numbers."""
        stretches, first = [self.before, self.during, *later], rows.first_column
        values = np.vstack([each.values for each in stretches]) - medians(self.before.values)
        units = filled(values[: len(self.before) + len(self.during)])
        units = np.fmax(units[: len(self.before)].std(axis=0), units.std(axis=0) / _FARTHEST)
        points = np.clip(zero_filled(values / units), -_FARTHEST, _FARTHEST)[:, first:]
        # Not a matrix product: at this size its threads cost more than they save.
        squares = cdist(points, points, "sqeuclidean")
        for kind, each in enumerate(rows.objects):
            part = each.among([cell for stretch in stretches for cell in stretch.objects[kind]])
            squares = squares / (squares.mean() or 1) + part / (part.mean() or 1)
        return np.asarray(np.sqrt(squares))


@dataclass(eq=False, slots=True)
class Excursion:
    """Sizes are in the units of the stored rows, and `features` in the user's."""

    name: str
    test: Test
    score: Score
    features: tuple[Feature, ...]
    """As last measured. Only the rows as a whole have more than one."""
    start: int
    region: tuple[int, int]
    start_time: Time | None
    start_moment: float
    size: float
    deviation: float
    """The standard deviation before it began, in the units of `size`."""
    scale: float = math.inf
    """The size of the feature's ordinary shifts."""
    is_gross: bool = False
    examples: tuple[Precedent, ...] = ()

    before: float = math.nan
    centre_before: float = math.nan
    """The level that it left, and the centre for that hour if one was known."""
    after: float = math.nan
    """The level at which it was first found."""
    rise: float = 0.0
    fall: float = 0.0
    """How far it has gone each way."""
    step: float = 0.0
    """By how much it moved at once, with its sign."""
    swing: float = 0.0
    """Its noise, if that is what changed."""
    sample: RowSample | None = None

    followed_to: int = 0
    calm: float = 0.0
    calm_from: int = 0
    """The rows that it has been back for, less those outside since, and the first of them."""
    latest: float = 0.0
    """The largest move in the rows that were last followed."""
    most_calm: float = 0.0
    is_flapping: bool = False
    outlasted_warm_up: bool = False
    """Then it is a deploy's regression, which only a clear return ends."""
    is_outside: bool = True
    is_shrinking: bool = False
    check_at: int = 0
    accept_at: int = 0

    withheld: Reason | None = None
    """Why it is no alert."""
    annotation: str | None = None
    is_alert: bool = False
    announced_size: float = 0.0
    """Zero while an alert has yet to tell of it as it is now."""

    @property
    def end(self) -> int:
        """The row after the last that is known to be changed."""
        return max(self.calm_from if self.calm else self.followed_to, self.start + 1)

    @property
    def day(self) -> int:
        return int(self.start_moment // DAY_SECONDS)

    @property
    def names(self) -> set[str]:
        return {each.name for each in self.features}

    @property
    def is_move(self) -> bool:
        """As against a value that froze, or a job that did not run."""
        return self.test not in ("flatline", "missing")

    @property
    def has_moved(self) -> bool:
        """Whether it is one feature that has left its level."""
        return bool(self.rise or self.fall)

    def take_over(self, again: "Excursion", now: int) -> None:
        """A new finding in the same direction brings its own evidence and precedents."""
        if not again.examples:
            if not self.is_alert or again.size >= self.announced_size / 2:
                self.score = again.score
            self.examples = ()
        self.is_gross |= again.is_gross
        if not self.announced_size and self.is_alert:
            self.calm, self.followed_to = 0.0, now

    def reference(self, centres: Floats) -> Floats:
        """Where it would be without the change, given the centres for some rows' hours."""
        moved = centres - self.centre_before
        return self.before + np.where(np.isnan(moved), 0, moved)
