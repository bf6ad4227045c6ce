"""One series within a stream: its points that wait for a row, and the features they become."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

from gseg_monitor.tables.long.measurement import SeriesId, ValueKind
from gseg_monitor.tables.long.routing import field_names
from gseg_monitor.tables.roles.names import matches

_START_JITTER = 1.0


class TimedValues(NamedTuple):
    time: float
    values: tuple[float | None, ...]
    start: float | None


@dataclass(slots=True, eq=False)
class JoinedSeries:
    identity: SeriesId
    last_row: int
    """The number of the last row that it was in, or at which it first appeared."""
    waiting: list[TimedValues] = field(default_factory=list)
    """In the order of their times."""
    last: TimedValues | None = None
    """The latest point that went into a row."""
    gaps: tuple[float, ...] = ()
    """The time between its last two points, and between the two before."""
    label_text: str | None = None
    """What follows each feature's name, such as `{cpu="0"}`. None until its first row."""
    features: tuple[str, ...] = ()
    _kinds: tuple[ValueKind, ...] = ()
    """Empty if all values are watched as they are."""

    is_delta: bool = False
    """Whether each point counts what happened since the last, so that no point means zero."""

    def name_features(self, label_text: str, counters: Sequence[str], has_rates: bool) -> None:
        """With `has_rates`, what the records call totals or increases are rates already."""
        series, self.label_text = self.identity, label_text
        names, kinds = [], []
        for name, kind in zip(series.fields, series.kinds, strict=True):
            if kind != "ignored":
                names.append(series.title(name) + label_text)
            if has_rates and kind in ("total", "increase"):
                kind = "level"
            if kind in ("level", "total") and counters:
                if matches(names[-1], counters):
                    kind = "level"  # The monitor takes the rate of a counter that it knows by name.
                elif any(matches(other, counters) for other in field_names(series, name)):
                    kind = "total"
            kinds.append(kind)
        self.features = tuple(names)
        self._kinds = () if set(kinds) == {"level"} else tuple(kinds)
        self.is_delta = "increase" in kinds

    @property
    def period(self) -> float | None:
        """The time that a delta counter's last point covers."""
        last = self.last
        own = [last.time - last.start] if last and last.start and last.start < last.time else []
        return min([*own, *self.gaps], default=None)

    @property
    def shows_rates(self) -> bool:
        """Whether the newest point cannot be a running total, which is whole and seldom falls."""
        first_points = self.waiting if self.last is None else []
        for index, kind in enumerate(self.identity.kinds):
            if kind in ("total", "increase"):
                value = self.waiting[-1].values[index]
                falls = sum((_rise(index, b, a) or 0) < 0 for a, b in pairwise(first_points))
                if value is None or value % 1 or (kind == "total" and falls > 1):
                    return True
        return False

    def take_zero(self, time: float) -> Iterable[tuple[str, float | None]]:
        """The features of a delta counter that has counted nothing up to `time`."""
        start = time - period if (period := self.period) else None
        self.last = TimedValues(time, (0.0,) * len(self._kinds), start)
        kinds = (kind for kind in self._kinds if kind != "ignored")
        zeros = (0.0 if kind == "increase" else None for kind in kinds)
        return zip(self.features, zeros, strict=True)

    @property
    def rates(self) -> list[str]:
        """The features that are watched as rates."""
        kinds = (kind for kind in self._kinds if kind != "ignored")
        pairs = zip(self.features, kinds, strict=False)
        return [name for name, kind in pairs if kind in ("total", "increase")]

    def take(self, row: int) -> Iterable[tuple[str, float | None]]:
        """Move the oldest waiting point into this row. Returns its features and their values."""
        point, before = self.waiting.pop(0), self.last
        if before is not None and point.time > before.time:
            self.gaps = (point.time - before.time, *self.gaps[:1])
        self.last, self.last_row = point, row
        if not self._kinds:
            return zip(self.features, point.values, strict=True)
        values = (
            _watched_value(kind, index, point, before)
            for index, kind in enumerate(self._kinds)
            if kind != "ignored"
        )
        return zip(self.features, values, strict=True)

    def state(self) -> list[Any]:
        name, labels, fields, kinds = self.identity
        identity = [name, labels, fields, () if set(kinds) == {"level"} else kinds]
        last, waiting = self.last and tuple(self.last), list(map(tuple, self.waiting))
        return [identity, self.last_row, waiting, last, self.gaps, self.label_text]

    @classmethod
    def from_state(
        cls, state: Sequence[Any], counters: Sequence[str], has_rates: bool
    ) -> "JoinedSeries":
        (name, labels, fields, kinds), last_row, waiting, last, gaps, label_text = state
        kinds = kinds or ["level"] * len(fields)
        identity = SeriesId(name, tuple(map(tuple, labels)), tuple(fields), tuple(kinds))
        series = cls(identity, last_row, list(map(_point, waiting)), last and _point(last))
        series.gaps = tuple(gaps)
        if label_text is not None:
            series.name_features(label_text, counters, has_rates)
        return series


def _point(state: Sequence[Any]) -> TimedValues:
    return TimedValues(state[0], tuple(state[1]), state[2])


def _watched_value(
    kind: ValueKind, index: int, point: TimedValues, before: TimedValues | None
) -> float | None:
    value = point.values[index]
    if kind == "level":
        return value
    if before and _began_anew(point, before):
        kind = "sum_increase" if kind.startswith("sum_") else "increase"
    if kind == "sum_increase":
        return _ratio(value, point.values[index - 1])
    if kind == "increase":
        starts = (point.start, before and before.time)
        since = max((time for time in starts if time and time < point.time), default=point.time)
        return _ratio(value, point.time - since)
    if before is None:
        return None
    rise = _rise(index, point, before)
    if kind == "sum_total":
        return _ratio(rise, _rise(index - 1, point, before))
    # A total that falls was reset, and how far it rose before that is not known.
    return None if rise is None or rise < 0 else _ratio(rise, point.time - before.time)


def _began_anew(point: TimedValues, before: TimedValues) -> bool:
    """A total that began after the last point, as in CloudWatch's summaries, is an increase."""
    if point.start is None or before.start is None or before.start >= before.time:
        return False
    return before.start < point.start < point.time and point.start >= before.time - _START_JITTER


def _rise(index: int, point: TimedValues, before: TimedValues) -> float | None:
    now, then = point.values[index], before.values[index]
    return None if now is None or then is None else now - then


def _ratio(amount: float | None, divisor: float | None) -> float | None:
    if amount is None or divisor is None or divisor <= 0:
        return None
    ratio = amount / divisor
    return ratio if math.isfinite(ratio) else None
