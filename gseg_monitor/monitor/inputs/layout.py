"""Moves whatever is kept for each feature when features come and go."""

from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from gseg_monitor.common.arrays import Ints

NEW = -1
"""In a list of the features' former places, stands for one that had none."""
_Array = TypeVar("_Array")


def former_places(old: tuple[str, ...], new: tuple[str, ...]) -> Ints:
    places = {name: place for place, name in enumerate(old)}
    return np.array([places.get(name, NEW) for name in new], np.int64)


def rearranged(array: _Array, places: Ints, fill: NDArray[Any] | float | None = None) -> _Array:
    """A copy whose last axis has the features from `places`. New ones hold `fill`, or zero."""
    old = cast(NDArray[Any], array)
    new = np.zeros((*old.shape[:-1], len(places)), old.dtype)
    if fill is not None:
        new[:] = fill
    new[..., places != NEW] = old[..., places[places != NEW]]
    return cast(_Array, new)
