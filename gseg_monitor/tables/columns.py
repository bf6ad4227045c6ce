"""What the user says about the columns. Whatever is left unsaid is recognised from the data."""

from dataclasses import dataclass

from gseg_monitor.errors import InputError, require_choice
from gseg_monitor.tables.roles.names import fold, matches

DECIMAL_MARKS = (".", ",")
DATE_ORDERS = ("day-first", "month-first")


@dataclass(frozen=True, slots=True)
class Columns:
    """Names match in any letter case. In the lists, `*` stands for any run of characters."""

    time: str | None = None
    """The column that holds each row's time."""
    key: str | tuple[str, ...] | None = None
    """The column, or the list of columns, whose values split the rows into independent streams."""
    ignore: tuple[str, ...] = ()
    """Columns to leave out."""
    text: str | None = None
    """The column that holds a text."""
    network: str | None = None
    """The column that holds a network, as a list of edges."""
    counters: tuple[str, ...] = ()
    """Cumulative counters, whose increases are watched."""
    categories: tuple[str, ...] = ()
    """Columns to take as categories, even if they hold numbers or look like identifiers."""
    keep: tuple[str, ...] = ()
    """Columns to take as numbers, even if they look like times, row numbers or identifiers."""
    decimal: str | None = None
    """The decimal mark, `.` or `,`, where the data leave it open."""
    date_order: str | None = None
    """`day-first` or `month-first`, for dates such as 01/02/2024."""
    series: str | None = None
    """In long data, the column that names each record's series."""
    value: str | None = None
    """In long data, the column that holds each record's value."""
    version: str | None = None
    """The column or label that names the running release. A new value is a deploy."""

    def __post_init__(self) -> None:
        for option in ("ignore", "counters", "categories", "keep"):
            names = getattr(self, option)
            object.__setattr__(self, option, (names,) if isinstance(names, str) else tuple(names))
        keys = tuple(dict.fromkeys(self.keys))
        object.__setattr__(self, "key", keys if len(keys) > 1 else next(iter(keys), None))
        if (self.series or self.value) and (self.text or self.network):
            raise InputError("`series` and `value` are for numbers, not for a text or a network")
        if self.decimal is not None and self.decimal not in DECIMAL_MARKS:
            raise InputError(f"decimal must be '.' or ',', not {self.decimal!r}")
        if self.date_order is not None:
            require_choice("date_order", self.date_order, DATE_ORDERS)
        chosen = self.parts()
        for index, (option, name) in enumerate(chosen):
            for other, other_name in chosen[:index]:
                if fold(name) == fold(other_name):
                    raise InputError(f"column {name!r} cannot be both the {other} and the {option}")

    @property
    def keys(self) -> tuple[str, ...]:
        return (self.key,) if isinstance(self.key, str) else tuple(self.key or ())

    def parts(self) -> list[tuple[str, str]]:
        """Each part, such as `time`, for which a column is named, with that name."""
        parts = [("time", self.time), *(("key", name) for name in self.keys)]
        others = ("text", "network", "series", "value", "version")
        parts += [(part, getattr(self, part)) for part in others]
        return [(part, name) for part, name in parts if name is not None]

    def named(self) -> list[str]:
        return [name for _, name in self.parts()]

    def keeps_whole(self, name: str) -> bool:
        """Whether a nested field is used or ignored as it is, and so is not taken apart."""
        return matches(name, [*self.named(), *self.ignore])
