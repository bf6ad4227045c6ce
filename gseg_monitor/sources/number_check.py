"""Input in which no number was read must not pass for input in which nothing changed."""

import re
from collections import Counter

import numpy as np

from gseg_monitor.tables.formats.guessing import likely_format
from gseg_monitor.tables.long.vocabulary import names_series_or_source
from gseg_monitor.tables.records.builder import TableBuilder
from gseg_monitor.tables.records.rejections import setting
from gseg_monitor.tables.roles.notes import describe
from gseg_monitor.tables.roles.recognition import holds_unread_text
from gseg_monitor.tables.rows import RowBatch
from gseg_monitor.tables.table import VERSION

ENOUGH_RECORDS = 100
"""An input that has not ended is judged after this many records."""
_MOST_LABELS = 1_000
_SHARE_OF_ODD_LINES = 0.2
"""A table of categories has fewer lines than this that are rejected, or are lines of a report."""
_MOST_NUMBERED_LABELS = 20
"""More labels than this that differ only in a number, such as `17 of 50`, are measurements."""
_NUMBER = re.compile(r"(?<![\w.-])\d[\d.,]*")
_REPORT_LINE = re.compile(r"\s\s|\t|[:=] ?[\"\d]|\d\S* \S*\d")


class NumberCheck:
    """Sees an input's rows until one holds a number."""

    def __init__(self) -> None:
        self.has_numbers = self._has_times = False
        self._labels: dict[str, Counter[str]] = {}
        self._records = self._rejected = 0

    def see(self, rows: RowBatch) -> None:
        if self.has_numbers:
            return
        self._records += rows.count + len(rows.rejected)
        self._rejected += len(rows.rejected)
        for _, table in rows.tables:
            self.has_numbers |= not np.isnan(table.values).all()
            self._has_times |= table.times is not None
            for name, cells in table.categories.items():
                # The others only tell whose numbers are missing.
                if name != VERSION and not names_series_or_source(name):
                    labels = self._labels.setdefault(name, Counter())
                    labels.update(filter(None, cells) if len(labels) < _MOST_LABELS else ())

    def problem(self, builder: TableBuilder, start: bytes, ended: bool) -> str | None:
        """`start` is how the input begins, by which its likely format is named."""
        schema, choices = builder.schema, builder.schema.choices
        if self.has_numbers or choices.text or choices.network or choices.categories:
            return None
        if self._records < (1 if ended else ENOUGH_RECORDS):
            return None
        if builder.format:
            return f"no number was read from this {builder.format}."
        if guess := likely_format(start):
            return f"no number was read.{guess}"
        if self._is_report():
            return (
                "no number was read. It looks like text that is laid out for people; have the "
                f"tool write CSV or JSON. To watch its lines as words, see {setting('categories')}."
            )
        has_unread_text = any(map(holds_unread_text, schema.columns.values()))
        varies = any(len(labels) > 1 for labels in self._labels.values())
        if varies and not has_unread_text and not any(map(_hide_numbers, self._labels.values())):
            return None  # A stream of plain categories, such as states, needs no number.
        if not schema.columns:
            return "no number was read."
        remedy = f"To watch words, see {setting('categories')} or --text."
        return f"no number was read. {'. '.join(describe(schema))}. {remedy}"

    def _is_report(self) -> bool:
        if self._has_times or not self._labels:
            return False
        return self._rejected > _SHARE_OF_ODD_LINES * self._records or any(
            sum(count for label, count in labels.items() if _REPORT_LINE.search(label))
            > _SHARE_OF_ODD_LINES * labels.total()
            for labels in self._labels.values()
        )


def _hide_numbers(labels: Counter[str]) -> bool:
    forms = Counter(_NUMBER.sub("0", label) for label in labels)
    return max(forms.values(), default=0) > _MOST_NUMBERED_LABELS
