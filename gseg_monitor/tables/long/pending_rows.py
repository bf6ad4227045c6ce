"""One stream's records, held until their row is closed.

A row begins at the oldest waiting point, and takes from each series at most one point of about
that time. It is closed once it is complete and a later point has come, or else once some series
has run several steps ahead of it. Both depend on the order and the times of the records alone.
"""

import math
from bisect import insort
from collections.abc import Callable, Mapping
from operator import itemgetter
from typing import Any

from gseg_monitor.tables.columns import Columns
from gseg_monitor.tables.limits import MAX_COLUMNS
from gseg_monitor.tables.long.clock import ClockWatch
from gseg_monitor.tables.long.feature_names import LabelTexts
from gseg_monitor.tables.long.measurement import Measurement, SeriesId
from gseg_monitor.tables.long.membership import (
    first_absent,
    has_ended,
    idle_counters,
    members_of_row,
    waiting_gaps,
)
from gseg_monitor.tables.long.one_off_labels import (
    OneOffLabels,
    find_one_off_labels,
    is_time_to_look,
)
from gseg_monitor.tables.long.pace import NEXT_STEP, SAME_MOMENT, Pace
from gseg_monitor.tables.long.releases import note_releases, pooled_values
from gseg_monitor.tables.long.series import JoinedSeries, TimedValues
from gseg_monitor.tables.records.rejections import BadRecord, shown, too_wide

ClosedRow = tuple[float, dict[str, float | None], str | None]
"""A row's time or NaN, its values by feature, and its version."""

_TIME = itemgetter(0)
_MOST_IDLE_ROWS, _SHORTEST_PERIOD = 1_440, 1.0
"""Limits on the rows of zeros that stand for one pause of a stream of delta counters."""


class PendingRows:
    def __init__(
        self,
        choices: Columns,
        on_row: Callable[[ClosedRow], None],
        peers_time: Callable[[], float | None],
    ) -> None:
        """`peers_time` tells how far the other streams have come."""
        self.series: dict[SeriesId, JoinedSeries] = {}
        self.points = self.width = 0
        """The points that wait, and the fields of all series."""
        self.is_timed = True
        self.has_repeated_time = False
        self.newest = -math.inf
        self.one_off_labels: dict[str, OneOffLabels] = {}
        """By the name of their metric."""
        self._has_rates = False
        self._clock, self._peers_time = ClockWatch(), peers_time
        self._counters, self._on_row = choices.counters, on_row
        self._has_versions = choices.version is not None
        self._releases: dict[str, int] = {}
        self._pace = Pace()
        self._label_texts: LabelTexts | None = None
        self._rows = 0
        self._row_time = self._closed_until = -math.inf
        self._oldest = math.inf
        self._awaited: JoinedSeries | None = None
        """A series that the oldest row is known to lack. It only spares repeated checks."""

    def add(self, identity: SeriesId, measurement: Measurement, may_be_rate: bool) -> None:
        """Raises `BadRecord` for a record whose row has been closed.

        `may_be_rate` is whether the format calls a value a total even when it sends its rate.
        """
        time = measurement.time
        if not self.series:
            self.is_timed = time is not None
        elif time is None and self.is_timed:
            raise BadRecord("bad_time", "the record has no time, unlike the others")
        series = self.series.get(identity) or self._find_series(identity)
        time = self._next_moment(series) if time is None else time
        point = TimedValues(time, tuple(measurement.values), measurement.start)
        if point == series.last or point in series.waiting:
            return  # A producer sent it twice.
        if time < self.newest:
            self._pace.note_delay(self.newest - time)
        if self._is_late(series, time) and not self._follow_clock_reset(series, time):
            if series.is_delta:  # It is not idle, so rows must wait for it again.
                series.last_row = max(series.last_row, self._rows - 1)
            raise BadRecord("late", f"{shown(identity.name)} came after its row had been closed")
        insort(series.waiting, point, key=_TIME)
        self.points, self._clock.late_points = self.points + 1, 0
        if may_be_rate and not self._has_rates and series.shows_rates:
            self._take_totals_as_rates()
        if time > self.newest:
            self.newest = time
        if time < self._oldest:
            self._oldest, self._awaited = time, None
        elif series is self._awaited or self._has_versions:
            self._awaited = None
        while len(series.waiting) > self._pace.steps_waited:
            self._close(self._oldest_row())
        if self._awaited is None and self.newest >= self._oldest + SAME_MOMENT * self._pace.step:
            self.close_complete(needs_later_point=True)

    def close_complete(self, needs_later_point: bool) -> None:
        """The later point shows that no new series is about to join the row."""
        step = self._pace.step
        # After a gap in the times, the rows that belong in it may be on their way.
        while self.points and self._oldest - self._row_time < NEXT_STEP * step:
            if needs_later_point and self.newest < self._oldest + SAME_MOMENT * step:
                return
            members = self._oldest_row()
            self._awaited = first_absent(self.series, members, self._rows, self._oldest, step)
            if self._awaited or (needs_later_point and len(members) == self.points):
                return
            self._close(members)

    def close_all(self) -> None:
        while self.points:
            self._close(self._oldest_row())

    def likely_step(self) -> float | None:
        return self._pace.step or min(waiting_gaps(self.series.values()), default=None)

    def state(self) -> dict[str, Any]:
        pace = self._pace
        times = self._row_time, self._closed_until, self.newest
        return {
            "series": [series.state() for series in self.series.values()],
            "pace": [pace.step, pace.recent_steps, pace.lateness, pace.punctual_rows],
            "steps_waited": pace.steps_waited,
            "shared_labels": self._label_texts and self._label_texts.shared,
            "releases": list(self._releases.items()),
            "is_timed": self.is_timed,
            "counts": [self._rows, self._clock.late_points],
            "skipped": self._clock.skipped,
            "late_from": self._clock.late_from,
            "has_rates": self._has_rates,
            "one_off_labels": {name: tuple(each) for name, each in self.one_off_labels.items()},
            "times": [time if math.isfinite(time) else None for time in times],
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self._has_rates = has_rates = state["has_rates"]
        every = [
            JoinedSeries.from_state(each, self._counters, has_rates) for each in state["series"]
        ]
        step, recent, lateness, punctual_rows = state["pace"]
        self._pace = Pace(step, tuple(recent), lateness, punctual_rows, state["steps_waited"])
        self.is_timed, (self._rows, late_points) = state["is_timed"], state["counts"]
        skipped = state["skipped"]
        self._clock = ClockWatch(skipped and tuple(skipped), late_points, state["late_from"])
        for name, (labels, first_seen) in state["one_off_labels"].items():
            seen = tuple(tuple(map(tuple, each)) for each in first_seen)
            self.one_off_labels[name] = OneOffLabels(tuple(labels), seen)
        times = (-math.inf if time is None else time for time in state["times"])
        self._row_time, self._closed_until, self.newest = times
        self._releases = dict(state["releases"])
        if state["shared_labels"] is not None:
            self._label_texts = LabelTexts(tuple(map(tuple, state["shared_labels"])))
        self._keep(every)
        self._find_oldest()

    def _find_series(self, identity: SeriesId) -> JoinedSeries:
        """For an identity that no series has."""
        one_off = self.one_off_labels.get(identity.name)
        if one_off and identity.labels in one_off.first_seen:
            self.one_off_labels[identity.name] = OneOffLabels((), ())
        elif one_off:
            identity = one_off.strip(identity)
        elif is_time_to_look(len(self.series) + 1) and (
            found := find_one_off_labels(identity, self.series.values(), self._pace.step)
        ):
            self._pool(*found)
            identity = found[0].strip(identity)
        return self.series.get(identity) or self._admit(identity)

    def _pool(self, one_off: OneOffLabels, parts: list[JoinedSeries]) -> None:
        """Move the waiting points of these series into the series without those labels."""
        self.one_off_labels[parts[0].identity.name] = one_off
        gone = set(parts)
        self._keep([series for series in self.series.values() if series not in gone])
        for part in parts:
            identity = one_off.strip(part.identity)
            for point in part.waiting:
                insort(
                    (self.series.get(identity) or self._admit(identity)).waiting, point, key=_TIME
                )
                self.points += 1
        self._awaited = None

    def _take_totals_as_rates(self) -> None:
        self._has_rates = True
        for series in self.series.values():
            if series.label_text is not None:
                series.name_features(series.label_text, self._counters, has_rates=True)

    def _admit(self, identity: SeriesId) -> JoinedSeries:
        if self.width + len(identity.fields) > MAX_COLUMNS:
            raise too_wide()
        self.width += len(identity.fields)
        series = self.series[identity] = JoinedSeries(identity, self._rows)
        return series

    def _next_moment(self, series: JoinedSeries) -> float:
        """Without times, a row ends where a series comes again."""
        latest = series.waiting[-1] if series.waiting else series.last
        moment = max(self.newest, self._closed_until // 1 + 1 if self._rows else 0.0)
        return moment + 1 if latest and latest.time >= moment else moment

    def _is_late(self, series: JoinedSeries, time: float) -> bool:
        if series.last is None:
            return time < self._closed_until
        was_in_last_row = series.last_row == self._rows
        return time < series.last.time or (time < self._closed_until and not was_in_last_row)

    def _follow_clock_reset(self, series: JoinedSeries, time: float) -> bool:
        if series.last is None:
            return False
        if not self._clock.was_set_back(time, self.newest, self._pace.step, self._peers_time()):
            return False
        self.close_all()
        for each in self.series.values():
            each.last = None
        self._row_time = self._closed_until = self.newest = -math.inf
        self._keep([*self.series.values(), series])
        return True

    def _oldest_row(self) -> list[JoinedSeries]:
        if not self._pace.step and (gaps := waiting_gaps(self.series.values())):
            self._pace.begin(gaps)
        return members_of_row(self.series.values(), self._oldest, self._pace.step)

    def _close(self, members: list[JoinedSeries]) -> None:
        self._label_texts = self._label_texts or LabelTexts.for_first(self.series)
        self._clock.note_row(self._row_time, self._oldest, self._pace.step)
        if members[0].is_delta:
            self._fill_pause(members[0].waiting[0])
        self._rows += 1
        gaps = []
        for series in members:
            if series.label_text is None:
                label_text = self._label_texts.choose(series.identity)
                series.name_features(label_text, self._counters, self._has_rates)
            if series.last and series.waiting[0].time > series.last.time:
                gaps.append(series.waiting[0].time - series.last.time)
        values, version = self._take(members)
        if len(members) < len(self.series):
            every = self.series.values()
            for series in idle_counters(every, members, self._oldest, self._pace.step):
                for name, zero in series.take_zero(self._oldest):
                    values.setdefault(name, zero)  # Another release may have counted something.
        self.points -= len(members)
        self.has_repeated_time = self._row_time == self._oldest
        self._row_time, self._awaited = self._oldest, None
        self._find_oldest()
        self._closed_until = min(self._row_time + SAME_MOMENT * self._pace.step, self._oldest)
        self._pace.note_row(gaps)
        if len(members) < len(self.series):
            live = [
                s for s in self.series.values() if not has_ended(s, self._rows, self._pace.step)
            ]
            if len(live) < len(self.series):
                self._keep(live)
        self._on_row((self._row_time if self.is_timed else math.nan, values, version))

    def _fill_pause(self, point: TimedValues) -> None:
        """A stream of nothing but delta counters sends no record at all while they are idle."""
        period = point.time - (point.start or point.time)
        if period < _SHORTEST_PERIOD or not math.isfinite(self._row_time):
            return
        steps, start = round((point.time - self._row_time) / period), self._row_time
        if 1 < steps <= _MOST_IDLE_ROWS and all(each.is_delta for each in self.series.values()):
            for step in range(1, steps):
                time = self._row_time = start + step * (point.time - start) / steps
                zeros = (pair for each in self.series.values() for pair in each.take_zero(time))
                self._rows += 1
                self._on_row((time, dict(zeros), None))

    def _take(self, members: list[JoinedSeries]) -> tuple[dict[str, float | None], str | None]:
        versions = self._has_versions and [v for s in members if (v := s.identity.version)]
        if not versions:
            return {name: v for series in members for name, v in series.take(self._rows)}, None
        self._releases = note_releases(self._releases, versions)
        return pooled_values(members, self._rows), next(reversed(self._releases))

    def _keep(self, every: list[JoinedSeries]) -> None:
        self.series = {series.identity: series for series in every}
        self.width = sum(len(identity.fields) for identity in self.series)
        self.points = sum(len(series.waiting) for series in self.series.values())
        if self._label_texts:
            self._label_texts = LabelTexts(self._label_texts.shared)
            for series in every:
                if series.label_text is not None:
                    self._label_texts.reserve(series.identity, series.label_text)

    def _find_oldest(self) -> None:
        firsts = [series.waiting[0].time for series in self.series.values() if series.waiting]
        self._oldest = min(firsts, default=math.inf)
