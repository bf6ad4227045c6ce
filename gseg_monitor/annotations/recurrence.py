"""Planned work that comes again, by the calendar and the clocks of a time zone."""

import re
from calendar import monthrange
from collections.abc import Callable, Iterator
from datetime import date, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

from gseg_monitor.errors import InputError

EARLIEST, LATEST = -6e10, 2.5e11
"""Seconds since the epoch, well inside the years that `datetime` can hold."""
REPEAT_EXAMPLES = (
    "daily, weekdays, weekly, monthly, yearly, sunday, 'first monday', 'last day', "
    "or several with commas"
)
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_ORDINALS = ("first", "second", "third", "fourth")
_FILLER = re.compile(r"^((each|every|the) )+| of (each |every |the )?month$")

DayRule = Callable[[date, date], bool]
"""Whether work falls on a day, given the day of its first occurrence."""


def _month_days(day: date) -> int:
    return monthrange(day.year, day.month)[1]


def _monthly(day: date, first: date) -> bool:
    """A month that lacks the first occurrence's day uses its last."""
    return day.day == min(first.day, _month_days(day))


def _day_rule(phrase: str) -> DayRule:
    match [word.removesuffix("s") for word in _FILLER.sub("", phrase).split()]:
        case ["daily" | "day"]:
            return lambda day, _: True
        case ["weekday"]:
            return lambda day, _: day.weekday() < _WEEKDAYS.index("saturday")
        case ["weekly" | "week"]:
            return lambda day, first: day.weekday() == first.weekday()
        case ["monthly" | "month"]:
            return _monthly
        case ["yearly" | "year"]:
            return lambda day, first: day.month == first.month and _monthly(day, first)
        case ["first", "day"]:
            return lambda day, _: day.day == 1
        case ["last", "day"]:
            return lambda day, _: day.day == _month_days(day)
        case [name] if name in _WEEKDAYS:
            return lambda day, _: _WEEKDAYS[day.weekday()] == name
        case ["last", name] if name in _WEEKDAYS:
            return lambda day, _: (
                _WEEKDAYS[day.weekday()] == name and day.day + 7 > _month_days(day)
            )
        case [nth, name] if nth in _ORDINALS and name in _WEEKDAYS:
            return lambda day, _: (
                _WEEKDAYS[day.weekday()] == name and (day.day - 1) // 7 == _ORDINALS.index(nth)
            )
    raise InputError(f"must be {REPEAT_EXAMPLES}, not {phrase!r}")


@lru_cache(maxsize=256)
def day_rule(repeat: str) -> DayRule:
    phrases = re.sub(r"[_-]", " ", repeat.lower()).split(",")
    rules = [_day_rule(" ".join(phrase.split())) for phrase in phrases]
    return lambda day, first: any(rule(day, first) for rule in rules)


def time_zone(name: str | None) -> ZoneInfo:
    try:
        return ZoneInfo(name or "UTC")
    except (KeyError, ValueError, OSError):
        raise InputError(f"must be a time zone such as Europe/Berlin, not {name!r}") from None


def repetitions(
    start: float, end: float, repeat: str, zone: ZoneInfo, after: float
) -> Iterator[tuple[float, float]]:
    """The occurrences that follow the first, from shortly before the one that covers `after`.

    Each begins and ends at the same times on the wall as the first.
    """
    falls_on = day_rule(repeat)
    first = datetime.fromtimestamp(start, zone)
    # Two times of one zone subtract as the clock on the wall does, unless that was set back.
    length = datetime.fromtimestamp(end, zone) - first
    if length <= timedelta():
        length = timedelta(seconds=end - start)
    day = datetime.fromtimestamp(max(start, min(after, LATEST) - (end - start)), zone).date()
    day = max(day - timedelta(days=1), first.date() + timedelta(days=1))
    while (begins := datetime.combine(day, first.time(), zone)).timestamp() < LATEST - end + start:
        if falls_on(day, first.date()):
            yield _span(begins.replace(fold=0), length)
        day += timedelta(days=1)


def _span(begins: datetime, length: timedelta) -> tuple[float, float]:
    """Where the clocks show a time twice, the span covers both."""
    start = begins.timestamp()
    if begins.replace(fold=1).timestamp() < start:
        # The clocks skip this time, so the work begins late and keeps its length.
        return start, start + length.total_seconds()
    return start, max((begins + length).replace(fold=fold).timestamp() for fold in (0, 1))
