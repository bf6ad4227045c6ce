"""A stream's latest rows, as every later stage reads them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from zlib import crc32

import numpy as np

from gseg_monitor.common.arrays import Floats, Ints
from gseg_monitor.common.durations import parse_duration
from gseg_monitor.graphs.metrics import Metric
from gseg_monitor.monitor.constants import FEWEST_ROWS
from gseg_monitor.monitor.events import Time, event_time
from gseg_monitor.monitor.inputs.features import Features
from gseg_monitor.monitor.inputs.layout import former_places, rearranged
from gseg_monitor.monitor.inputs.objects import ObjectRows, add_objects
from gseg_monitor.monitor.inputs.ring import empty_ring, rows_kept
from gseg_monitor.tables.cells.times import looks_like_epoch
from gseg_monitor.tables.table import Table

_OBJECTS = "\0objects"
"""The name of the feature that stands for the objects. No column can have it."""
_LARGEST_DISTANCE = 1e30
"""Keeps sums of squared distances within single precision."""


@dataclass(frozen=True, slots=True)
class Stretch:
    """A copy of consecutive rows, which stays valid after the ring has overwritten them."""

    values: Floats
    objects: list[list[Any]]
    """A list of cells for each kind of object that the stream has."""

    def __len__(self) -> int:
        return len(self.values)


class RecentRows:
    """Rows are addressed by their number in the stream, and are handed out as copies.

    A stream of texts, networks or other objects has one extra feature, in first place: each row's
    mean distance to the window. It takes no part in the graph, and stands for the objects wherever
    a number is needed.
    """

    def __init__(
        self, features: Features, object_kinds: Sequence[str], metric: Metric, window: int
    ) -> None:
        self.features, self.ring, self.capacity = features, empty_ring(), rows_kept(window)
        self._counts = self.ring.counts.integers()
        self.objects = [ObjectRows(kind, metric, window, self.capacity) for kind in object_kinds]
        self.object_distances = np.zeros((window, window) if self.objects else (0, 0), np.float32)
        """What the objects add to the squared distances in the window: [later slot, earlier]."""
        self.dated = True
        """Whether the times are dates, and not just numbers."""
        self.names: tuple[str, ...] = ()
        """Of the features that the ring has room for."""
        self._laid_out_for: tuple[str, ...] | None = None

    @property
    def count(self) -> int:
        """The number of rows so far, which is also the number of the next row."""
        return self._counts[0]

    @property
    def oldest_kept(self) -> int:
        return max(self._counts[0] - self.capacity, self._counts[1])

    @property
    def width(self) -> int:
        """The number of features that the ring has room for."""
        return int(self.ring.values.shape[1])

    @property
    def first_column(self) -> int:
        """The place of the first feature that is a column of the user's."""
        return int(bool(self.objects))

    @property
    def pace(self) -> float:
        """Seconds per row, or zero if the rows carry no times that advance."""
        return self.ring.clock.pace

    @property
    def step(self) -> float:
        """From one row's moment to the next one's."""
        return self.pace or 1

    @property
    def now(self) -> float:
        """The newest row's moment."""
        return self.moment(self.count - 1)

    @property
    def has_dates(self) -> bool:
        """Whether the rows carry dates that advance."""
        return self.dated and self.pace > 0

    @property
    def unit_factors(self) -> Floats:
        """What turns each feature into the user's units: for a counter, its rise per row."""
        clock = self.ring.clock
        per_row = clock.step / clock.first_step if clock.steps else 1.0
        return np.where(self.ring.readings["is_counter"], per_row, 1.0)

    @property
    def is_laid_out(self) -> bool:
        """Whether the ring holds exactly the present features."""
        return self._laid_out_for is self.features.names

    def note_kind_of_times(self, dated: bool) -> None:
        """A time of zero by itself looks like a plain number, so the clock has to agree."""
        self.dated = dated or (self.dated and looks_like_epoch(self.ring.clock.now))

    def rows_in(self, length: int | str, otherwise: float) -> float:
        """`otherwise` applies to a duration while the pace is unknown."""
        if not isinstance(length, str):
            return length
        return round(parse_duration(length) / self.pace) if self.pace else otherwise

    def offset_within(self, rows: int) -> int:
        """A number below `rows`, by which streams that began together refit at different rows.

        It comes from the order of the latest values, so the same rows give the same events.
        """
        recent = self.values(max(self.count - FEWEST_ROWS, self.oldest_kept), self.count)
        rises = recent[1:] > recent[:-1]
        return crc32(rises.tobytes()) % max(rows, 1)

    def place_of(self, name: str) -> int | None:
        return self.names.index(name) if name in self.names else None

    def values(self, start: int, stop: int) -> Floats:
        return _from_ring(self.ring.values, start, stop)

    def column(self, place: int, start: int, stop: int) -> Floats:
        return _from_ring(self.ring.values[:, place], start, stop)

    def times(self, start: int, stop: int) -> Floats:
        return _from_ring(self.ring.times, start, stop)

    def moments(self, start: int, stop: int) -> Floats:
        """The rows' times, or their numbers if the stream has no times. Annotations use these."""
        return self.times(start, stop) if self.ring.clock.started else np.arange(start, stop, 1.0)

    def moment(self, row: int) -> float:
        """The same for one row. A time that is unknown is worked out from the pace."""
        clock = self.ring.clock
        if not clock.started:
            return float(row)
        time = self.ring.times[row % len(self.ring.times)] if row >= self.oldest_kept else math.nan
        return clock.now - (self.count - 1 - row) * clock.pace if math.isnan(time) else float(time)

    def moment_of_next(self) -> float:
        clock = self.ring.clock
        return clock.now + clock.pace if clock.started else float(self.count)

    def time(self, row: int) -> Time | None:
        """That of a row which is no longer kept is worked out from the pace."""
        kept = max(row, self.oldest_kept)
        time = float(self.ring.times[kept % len(self.ring.times)])
        return event_time(time - math.floor((kept - row) * self.pace), self.dated)

    def stretch(self, start: int, stop: int) -> Stretch:
        back = self.count - start
        cells = [list(each.rows)[-back:][: stop - start] for each in self.objects]
        return Stretch(self.values(start, stop), cells)

    def table(self, start: int, stop: int) -> Table:
        stretch, times = self.stretch(start, stop), self.times(start, stop)
        cells = {each.kind: part for each, part in zip(self.objects, stretch.objects, strict=True)}
        return Table(
            self.names[self.first_column :],
            np.ascontiguousarray((stretch.values * self.unit_factors)[:, self.first_column :]),
            texts=cells.get("texts"),
            networks=cells.get("networks"),
            times=times if np.isfinite(times).any() else None,
            dated=self.dated,
        )

    def add_objects(self, cells: Sequence[Any], numbers: Floats) -> Floats:
        """Measure the next row's objects against the window, and return all its features."""
        squares, mean_distance = add_objects(self.objects, cells, self.count, len(numbers))
        slot = self.count % len(self.object_distances)
        self.object_distances[slot] = np.minimum(squares, _LARGEST_DISTANCE)
        return np.concatenate([[mean_distance], numbers])

    def reserve(self, rows: float) -> None:
        """Make room for so many rows. The ring doubles until it has its full length."""
        ring, length = self.ring, len(self.ring.times)
        if length < min(rows, self.capacity):
            added = int(min(max(rows, 2 * length), self.capacity)) - length
            values = np.concatenate([ring.values, np.tile(self.past_values(), (added, 1))])
            times = np.concatenate([ring.times, np.full(added, np.nan)])
            self.ring = ring._replace(values=values, times=times)

    def past_values(self) -> Floats:
        """What each feature is taken to have been before it appeared.

        That is zero for the value of a category, which earlier rows did not have, and else missing.
        """
        past = np.full(len(self.names), np.nan)
        past[[self.first_column + place for place in self.features.indicators]] = 0
        return past

    def lay_out(self) -> Ints:
        """Give the ring the present features, and return the former place of each."""
        features, ring, former = self.features, self.ring, self.names
        self.names = (_OBJECTS,) * self.first_column + features.names
        self._laid_out_for, places = features.names, former_places(former, self.names)
        values = rearranged(ring.values, places, self.past_values())
        self.ring = ring._replace(values=values, readings=rearranged(ring.readings, places))
        counters = [name != _OBJECTS and features.is_counter(name) for name in self.names]
        self.ring.readings["is_counter"] = counters
        return places

    def retire_absent_features(self, rows: int) -> None:
        """Those without a value in so many rows, unless that is all of them."""
        first = max(self.count - rows, self.oldest_kept)
        absent = np.isnan(np.fmax.reduce(self.values(first, self.count), axis=0))
        absent[: self.first_column] = False
        if absent.any() and not absent.all():
            self.features.retire({self.names[place] for place in np.flatnonzero(absent)})


def _from_ring(ring: Floats, start: int, stop: int) -> Floats:
    """NumPy's own wrap mode subtracts lap by lap, which gets slower as the stream gets longer."""
    first = start % (len(ring) or 1)
    if (last := first + stop - start) <= len(ring):
        return ring[first : max(last, first)].copy()
    return np.concatenate([ring[first:], ring[: last - len(ring)]])
