"""Tables as the matrices that are compared, and a difference as features in the user's units."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from gseg_monitor.common.arrays import Floats
from gseg_monitor.monitor.events import Feature
from gseg_monitor.tables.table import VERSION, Table, concatenate

_MOST_CATEGORY_VALUES = 32
_MOST_FEATURES = 10
_CLEAR_SIZE = 3.0
"""A feature beside the leading one is named if it departs this many times as far as usual."""
_USUAL = (0.025, 0.975)
_SPREAD_FACTOR = 2.0


def matrices(tables: Sequence[Table]) -> tuple[list[str], list[Floats]]:
    """The same columns for each table. A category's commonest values are a column each."""
    whole = concatenate(tables)
    names, columns = list(whole.names), [whole.values]
    for name, cells in whole.categories.items():
        counts = Counter(filter(None, cells) if name != VERSION else ())
        for value, _ in counts.most_common(_MOST_CATEGORY_VALUES):
            names.append(f"{name}={value}")
            columns.append(np.array([[cell == value] for cell in cells], float))
    values = np.hstack(columns)
    values[np.isinf(values)] = np.nan
    return names, np.split(values, np.cumsum([len(table) for table in tables])[:-1])


def leading(sizes: Floats) -> list[int]:
    """The columns worth naming, the most unusual first. A gross move hides the slight ones."""
    first, *others = np.argsort(-sizes, kind="stable")[:_MOST_FEATURES].tolist()
    least = max(_CLEAR_SIZE, math.sqrt(sizes[first]))
    return [first, *(column for column in others if sizes[column] >= least)]


def notable(features: Iterable[Feature]) -> tuple[Feature, ...]:
    """Where the first has left its usual range, those that stayed within theirs are left out."""

    def is_usual(feature: Feature) -> bool:
        return feature.usual is not None and feature.usual[0] <= feature.after <= feature.usual[1]

    first, *others = features
    return first, *(each for each in others if is_usual(first) or not is_usual(each))


def moved(name: str, before: Floats, after: Floats) -> Feature:
    """A change in the level, unless that in the spread is the larger. Both need a value."""
    before, after = before[~np.isnan(before)], after[~np.isnan(after)]
    old, new = float(np.median(before)), float(np.median(after))
    if old == new:  # As with rare errors, or a category.
        old, new = float(before.mean()), float(after.mean())
    narrow, wide = sorted(spreads := (_deviation(before), _deviation(after)))
    if wide > _SPREAD_FACTOR * narrow and abs(new - old) < (wide - narrow) / _SPREAD_FACTOR:
        return Feature(name, *spreads, aspect="spread")
    low, high = np.quantile(before, _USUAL).tolist()
    return Feature(name, old, new, usual=(low, high))


def _deviation(values: Floats) -> float:
    unit = np.abs(values).max() or 1.0  # Squares of huge values overflow.
    return float(unit * np.std(values / unit))
