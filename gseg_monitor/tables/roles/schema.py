"""The columns of one input and what has been learnt about them.

A schema learns from one record at a time, and all it knows is in its state. So what it makes of
an input depends neither on how the records were batched nor on where a restart fell.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import asdict
from typing import Any

from gseg_monitor.errors import InputError
from gseg_monitor.tables.cells.numbers import is_missing, is_pair, readings, unit_in
from gseg_monitor.tables.cells.spelling import (
    ambiguous_date,
    customary_mark,
    has_one_odd_cell,
    is_doubtful,
    mark_shown_by,
    texts_in,
)
from gseg_monitor.tables.cells.times import has_open_order, looks_like_epoch, order_shown_by
from gseg_monitor.tables.cells.zones import is_perfmon_time, zone_named_in
from gseg_monitor.tables.columns import Columns
from gseg_monitor.tables.limits import MAX_COLUMNS, MAX_LABEL_LENGTH
from gseg_monitor.tables.records.rejections import BadRecord, setting, shown, too_wide
from gseg_monitor.tables.roles.column import FEATURE_ROLES, Column, depends_on_mark
from gseg_monitor.tables.roles.identifiers import SAMPLE_SIZE
from gseg_monitor.tables.roles.names import fold, hint, tidy
from gseg_monitor.tables.roles.recognition import (
    ENOUGH_WORDS,
    EPOCH_BY_VALUES,
    RoleChoice,
    kind_of,
    role_by_name,
    role_by_neighbours,
    role_by_sample,
    rules_out_as_time,
)

_SAMPLED_LENGTH = 200
_OTHER_TIME = "another time"


class Schema:
    """The columns of one input, each with its role and the spelling of its cells."""

    def __init__(self, choices: Columns, notify: Callable[[str], None]) -> None:
        self.choices = choices
        self.columns: dict[str, Column] = {}
        self.delimiter: str | None = None
        self.date_order = choices.date_order
        self.find_date_order: Callable[[str], str | None] = lambda name: None
        """Set by an input that can look ahead, for when the first dates leave their order open."""
        self.is_long = False
        """Whether a record holds one series, and not a whole row."""
        self._notify = notify
        self._key_names = choices.keys
        self._in_doubt = 0
        self._by_folded_name: dict[str, Column] = {}

    def state(self) -> list[dict[str, Any]]:
        return [asdict(column) for column in self.columns.values()]

    def restore(self, state: Sequence[Mapping[str, Any]]) -> None:
        for fields in state:
            self._insert(Column(**{**fields, "sample": list(map(tuple, fields["sample"]))}))
        self._key_names = self._key_names or tuple(key.name for key in self.with_role("key"))

    def inherit_date_order(self, state: Sequence[Mapping[str, Any]]) -> None:
        """Keep the order of day and month, which the next records may not show again."""
        orders = (fields["date_order"] for fields in state if fields["role"] == "time")
        self.date_order = self.date_order or next(orders, None)

    def with_role(self, *roles: str) -> list[Column]:
        return [column for column in self.columns.values() if column.role in roles]

    def find(self, name: str) -> Column | None:
        return self.columns.get(name) or self._by_folded_name.get(fold(name))

    def require_key(self, columns: Collection[Column]) -> None:
        for name in self._key_names:
            if self.find(name) not in columns:
                raise BadRecord("bad_key", f"the key {shown(name)} is missing")

    def use_as_key(self, names: Sequence[str]) -> None:
        self._key_names = tuple(names)
        for name in names:
            self.columns[name].role = "key"
            self.columns[name].sample.clear()

    def key_columns(self) -> list[Column]:
        """In the order in which their values make up a key."""
        return [column for name in self._key_names if (column := self.find(name))]

    def register(self, labels: Sequence[str]) -> list[Column]:
        """The columns of one record. A name in another case means a column that it lacks."""
        names = [label if label in self.columns else tidy(label) for label in labels]
        if any(len(name) > MAX_LABEL_LENGTH for name in names):
            raise BadRecord("too_large", f"a name has more than {MAX_LABEL_LENGTH:,} characters")
        found, taken = [], set(names)
        for name in names:
            column = self.find(name)
            if column and column.name != name and column.name in taken:
                column = None
            taken.add(column.name if column else name)
            found.append(column)
        if len(self.columns) + found.count(None) > MAX_COLUMNS:
            raise too_wide()
        pairs = zip(names, found, strict=True)
        return [column or self._create(name, taken) for name, column in pairs]

    def observe(self, column: Column, cell: Any, key: str | None = None) -> None:
        """Add a cell to its column's sample."""
        if column.role in ("undecided", "number", "time") and not is_missing(cell):
            short = cell[:_SAMPLED_LENGTH] if isinstance(cell, str) else cell
            column.sample.append((key, [] if isinstance(cell, list | dict) else short))

    def is_in_doubt(self) -> bool:
        """Whether more records could change what `settle` would decide."""
        numeric = []
        columns = list(enumerate(self.columns.values()))
        # To save time with thousands of columns, start at the one that was in doubt last time.
        for index, column in columns[self._in_doubt :] + columns[: self._in_doubt]:
            role = column.role
            if role == "undecided" and column.sample:
                choice = role_by_sample(column, index == 0, final=False)
                if choice is None:
                    self._in_doubt = index
                    return True
                role = choice.role
            if role == "time" and self._unordered_date(column):
                return True
            if role in ("number", "time"):
                numeric += texts_in(column)
        if self.choices.decimal or not any(is_doubtful(c, self.delimiter) for c in numeric):
            return not any(c.sample or c.role in FEATURE_ROLES for c in self.columns.values())
        return mark_shown_by(numeric) is None

    def settle(self, ended: bool) -> None:
        """Decide on the first records. Words that are still too few go on being sampled."""
        chosen_roles = {
            column: choice
            for index, column in enumerate(self.columns.values())
            if column.role == "undecided"
            and (ended or not _has_too_few_words(column))
            and (choice := role_by_sample(column, index == 0, final=True))
        }
        named_times = [column for column in self.columns.values() if hint(column.name) == "time"]
        for column in [
            column for column in chosen_roles if chosen_roles[column] is EPOCH_BY_VALUES
        ]:
            if any(rules_out_as_time(named, column) for named in named_times):
                chosen_roles[column] = RoleChoice("number")
        if not self.with_role(*FEATURE_ROLES) and all(
            choice.role not in FEATURE_ROLES for choice in chosen_roles.values()
        ):
            suspects = [column for column, choice in chosen_roles.items() if choice.by_values]
            chosen_roles |= dict.fromkeys(suspects[-1:], RoleChoice("number"))
        for column in sorted(chosen_roles, key=lambda column: chosen_roles[column].rank):
            self._assign(column, chosen_roles[column])
        numeric = self.with_role("number", "time")
        for column in numeric:
            column.decimal = column.decimal or mark_shown_by(texts_in(column))
        for column in numeric:
            try:
                self._learn_spelling(column)
            except BadRecord as error:
                if not has_one_odd_cell(column):  # One odd cell only costs its own row.
                    raise InputError(str(error)) from None
        for column in self.columns.values():
            if column.role != "undecided":
                column.sample.clear()

    def learn(self, column: Column, cell: Any) -> bool:
        """Learn from a later cell that could not be read. Returns whether it now can be."""
        self.observe(column, cell)
        if column.role == "undecided":
            final = len(column.sample) >= SAMPLE_SIZE or kind_of(column.sample[0][1]) != "word"
            choice = role_by_sample(column, is_first=False, final=final)
            if choice is None:
                return False
            self.columns[column.name] = self.columns.pop(column.name)
            self._assign(column, choice)
            if choice.role == "time" and self._unordered_date(column):
                column.role, column.reason = "left_out", f"dates that need {setting('date_order')}"
        try:
            if column.role in ("number", "time"):
                self._learn_spelling(column)
        finally:
            column.sample.clear()
        return True

    def _create(self, name: str, neighbours: Collection[str]) -> Column:
        if name in self.columns:
            return self.columns[name]
        column = Column(name, decimal=self.choices.decimal, date_order=self.date_order)
        if is_perfmon_time(name):
            column.date_order = column.date_order or "month-first"
        if choice := role_by_name(name, self.choices) or role_by_neighbours(name, neighbours):
            is_single = choice.role in ("time", "text", "network", "series", "version")
            if choice.role == "key":
                is_single = fold(name) in self._by_folded_name
            if is_single and self.with_role(choice.role):
                choice = RoleChoice("left_out", f"a second {choice.role} column")
            column.role, column.reason = choice.role, choice.reason
        return self._insert(column)

    def _insert(self, column: Column) -> Column:
        self.columns[column.name] = column
        self._by_folded_name.setdefault(fold(column.name), column)
        return column

    def _assign(self, column: Column, choice: RoleChoice) -> None:
        role, reason = choice.role, choice.reason
        if role in ("time", "clock"):
            times = self.with_role("time", "clock")
            if not times and self.choices.time is None:
                role = "time"
            elif role == "time" or len(times) != 1 or not _holds_days(times[0]):
                role, reason = "left_out", _OTHER_TIME
            else:
                column.dated = False
                times[0].zone = times[0].zone or zone_named_in(column.name)
        column.role, column.reason = role, reason
        if role == "number":
            column.unit = next(filter(None, map(unit_in, texts_in(column))), 1.0)
            if any(map(is_pair, texts_in(column))):
                self._notify(f"In {shown(column.name)}, the number before the slash is read.")

    def _learn_spelling(self, column: Column) -> None:
        texts = texts_in(column)
        if column.role == "time":
            self._learn_times(column)
        if column.decimal is None and any(map(depends_on_mark, texts)):
            others = (other.decimal for other in self.with_role("number"))
            column.decimal = mark_shown_by(texts) or next(filter(None, others), None)
            column.decimal = column.decimal or self._guess_mark(column.name, texts)

    def _learn_times(self, column: Column) -> None:
        first = next((c for _, c in column.sample if kind_of(c) not in ("word", "list")), None)
        if column.dated is None and first is not None:
            numbers = readings(first).values() if isinstance(first, str) else [first]
            column.dated = kind_of(first) == "date" or any(map(looks_like_epoch, numbers))
            if kind_of(first) == "date":
                column.zone = column.zone or zone_named_in(column.name)
        if cell := self._unordered_date(column):
            column.date_order = self.find_date_order(column.name)
            if column.date_order is None:
                raise ambiguous_date(column.name, cell)
        column.date_order = column.date_order or order_shown_by(texts_in(column))

    def _guess_mark(self, name: str, texts: Sequence[str]) -> str:
        mark = customary_mark(name, texts, self.delimiter)
        cell = next(filter(depends_on_mark, texts))
        if is_doubtful(cell, self.delimiter):
            self._notify(
                f"Numbers such as {shown(cell)} are read as {readings(cell)[mark]:g}; "
                f"{setting('decimal')} changes that."
            )
        return mark

    def _unordered_date(self, column: Column) -> str | None:
        """A date in the sample whose order of day and month nothing has settled."""
        dates = [text for text in texts_in(column) if has_open_order(text)]
        dates = [text for text in dates if kind_of(text) == "date"]
        return dates[0] if dates and not (column.date_order or order_shown_by(dates)) else None


def _has_too_few_words(column: Column) -> bool:
    cells = [cell for _, cell in column.sample]
    return len(cells) < ENOUGH_WORDS and all(kind_of(cell) == "word" for cell in cells)


def _holds_days(column: Column) -> bool:
    """Whether the column's dates come without a time of day."""
    dates = [text for text in texts_in(column) if kind_of(text) == "date"]
    return bool(dates) and not any(":" in text for text in dates)
