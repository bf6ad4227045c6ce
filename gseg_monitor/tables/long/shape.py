"""Whether a table is wide, wide with a key that nobody named, or long."""

from collections.abc import Callable, Sequence
from itertools import pairwise

from gseg_monitor.tables.long import vocabulary
from gseg_monitor.tables.long.candidates import (
    Records,
    holds_hashes,
    is_numbered,
    possible_labels,
    read_sample,
    value_column,
)
from gseg_monitor.tables.long.repeats import LabelSample, repeating_labels
from gseg_monitor.tables.long.table_records import make_long
from gseg_monitor.tables.records.rejections import setting
from gseg_monitor.tables.roles.identifiers import look_like_identifiers
from gseg_monitor.tables.roles.names import fold, listed
from gseg_monitor.tables.roles.schema import Schema
from gseg_monitor.tables.table import Key

LookAhead = Callable[[list[str]], LabelSample | None]
"""Gives these columns for the earliest records of the whole input, if it can be searched."""

_EVEN_STEPS = 3
"""This many steps of like size, each a second or more, show that records come one at a time."""
_ENOUGH_RECORDS, _ENOUGH_ROUNDS = 10, 3
_SHARE_OF_CHANGES = 1 / 4
"""A name that changes this often is interleaved, and is not a state that lasts."""


class FirstRecords:
    """The records by which the columns' roles were just settled."""

    def __init__(self, schema: Schema, records: Records, keys: Sequence[Key]) -> None:
        """`keys` are those that came with the records, as on Kafka."""
        self._schema, self._records = schema, records
        self._needs_key = not (any(keys) or schema.choices.keys)
        self._chosen = [column.name for column in schema.with_role("key", "series")]
        self._names = possible_labels(schema, records)
        self._sample = read_sample(schema, records, [*self._names, *self._chosen], keys)

    @property
    def is_in_doubt(self) -> bool:
        """Whether more records could show a label that repeats."""
        if not self._names or not self._schema.with_role("time"):
            return False
        gaps = [abs(b - a) for a, b in pairwise(self._sample.times)]
        if len(gaps) >= _EVEN_STEPS and max(1.0, max(gaps) / 2) <= min(gaps):
            return False
        rounds = len(gaps) / max(1, *map(self._sample.distinct, self._names))
        return len(gaps) < _ENOUGH_RECORDS or rounds < _ENOUGH_ROUNDS

    def assign_roles(self, look_ahead: LookAhead, notify: Callable[[str], None]) -> None:
        choices, sample = self._schema.choices, self._sample
        if self._hides_labels(sample) and (self._needs_key or self._series_columns()):
            sample = look_ahead([*self._names, *self._chosen]) or sample
        series = self._series(sample)
        if series or choices.series or choices.value:
            labels = self._labels(sample, series)
            make_long(self._schema, series, labels, value_column(self._schema, self._records))
        elif self._needs_key and (key := self._key(sample)):
            self._schema.use_as_key(key)
            for column in self._schema.with_role("category"):
                if holds_hashes(column.name, self._records):
                    column.role, column.reason = "left_out", "an identifier"
            has_rounds = repeating_labels(sample) or _has_one_time(sample)
            finding = "Each time has several rows" if has_rounds else "There are several series"
            notify(
                f"{finding}, told apart by {listed(key)}, so that is the key; "
                f"{setting('key')} or --category changes that."
            )

    def _hides_labels(self, sample: LabelSample) -> bool:
        """Whether the input may be sorted by a label, or have more labels than were sampled."""
        if not self._schema.with_role("time") or repeating_labels(sample):
            return False
        in_order = sorted(sample.times)
        is_shuffled = sample.times not in (in_order, in_order[::-1])
        if is_shuffled and self._series_columns():
            return True
        return any(_may_come_again(name, sample) for name in self._names)

    def _key(self, sample: LabelSample) -> list[str]:
        if not self._schema.with_role("time"):
            return []
        key = repeating_labels(sample)
        if not key and _has_one_time(sample):
            # There are more hosts than records were sampled, so only a name can tell.
            sources = vocabulary.source_labels(self._names)
            if sample.told_apart(sample.moments(with_jitter=False), sources) == len(sample.times):
                key = sources
        key = key or self._key_of_irregular_rows(sample)
        others = [c for c in self._schema.with_role("number") if c.name not in key]
        return [name for name in self._schema.columns if name in key] if others else []

    def _key_of_irregular_rows(self, sample: LabelSample) -> list[str]:
        """Sources that report when they like, as sensors do, share no times."""
        if grouped := [name for name in self._names if sample.is_joined_end_to_end(name)]:
            return [max(grouped, key=sample.distinct)]
        for name in filter(vocabulary.identifies_source, self._names):
            # In Home Assistant's history, further entities may follow long after the first.
            has_states = fold(name) == "entity_id" and self._schema.find("state")
            if has_states or sample.is_interleaved(name):
                return [name]
        return []

    def _series_columns(self) -> list[str]:
        names = [name for name in self._names if vocabulary.may_name_series(name)]
        return [name for name in names if not is_numbered(name, self._records)]

    def _series(self, sample: LabelSample) -> list[str]:
        """The columns whose values name the series."""
        if self._schema.choices.series:
            return [column.name for column in self._schema.with_role("series")]
        names = self._series_columns()
        by_spelling = {fold(name).strip("_"): name for name in names}
        if "field" in by_spelling and "measurement" in by_spelling:  # As InfluxDB has them.
            return [by_spelling["measurement"], by_spelling["field"]]
        has_value = value_column(self._schema, self._records) is not None
        if not (has_value or self._schema.with_role("number")):
            return []
        is_timed = bool(self._schema.with_role("time"))
        for name in sorted(names, key=lambda name: not vocabulary.surely_names_series(name)):
            is_interleaved = sample.changes(name) >= _SHARE_OF_CHANGES * len(sample.times)
            repeats = sample.distinct(name) < len(sample.times) or (is_timed and _is_burst(sample))
            if vocabulary.surely_names_series(name) and (is_timed or repeats):
                return [name]
            if has_value and is_timed and repeats and (is_interleaved or fold(name) == "name"):
                return [name]
        return []

    def _labels(self, sample: LabelSample, series: list[str]) -> list[str]:
        """The columns that tell series of one name apart. A record's own id or quality does not."""
        others = [name for name in self._names if name not in series]
        labels = [name for name in others if self._is_sure_label(name, sample)]
        known = [name for name in sample.labels if name not in others]
        moments = sample.moments(with_jitter=False)
        for name in others:
            told_apart = sample.told_apart(moments, [*known, *labels])
            if sample.told_apart(moments, [*known, *labels, name]) > told_apart:
                labels.append(name)
        return labels

    def _is_sure_label(self, name: str, sample: LabelSample) -> bool:
        if vocabulary.bare_label(name) != name or vocabulary.source_labels([name]):
            return True
        if vocabulary.is_remark(name) or look_like_identifiers(sample.labels[name]):
            return False
        is_named = vocabulary.numbers_parts(name) or vocabulary.breaks_down(name)
        return is_named or not is_numbered(name, self._records)


def _has_one_time(sample: LabelSample) -> bool:
    """Whether the records look like those of one or two collections."""
    return len(sample.times) >= _ENOUGH_RECORDS and len(set(sample.times)) <= 2


def _is_burst(sample: LabelSample) -> bool:
    """Whether the records come faster than one a second, as those of many series do."""
    times = sample.times
    return len(times) >= _ENOUGH_RECORDS and max(times) - min(times) < len(times)


def _may_come_again(name: str, sample: LabelSample) -> bool:
    """Whether no value of the column has returned yet, though one could later in the input."""
    if vocabulary.is_remark(name) or sample.changes(name) >= sample.distinct(name):
        return False
    is_identifier = sample.distinct(name) == len(sample.times) and not _has_one_time(sample)
    return not is_identifier or vocabulary.names_series_or_source(name)
