"""Where a change that a scan has signalled began, and whether an earlier one has ended."""

from dataclasses import dataclass

import numpy as np

from gseg_monitor.monitor.history import UNUSUAL
from gseg_monitor.monitor.likeness import Likeness
from gseg_monitor.monitor.rows import Rows, Stretch
from gseg_monitor.monitor.thresholds import MIN_SIDE

LONGEST_STRETCH = 60
_BACK_FOR_SURE = 0.35
"""Without a signal, the newest rows' likeness must lie three standard errors below this."""


@dataclass(frozen=True, slots=True)
class Change:
    baseline: int
    """The first of the rows that it is compared with."""
    start: int
    region: tuple[int, int]
    separation: float


def locate(rows: Rows, guess: int, stop: int, earliest: int, drifting: bool) -> Change:
    """Refine `guess` by distances, which still tell rows apart when edge counts no longer do.

    The rows from `earliest` to `stop` hold no other change. On a `drifting` stream only the
    last few before the change show what it was like.
    """
    stop = min(stop, guess + LONGEST_STRETCH)
    length = min(max(2 * (stop - guess), 10), LONGEST_STRETCH) if drifting else LONGEST_STRETCH
    baseline = max(guess - length, min(earliest, guess - MIN_SIDE), rows.detector.oldest_kept)
    stretches = [rows.stretch(baseline, guess), rows.stretch(guess, stop)]
    likeness = Likeness.of(rows.distances(stretches), guess - baseline, stop - guess)
    start, first, last = (baseline + row for row in likeness.split(2, stop - baseline - 1))
    return Change(baseline, start, (first, last), likeness.separation)


def find_return(
    rows: Rows, before: Stretch, during: Stretch, earliest: int, signalled: int | None
) -> int | None:
    """The row, from `earliest` on, at which the stream became as it was `before`, if it has.

    `signalled` is where a scan has just found a change that would otherwise be an alert.
    """
    now = rows.detector.rows
    first = max(earliest, now - 2 * LONGEST_STRETCH)
    if now - first < MIN_SIDE:
        return None
    latest = rows.stretch(first, now)
    likeness = Likeness.of(rows.distances([before, during, latest]), len(before), len(during))
    offset = len(before) + len(during) - first
    end = likeness.split(offset + first, offset + now - 2, -1)[0] - offset
    error = (likeness.variance / (now - end)) ** 0.5
    back = likeness.values[offset + end :].mean() + 3 * error < _BACK_FOR_SURE
    back = back and now - end >= MIN_SIDE
    if signalled is not None and not back:
        back = likeness.values[offset + max(signalled, first) :].mean() < 0.5
    return end if back and not _went_elsewhere(rows, before, end) else None


def _went_elsewhere(rows: Rows, before: Stretch, end: int) -> bool:
    """Whether some feature left its old level at `end`, or went far past it."""
    now = rows.detector.rows
    lead, tail = rows.stretch(end - MIN_SIDE, end), rows.stretch(end, min(now, end + 8))
    points = rows.scaled([before, lead, tail])[len(before) :]
    was, is_now = np.median(points[: len(lead)], axis=0), np.median(points[len(lead) :], axis=0)
    moved_away = np.abs(is_now) - np.where(was * is_now > 0, np.abs(was), np.abs(was) / 2)
    return bool((moved_away > 1.5 * UNUSUAL).any())


def is_flat(rows: Rows, start: int, stop: int) -> bool:
    """Whether these rows, but for one, repeat what nearly all the window holds.

    The graph of equal rows is drawn by chance, and says nothing about them.
    """
    detector = rows.detector
    first = min(detector.oldest, start)
    values = np.nan_to_num(detector.values(first, detector.rows))
    in_use = detector.window.forecast.terms[-1] > 0
    in_use[: bool(rows.objects)] = True
    differing = (values != np.median(values, axis=0))[:, in_use].any(axis=1)
    return bool(differing.mean() < 0.1 and differing[start - first : stop - first].sum() <= 1)
