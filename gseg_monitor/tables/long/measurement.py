"""The one form into which every kind of long data is decoded."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from gseg_monitor.tables.table import VERSION

Labels = tuple[tuple[str, str], ...]
"""Names and values, sorted by name."""
ValueKind = Literal["level", "total", "increase", "sum_total", "sum_increase", "ignored"]
"""A level is watched as it is. A running total, or an increase, is watched as a rate.

The last two sums are those of a histogram. They follow its count, and are watched as a mean.
"""
UNNAMED_FIELD = ""
"""The field of a series that has only one value."""


class SeriesId(NamedTuple):
    name: str
    labels: Labels
    fields: tuple[str, ...] = (UNNAMED_FIELD,)
    kinds: tuple[ValueKind, ...] = ()
    """One for each field. If there are none, all fields are levels."""

    @property
    def version(self) -> str | None:
        """Routing puts the release last among the labels."""
        return self.labels[-1][1] if self.labels and self.labels[-1][0] == VERSION else None

    def without_version(self) -> "SeriesId":
        return self if self.version is None else self._replace(labels=self.labels[:-1])

    def title(self, field: str) -> str:
        """The field's name as a feature, without labels. `value` says nothing, so it is dropped."""
        if not self.name:
            return field or "value"
        return self.name if field in (UNNAMED_FIELD, "value") else f"{self.name}.{field}"


class Measurement(NamedTuple):
    series: SeriesId
    time: float | None
    values: Sequence[float | None]
    """One for each field: a finite number, or None where it is missing."""
    start: float | None = None
    """For an increase, the time since which it was counted."""
