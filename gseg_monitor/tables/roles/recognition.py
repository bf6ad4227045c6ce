"""Which part a column plays, judged by the user's choices, its name and its first cells."""

import math
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Any, Literal, cast

from gseg_monitor.tables.cells.numbers import is_answer, is_pair, readings
from gseg_monitor.tables.cells.times import (
    date_readings,
    epoch_second,
    looks_like_epoch,
    parse_clock,
    parse_date,
)
from gseg_monitor.tables.columns import Columns
from gseg_monitor.tables.roles.column import Column, Role
from gseg_monitor.tables.roles.identifiers import look_like_identifiers
from gseg_monitor.tables.roles.names import fold, hint, matches

CellKind = Literal["number", "date", "clock", "word", "list"]

UNNAMED_FIRST = "unnamed 0"
"""The name given to a first column that has none: the row labels of pandas and R."""
_IDENTIFIER, _FREE_TEXT = "an identifier", "free text; see --text"
_DECIMAL = re.compile(r"-?\d{1,6}([.,]\d+)?(e-\d+)?( ?%)?")
_IN_AND_OUT = re.compile(r"(net|block|disk)_?i/?o")
_LIKELY_PERCENTAGES = range(20, 101)
"""Things that are numbered start lower."""
ENOUGH_WORDS = 10
_FEWEST_STEPS, _CONVINCING_STEPS = 4, 9
_YEAR = 365 * 86_400
"""Two times in one row, such as when it was made and when it was stored, lie closer than this."""


@dataclass(frozen=True, slots=True)
class RoleChoice:
    role: Role
    reason: str = ""
    rank: int = 0
    """Among columns of times, the lowest rank becomes the stream's time."""
    by_values: bool = False
    """Whether only the course of its numbers, and not its name, keeps it from being a feature."""


_NUMBER = RoleChoice("number")
_CATEGORY = RoleChoice("category")
EPOCH_BY_VALUES = RoleChoice("time", rank=3, by_values=True)
_ROW_NUMBER = RoleChoice("left_out", "a row number")


def role_by_name(name: str, choices: Columns) -> RoleChoice | None:
    for part, chosen in choices.parts():
        if fold(chosen) == fold(name):
            return _NUMBER if part == "value" else RoleChoice(cast(Role, part))
    if matches(name, choices.ignore):
        return RoleChoice("left_out", "ignored")
    if matches(name, choices.categories):
        return _CATEGORY
    if matches(name, choices.keep + choices.counters):
        return _NUMBER
    return None


def role_by_neighbours(name: str, neighbours: Collection[str]) -> RoleChoice | None:
    """Beside `us` and `sy`, as in vmstat and top, `id` is the idle share of the processor."""
    prefix = name.removesuffix("id")
    is_idle = prefix != name and f"{prefix}us" in neighbours and f"{prefix}sy" in neighbours
    return _NUMBER if is_idle else None


def role_by_sample(column: Column, is_first: bool, final: bool) -> RoleChoice | None:
    """None while more cells could change the answer. With `final`, any one cell is enough."""
    if column.sample and hint(column.name) == "identifier":
        return _judge_identifier(column, final)
    kind = _prevailing_kind([cell for _, cell in column.sample], final)
    if kind is None:
        return None
    sample = [(key, cell) for key, cell in column.sample if kind_of(cell) == kind]
    if kind == "date":
        return RoleChoice("time", rank=1 if hint(column.name) == "time" else 2)
    if kind == "clock":
        return RoleChoice("clock", rank=3)
    if column.name == UNNAMED_FIRST:
        epoch = kind == "number" and looks_like_epoch(_value(sample[0][1]), 1e9)
        return RoleChoice("time", rank=2) if epoch else _ROW_NUMBER
    if kind == "list":
        return RoleChoice("left_out", "lists of more than numbers; for edges see --network")
    if kind == "word":
        return _judge_words(column.name, [str(cell) for _, cell in column.sample], final)
    if _IN_AND_OUT.fullmatch(fold(column.name)) and is_pair(sample[0][1]):
        return RoleChoice("left_out", "two running totals in a cell")
    return _judge_numbers(column.name, _Run(sample), is_first, final)


def rules_out_as_time(named_time: Column, other: Column) -> bool:
    """Whether the column called `time` shows that the other's rising numbers are a quantity."""
    if not named_time.sample:
        return False
    cell = named_time.sample[0][1]
    moment = None
    if kind_of(cell) == "date":
        moment = parse_date(cell, "day-first") or parse_date(cell, "month-first")
    elif kind_of(cell) == "number":
        run = _Run([pair for pair in named_time.sample if kind_of(pair[1]) == "number"])
        if not looks_like_epoch(run.values[0]):
            return run.monotone  # Otherwise it is a duration, such as that of a request.
        moment = epoch_second(run.values[0])
    first = next(cell for _, cell in other.sample if kind_of(cell) == "number")
    return moment is None or abs(epoch_second(_value(first)) - moment) > _YEAR


def holds_unread_text(column: Column) -> bool:
    """Whether the column was left out because hardly any of its values repeat."""
    is_left_out = column.role == "left_out" and column.reason in (_IDENTIFIER, _FREE_TEXT)
    return is_left_out and hint(column.name) != "identifier"


def kind_of(cell: Any) -> CellKind:
    if isinstance(cell, str):
        return _kind_of_text(cell) if len(cell) < 100 else "word"
    return "list" if isinstance(cell, list | dict) else "number"


@lru_cache(maxsize=4096)
def _kind_of_text(text: str) -> CellKind:
    if readings(text):
        return "number"
    if parse_date(text) is not None or date_readings(text):
        return "date"
    return "word" if parse_clock(text) is None else "clock"


def _prevailing_kind(cells: Sequence[Any], final: bool) -> CellKind | None:
    if not cells:
        return None
    kinds = Counter(map(kind_of, cells))
    kind, count = kinds.most_common(1)[0]
    if count == len(cells):
        # `yes` and `no` are booleans only if no third word follows.
        return None if not final and any(map(is_answer, cells)) else kind
    odd_cells = Counter(str(cell) for cell in cells if kind_of(cell) != kind)
    distinct = len({str(cell) for cell in cells if kind_of(cell) == kind})
    are_few = odd_cells.total() == 1 or odd_cells.total() <= len(cells) / 5
    are_codes = distinct > 1 and max(odd_cells.values()) > 1
    # A few words among numbers are bad cells. Frequent ones, as in 200, 404, timeout, are codes.
    if kind == "number" and distinct <= ENOUGH_WORDS and (are_codes or not are_few):
        return "word" if final else None
    return kind if final or (are_few and len(cells) >= ENOUGH_WORDS) else None


def _judge_identifier(column: Column, final: bool) -> RoleChoice | None:
    """A column that is named like an id is one, unless its numbers are plainly measurements."""
    identifier = RoleChoice("left_out", _IDENTIFIER)
    if any(kind_of(cell) != "number" for _, cell in column.sample):
        return identifier
    run = _Run(column.sample)
    if not run.whole:
        has_fractions = all(_DECIMAL.fullmatch(str(cell).strip()) for _, cell in column.sample)
        return _NUMBER if has_fractions else identifier
    if fold(column.name) != "id" or not all(value in _LIKELY_PERCENTAGES for value in run.values):
        return identifier
    if not final:
        return None
    takes_turns = len(set(pairwise(run.values))) <= len(set(run.values))
    return identifier if takes_turns or look_like_identifiers(run.values) else _NUMBER


def _judge_words(name: str, words: Sequence[str], final: bool) -> RoleChoice | None:
    if hint(name) == "time" and (final or len(words) >= ENOUGH_WORDS):
        return RoleChoice("left_out", "times in a form that is not known")
    if not final:
        repeating = len(words) >= ENOUGH_WORDS and len(set(words)) <= len(words) / 3
        return _CATEGORY if repeating else None
    if not look_like_identifiers(words):
        return _CATEGORY
    prose = sum(map(len, words)) > 40 * len(words) or all(" " in word for word in words)
    return RoleChoice("left_out", _FREE_TEXT if prose else _IDENTIFIER)


class _Run:
    """A column's first numbers, and their steps from row to row and within each key."""

    def __init__(self, sample: Sequence[tuple[str | None, Any]]) -> None:
        self.values = [_value(cell) for _, cell in sample]
        by_key: dict[str | None, list[float]] = {}
        for (key, _), value in zip(sample, self.values, strict=True):
            by_key.setdefault(key, []).append(value)
        self.steps = [b - a for values in by_key.values() for a, b in pairwise(values)]
        self._overall_steps = [b - a for a, b in pairwise(self.values)]
        self.whole = all(value.is_integer() for value in self.values)
        self.monotone = min(self.steps, default=0) >= 0 or max(self.steps, default=0) <= 0
        self.moving = any(self.steps)

    def even_steps(self, stride: float | None) -> int | None:
        """The number of steps if all are equal, and of size `stride` if given. Otherwise None."""
        counts = [
            len(steps)
            for steps in (self._overall_steps, self.steps)
            if all(step and math.isclose(step, steps[0], rel_tol=1e-6) for step in steps)
            and (stride is None or not steps or abs(steps[0]) == stride)
        ]
        return max(counts, default=None)


def _judge_numbers(name: str, run: _Run, is_first: bool, final: bool) -> RoleChoice | None:
    name_hint = hint(name)
    epoch = all(looks_like_epoch(value, 1e9) for value in run.values)
    if name_hint == "time":
        return RoleChoice("time", rank=1 if looks_like_epoch(run.values[0]) else 4)
    if name_hint in ("stamp", "maybe_time") and epoch:
        return RoleChoice("time", rank=2)
    if name_hint == "row" and run.whole:
        return _ROW_NUMBER
    is_regular = (run.even_steps(None) or 0) >= _CONVINCING_STEPS
    if name_hint in ("step", "maybe_step") and run.whole and run.monotone:
        # With many keys, the whole sample may lie within one step.
        if is_regular or (final and (run.moving or len(run.steps) < _FEWEST_STEPS)):
            return _ROW_NUMBER
        if not final:
            return None
    if name_hint in ("maybe_time", "calendar", "stamp") and run.monotone:
        if is_regular or (final and _advances(run)):
            return RoleChoice("time", rank=5 if name_hint == "maybe_time" else 6)
        if not final:
            return None
    if name_hint == "calendar" and run.whole:
        return RoleChoice("left_out", "part of a date")
    return _judge_run(run, epoch and name_hint != "quantity", is_first, final)


def _judge_run(run: _Run, epoch: bool, is_first: bool, final: bool) -> RoleChoice | None:
    counting = run.even_steps(1) if run.whole else None
    axis = run.even_steps(None) if is_first and run.values[0].is_integer() else None
    ticking = epoch and run.monotone
    if not final:
        # A few whole numbers may yet turn out to be codes, such as 200, 404 and "timeout".
        early = run.whole and len(run.values) < 3
        return None if early or ticking or counting is not None or axis is not None else _NUMBER
    if ticking and _advances(run):
        return EPOCH_BY_VALUES
    if (counting or 0) >= _FEWEST_STEPS:
        return RoleChoice("left_out", "a row number", by_values=True)
    return RoleChoice("time", rank=7, by_values=True) if (axis or 0) >= _FEWEST_STEPS else _NUMBER


def _advances(run: _Run) -> bool:
    return run.moving and len(run.steps) >= _FEWEST_STEPS


@lru_cache(maxsize=4096)
def _value(cell: Any) -> float:
    return next(iter(readings(cell).values())) if isinstance(cell, str) else float(cell)
