"""The page of one stream: its latest rows inside their expected ranges, and its usual days."""

from dataclasses import dataclass

import numpy as np

from gseg_monitor.daemon.processing.stream import Stream
from gseg_monitor.daemon.web.pages.console import Console
from gseg_monitor.monitor.events import Time, event_time
from gseg_monitor.report.chart import Chart, chart
from gseg_monitor.report.envelope import Envelope
from gseg_monitor.report.overview import RowsUpToNow
from gseg_monitor.report.series import bound_names, draw_all, draw_levels, feature_names
from gseg_monitor.tables.table import Key, Table

_DAY = 86_400
_FIRST_MONDAY = 4 * _DAY
_PROFILE_POINTS = 672
_MOST_FEATURES = 40
_EVENTS_LISTED = 300


@dataclass(frozen=True, slots=True)
class LatestValue:
    """A feature's last known value."""

    name: str
    value: float
    time: Time | None
    expected: tuple[float, float] | None

    @property
    def is_unexpected(self) -> bool:
        return self.expected is not None and not self.expected[0] <= self.value <= self.expected[1]


def stream_page(console: Console, monitor: str, key: Key, feature: str) -> str | None:
    """None for a stream of which nothing is known. `feature` narrows the charts by name."""
    row, stream = console.stream_row(monitor, key), console.live_stream(monitor, key)
    findings = console.stream_findings(monitor, key, _EVENTS_LISTED)
    if row is None and not findings:
        return None
    annotations = console.stream_annotations(monitor, key, findings)
    recent, day, week, now, names = None, None, None, {}, []
    if stream and (latest := latest_rows(stream)):
        envelope, now = Envelope(latest.first_index), readings(latest.rows)
        draw_all(envelope, latest.first_index, latest.rows)
        draw_levels(envelope, latest.first_index, latest.levels)
        names = feature_names(envelope)
        shown = [name for name in names if feature.casefold() in name.casefold()]
        if len(shown) > _MOST_FEATURES:
            shown.sort(key=lambda name: not (name in now and now[name].is_unexpected))
        idle = console.idle_seconds(row)
        recent = chart(
            envelope,
            findings,
            features=shown,
            most_strips=_MOST_FEATURES,
            annotations=annotations,
            idle=idle,
        )
        if (last := envelope.last_time) is not None:
            day = _profile(stream, shown, last - last % _DAY, _DAY)
            week = _profile(stream, shown, last - (last - _FIRST_MONDAY) % (7 * _DAY), 7 * _DAY)
    return console.page(
        "stream.html",
        monitor=monitor,
        key=key,
        row=row,
        recent=recent,
        day=day,
        week=week,
        unexpected=[each for each in now.values() if each.is_unexpected],
        feature=feature,
        features=len(names),
        findings=findings,
        annotations=annotations,
    )


def latest_rows(stream: Stream | None) -> RowsUpToNow | None:
    latest = stream.latest_rows() if stream else None
    return latest if latest and len(latest.rows) else None


def readings(rows: Table) -> dict[str, LatestValue]:
    columns, found = dict(zip(rows.names, rows.values.T, strict=True)), {}
    for name in feature_names(rows):
        if len(known := np.flatnonzero(np.isfinite(columns[name]))):
            last = known[-1]
            low, high = (
                float(columns[b][last]) if b in columns else np.nan for b in bound_names(name)
            )
            time = None if rows.times is None else event_time(float(rows.times[last]), rows.dated)
            expected = (low, high) if low <= high else None
            found[name] = LatestValue(name, float(columns[name][last]), time, expected)
    return found


def _profile(stream: Stream, names: list[str], start: float, seconds: float) -> Chart | None:
    """The expected centre and range over that span, as far as the stream has learnt them."""
    times = np.linspace(start, start + seconds, _PROFILE_POINTS + 1)
    expected = stream.read(lambda monitor: monitor.expected_at(times))
    known = [name for name in names if name in expected][:_MOST_FEATURES]
    if not known:
        return None
    columns = tuple(each for name in known for each in (name, *bound_names(name)))
    values = np.column_stack([expected[name][:, [1, 0, 2]] for name in known])
    draw_all(envelope := Envelope(), 0, Table(columns, values, times=times))
    return chart(envelope, most_strips=_MOST_FEATURES)
