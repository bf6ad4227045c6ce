"""How numbers, times and users' text are written, in pages and in the terminal alike."""

import math
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING

from gseg_monitor.common.durations import format_duration, seconds_between
from gseg_monitor.common.numbers import told_apart
from gseg_monitor.monitor.events import Feature, Time

if TYPE_CHECKING:  # `check` loads no NumPy.
    from gseg_monitor.monitor.monitor import Status

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_HALF_A_DAY = 43_200


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def scope(rows: int, streams: int) -> str:
    return counted(rows, "row") + (f" of {streams:,} streams" if streams > 1 else "")


def number(value: float) -> str:
    return told_apart(value, value)[0]


def p_value(log10_p: float) -> str:
    """Written from its logarithm, so that it does not underflow."""
    if not math.isfinite(log10_p):
        return "0"
    return f"{10**log10_p:.2g}" if log10_p > -4 else f"1e{round(log10_p)}"


def instant(seconds: float) -> datetime:
    return _EPOCH + timedelta(seconds=min(max(seconds, -6e10), 2.5e11))


def epoch_time(time: Time | None) -> float | None:
    """An event's time in seconds since the epoch, if it is a date."""
    return datetime.fromisoformat(time).timestamp() if isinstance(time, str) else None


def clock_time(seconds: float) -> str:
    return moment(instant(seconds).isoformat())


def minute(seconds: float, near: float | None = None) -> str:
    """Without the date, if it is within half a day of `near`."""
    date, time = clock_time(seconds)[:16].split()
    return time if near is not None and abs(seconds - near) < _HALF_A_DAY else f"{date} {time}"


def moment(time: Time) -> str:
    """An event's time to the second, without the zone, which is always UTC."""
    return time[:19].replace("T", " ") if isinstance(time, str) else f"{time:.12g}"


def place(index: int, time: Time | None) -> str:
    if time is None:
        return f"row {index:,}"
    when = f"{moment(time)} UTC" if isinstance(time, str) else f"time {moment(time)}"
    return f"{when} (row {index:,})"


def row_range(first: int, last: int) -> str:
    return f"row {first:,}" if first == last else f"rows {first:,} to {last:,}"


def duration(seconds: float) -> str:
    return format_duration(round(seconds))


def span(start: int, start_time: Time | None, stop: int, stop_time: Time | None) -> str:
    """In minutes and hours where the rows carry dates, and else in rows."""
    seconds = seconds_between(start_time, stop_time)
    return format_duration(seconds) if seconds else counted(stop - start, "row")


def learnt(status: "Status") -> str:
    seconds = status.learnt_seconds
    length = duration(seconds) if seconds else counted(status.learnt_rows, "row")
    return f"{length} ({int(100 * status.learnt_share)}% of its memory)"


def value_range(low: float, high: float) -> str:
    return number(low) if low == high else " to ".join(told_apart(low, high))


def aspect(feature: Feature) -> str:
    return f"correlation with {feature.partner}" if feature.partner else feature.aspect


def relative_change(feature: Feature) -> str:
    """A percentage or a factor, where one means something."""
    if feature.aspect not in ("level", "spread") or feature.before <= 0 or feature.after < 0:
        return ""
    factor = feature.after / feature.before
    if factor >= 2:
        return f"\N{MULTIPLICATION SIGN}{number(round(factor, 1))}"
    percent = 100 * (factor - 1)
    return f"{percent:+.0f}%" if abs(percent) >= 10 else f"{percent:+.2g}%"
