"""Tells whether rows are like those before a change or those in it, whatever it was a change of."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from gseg_monitor.common.arrays import Floats
from gseg_monitor.monitor.diagnosis.discriminant import Discriminant
from gseg_monitor.monitor.inputs.layout import former_places, rearranged
from gseg_monitor.monitor.inputs.rows import RecentRows, Stretch
from gseg_monitor.monitor.inputs.statistics import filled, medians, zero_filled

_FARTHEST = 100.0
"""In standard deviations. Keeps one enormous value from deciding every distance."""


@dataclass(frozen=True, slots=True)
class RowSample:
    """Rows from both sides of a change, without the daily cycles of the features in `daily`."""

    names: tuple[str, ...]
    daily: tuple[str, ...]
    before: Stretch
    during: Stretch

    def distances(self, rows: RecentRows, later: Sequence[Stretch] = ()) -> Floats:
        """Among all these rows. Each kind of object weighs as much as all the numbers."""
        places = former_places(rows.names, self.names)
        later = [replace(each, values=rearranged(each.values, places, np.nan)) for each in later]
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
        distances: Floats = np.sqrt(squares)
        return distances

    def contrast(self, rows: RecentRows, later: Stretch) -> float:
        """By how many standard errors the later rows differ from those before the change."""
        distances = replace(self, during=self.before).distances(rows, [later])
        count = len(self.before)
        found = Discriminant.of(distances[count:, count:], count, len(later))
        return float(1 / np.sqrt(found.variance * (1 / count + 1 / len(later))))

    def scores(self, rows: RecentRows, later: Stretch) -> tuple[Floats, float]:
        """For each later row, 0 if it is like those before and 1 if like those in the change.

        Also returns the variance of such scores.
        """
        found = Discriminant.of(self.distances(rows, [later]), len(self.before), len(self.during))
        return found.scores[-len(later) :], found.variance
