"""Any number of rows reduced to a fixed number of buckets, so that no spike is lost."""

import json
import zlib
from collections.abc import Sequence
from enum import Enum

import numpy as np

from gseg_monitor.common.arrays import Floats

MOST_BUCKETS = 4_000


class Track(Enum):
    """Series that are not the user's, and so cannot clash with a column's name."""

    TIME = "time"
    ALERT_LEVEL = "alert level"
    SCORE = "score"
    THRESHOLD = "threshold"


TrackKey = str | Track

# Each bucket holds its lowest value, highest value, sum and count.
_COMBINE = (np.fmin, np.fmax, np.add, np.add)
_EMPTY = np.array([np.nan, np.nan, 0.0, 0.0])[:, None, None]


class Envelope:
    """Series over the rows from `start` to `stop`. Buckets double in width as rows arrive."""

    def __init__(self, start: int = 0) -> None:
        self.start = self.stop = start
        self.width = 1
        self.dated = True
        self._columns: dict[TrackKey, int] = {}
        self._cells: Floats = np.empty((len(_COMBINE), 0, 0))

    @property
    def names(self) -> list[TrackKey]:
        return list(self._columns)

    @property
    def buckets(self) -> int:
        return -((self.start - self.stop) // self.width)

    @property
    def last_time(self) -> float | None:
        """Of the latest row that has a date."""
        if not self.dated or Track.TIME not in self._columns:
            return None
        times = self.series(Track.TIME)[2]
        return next((float(time) for time in times[::-1] if np.isfinite(time)), None)

    def add(
        self, first: int, names: Sequence[TrackKey], values: Floats, most: int = MOST_BUCKETS
    ) -> None:
        """Take rows from `first` on, one column for each name, and keep `most` buckets at most."""
        if not len(values):
            return
        columns = [self._columns.setdefault(name, len(self._columns)) for name in names]
        self.stop = max(self.stop, first + len(values))
        with np.errstate(all="ignore"):
            self.shrink(most)
            self._reserve(most)
            offset = first - self.start
            touched = np.arange(offset // self.width, (offset + len(values) - 1) // self.width + 1)
            edges = np.maximum(touched * self.width - offset, 0)
            known = np.isfinite(values)
            finite = np.where(known, values, np.nan)
            parts = (finite, finite, np.where(known, values, 0.0), known.astype(np.float64))
            where = (slice(touched[0], touched[-1] + 1), columns)
            for cells, combine, part in zip(self._cells, _COMBINE, parts, strict=True):
                cells[where] = combine(cells[where], combine.reduceat(part, edges))

    def shrink(self, most: int) -> None:
        while self.buckets > most:
            self.width *= 2
            pairs = np.arange(0, self._cells.shape[1], 2)
            merged = zip(self._cells, _COMBINE, strict=True)
            self._cells = np.stack([combine.reduceat(cells, pairs) for cells, combine in merged])

    def series(self, name: TrackKey) -> tuple[Floats, Floats, Floats]:
        """The lowest, mean and highest value in each bucket; NaN where it is empty."""
        low, high, total, count = self._cells[:, : self.buckets, self._columns[name]]
        with np.errstate(all="ignore"):
            return low, np.clip(total / count, low, high), high

    def to_bytes(self) -> bytes:
        names = [[isinstance(name, Track), getattr(name, "value", name)] for name in self._columns]
        head = json.dumps([self.start, self.stop, self.width, self.dated, names]).encode()
        cells = self._cells[:, : self.buckets].astype("<f8").tobytes()
        return zlib.compress(b"%b\n%b" % (head, cells), level=1)

    @classmethod
    def from_bytes(cls, data: bytes) -> "Envelope":
        """Raises `ValueError` if they are damaged."""
        try:
            head, _, cells = zlib.decompress(data).partition(b"\n")
        except zlib.error as error:
            raise ValueError(str(error)) from error
        envelope = cls()
        envelope.start, envelope.stop, envelope.width, envelope.dated, names = json.loads(head)
        for place, (is_track, name) in enumerate(names):
            envelope._columns[Track(name) if is_track else name] = place
        shape = len(_COMBINE), envelope.buckets, len(names)
        envelope._cells = np.frombuffer(cells, "<f8").reshape(shape).astype(np.float64)
        return envelope

    def _reserve(self, most: int) -> None:
        _, buckets, columns = self._cells.shape
        if buckets < self.buckets or columns < len(self._columns):
            room = max(buckets, min(2 * self.buckets, most))
            cells = np.tile(_EMPTY, (1, room, len(self._columns)))
            cells[:, :buckets, :columns] = self._cells
            self._cells = cells
