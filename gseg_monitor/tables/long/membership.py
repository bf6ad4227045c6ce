"""Which series belong in a row, and which are still to be waited for."""

from collections.abc import Iterable, Mapping
from itertools import pairwise

from gseg_monitor.tables.long.measurement import SeriesId
from gseg_monitor.tables.long.pace import NEXT_STEP, SAME_MOMENT, median
from gseg_monitor.tables.long.series import JoinedSeries

_GAPS_TO_GIVE_UP, _FEWEST_ROWS_TO_GIVE_UP = 5, 20
"""A series is no longer waited for after this many of its own gaps, and at least this many rows."""
_ROWS_FOR_SECOND_POINT = 400
"""Until then a series' pace is unknown. This finds an hourly one among rows of 10 s."""
_ROWS_OF_IDLE_COUNTER = 10_000
"""A delta counter that sends nothing counts as zero for this long: a week of one-minute rows."""


def members_of_row(every: Iterable[JoinedSeries], start: float, step: float) -> list[JoinedSeries]:
    """The series whose first waiting point belongs to the row that begins at `start`."""
    step = step or 1.0  # While each series has one point, there is no step to go by.
    end, next_start = start + SAME_MOMENT * step, start + step
    members = []
    for series in every:
        if series.waiting:
            time, last = series.waiting[0].time, series.last
            # Series that are scraped in turn fill the whole step, and keep their places in it.
            if time <= end or (time < next_start and last and time - last.time < NEXT_STEP * step):
                members.append(series)
    return members


def first_absent(
    every: Mapping[SeriesId, JoinedSeries],
    members: list[JoinedSeries],
    row: int,
    start: float,
    step: float,
) -> JoinedSeries | None:
    """A series that is due in the row and has not come."""
    if len(members) == len(every):
        return None
    present = set(members)
    for series in reversed(list(every.values())):  # The last to be seen is likely to come last.
        gap = min(series.gaps, default=0.0)
        due_at = series.last.time + gap if series.last and gap >= NEXT_STEP * step else start
        is_due = series not in present and due_at <= start + SAME_MOMENT * step
        if is_due and not _is_replaced(series, members) and not _is_idle(series, row):
            return series
    return None


def _is_replaced(series: JoinedSeries, members: list[JoinedSeries]) -> bool:
    """Waiting for the old release would delay every alert just after a deploy."""
    if series.identity.version is None:
        return False
    plain = series.identity.without_version()
    return any(member.identity.without_version() == plain for member in members)


def _is_idle(series: JoinedSeries, row: int) -> bool:
    return series.is_delta and row - series.last_row > _FEWEST_ROWS_TO_GIVE_UP


def idle_counters(
    every: Iterable[JoinedSeries], members: list[JoinedSeries], start: float, step: float
) -> list[JoinedSeries]:
    """The delta counters that are due in the row and sent nothing, as they counted nothing."""
    present, end = set(members), start + SAME_MOMENT * step
    return [
        series
        for series in every
        if series.is_delta
        and series.last
        and series not in present
        and series.last.time + (series.period or step) <= end
    ]


def has_ended(series: JoinedSeries, row: int, step: float) -> bool:
    absent_rows = row - series.last_row
    if series.waiting or absent_rows <= _FEWEST_ROWS_TO_GIVE_UP:
        return False
    if series.is_delta:
        return absent_rows > _ROWS_OF_IDLE_COUNTER
    if not series.gaps:
        return absent_rows > _ROWS_FOR_SECOND_POINT
    return absent_rows * step > _GAPS_TO_GIVE_UP * max(series.gaps)


def waiting_gaps(every: Iterable[JoinedSeries]) -> list[float]:
    """The typical gap of each series that has several points waiting."""
    times = (sorted({point.time for point in series.waiting}) for series in every)
    return [median([b - a for a, b in pairwise(each)]) for each in times if len(each) > 1]
