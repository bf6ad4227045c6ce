"""Telling the user what was made of each column."""

from collections.abc import Collection, Sequence

from gseg_monitor.errors import suggestion
from gseg_monitor.tables.records.rejections import shown
from gseg_monitor.tables.roles.column import Column
from gseg_monitor.tables.roles.names import listed, matches
from gseg_monitor.tables.roles.schema import Schema

_TITLES = {
    "key": "Key",
    "series": "Series",
    "label": "Labels",
    "version": "Version",
    "number": "Features",
    "category": "Categories",
    "text": "Text",
    "network": "Network",
}
_PARTS = {"number": "a feature", "category": "a category", "time": "the time", "label": "a label"}


def describe(schema: Schema) -> list[str]:
    times = schema.with_role("time") + schema.with_role("clock")
    zone = f", in the zone {times[0].zone}" if times and times[0].zone else ""
    lines = [f"Time: {_names(times) or 'none'}{zone}"]
    titles = _TITLES | {"number": "Values"} if schema.is_long else _TITLES
    if schema.is_long:
        lines.append(
            "The records of each time are joined into a row, with a feature for each series; "
            "--series and --value (`series` and `value` in a configuration) choose the columns."
        )
    for role, title in titles.items():
        if columns := schema.with_role(role):
            lines.append(f"{title}: {_names(columns)}")
    by_reason: dict[str, list[Column]] = {}
    for column in schema.with_role("left_out", "undecided"):
        reason = column.reason or ("too few values so far" if column.sample else "empty so far")
        by_reason.setdefault(reason, []).append(column)
    lines += [f"Left out: {_names(columns)} ({reason})" for reason, columns in by_reason.items()]
    return lines


def describe_late(column: Column, place: str) -> str:
    part = _PARTS.get(column.role, f"left out ({column.reason})")
    return f"From {place}, {_names([column])} is {part}."


def absent_choices(schema: Schema) -> list[tuple[str, str]]:
    """Each option, and the name it gives, for which the input has shown no column."""
    choices = schema.choices
    absent = [(part, name) for part, name in choices.parts() if not schema.find(name)]
    if schema.is_long:  # The lists may then name series, which are no columns.
        return absent
    for option in ("ignore", "counters", "categories", "keep"):
        for pattern in getattr(choices, option):
            if not any(matches(name, [pattern]) for name in schema.columns):
                absent.append((option, pattern))
    return absent


def no_such_column(option: str, name: str, names: Collection[str]) -> str:
    help_text = suggestion(name, names) or f"; the columns are {listed(names)}"
    return f"`{option}` names {shown(name)}, but there is no such column{help_text}"


def _names(columns: Sequence[Column]) -> str:
    return listed([column.name for column in columns])
