"""A feature that is away from where it should be, from its first row until it is back."""

import math
from dataclasses import dataclass

import numpy as np

from gseg_monitor.common.arrays import Floats
from gseg_monitor.monitor.detectors.detections import Score, Test
from gseg_monitor.monitor.diagnosis.resemblance import RowSample
from gseg_monitor.monitor.events import Feature, Precedent, Reason, Time

ROWS = ""
"""The name of an excursion of the rows as a whole, in which no one level clearly moved."""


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

    def reference(self, centres: Floats) -> Floats:
        """Where it would be without the change, given the centres for some rows' hours."""
        moved = centres - self.centre_before
        return self.before + np.where(np.isnan(moved), 0, moved)
