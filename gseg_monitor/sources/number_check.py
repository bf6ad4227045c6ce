"""Input in which no number was read must not pass for input in which nothing changed."""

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


class NumberCheck:
    def __init__(self) -> None:
        self._has_numbers = self._has_varying_category = False
        self._first_labels: dict[str, str] = {}
        self._records = 0

    def see(self, rows: RowBatch) -> None:
        if self._has_numbers:
            return
        self._records += rows.count + len(rows.rejected)
        for _, table in rows.tables:
            self._has_numbers |= not np.isnan(table.values).all()
            for name, cells in table.categories.items():
                if name == VERSION or names_series_or_source(name):
                    continue  # It only tells whose numbers are missing.
                for label in set(filter(None, cells)):
                    self._has_varying_category |= (
                        self._first_labels.setdefault(name, label) != label
                    )

    def problem(self, builder: TableBuilder, start: bytes, ended: bool) -> str | None:
        """`start` is how the input begins, by which its likely format is named."""
        schema, choices = builder.schema, builder.schema.choices
        if self._has_numbers or choices.text or choices.network or choices.categories:
            return None
        if self._records < (1 if ended else ENOUGH_RECORDS):
            return None
        if builder.format:
            return f"no number was read from this {builder.format}."
        guess = likely_format(start)
        has_unread_text = any(map(holds_unread_text, schema.columns.values()))
        if self._has_varying_category and not guess and not has_unread_text:
            return None  # A stream of plain categories, such as states, needs no number.
        roles = f" {'. '.join(describe(schema))}." if schema.columns and not guess else ""
        remedy = f" To watch words, see {setting('categories')} or --text." if roles else ""
        return f"no number was read.{guess}{roles}{remedy}"
