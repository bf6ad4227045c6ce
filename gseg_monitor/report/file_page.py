"""The self-contained report on a file."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import replace

from gseg_monitor.report.axis import ChartAxis
from gseg_monitor.report.chart import Chart, Shade, chart, shade_of
from gseg_monitor.report.content import Report
from gseg_monitor.report.findings import Finding, by_situation
from gseg_monitor.report.pages import render
from gseg_monitor.report.series import feature_names
from gseg_monitor.tables.table import Key

_MOST_OPEN_CARDS = 40
_MOST_ROUTINE_CARDS = 5
_MOST_CLOSE_UPS = 150
_MOST_TIMELINES = 12
_MOST_STREAMS = 1_000
_STRIPS_IN_ALL = 150
_POINTS_IN_ALL = 75_000


def file_page(report: Report) -> str:
    findings = _numbered(report.findings)
    ranked = sorted(findings, key=lambda finding: finding.rank)
    by_key: dict[Key, list[Finding]] = defaultdict(list)
    for finding in ranked:
        by_key[finding.key].append(finding)
    keys = list(dict.fromkeys([*by_key, *report.envelopes]))[:_MOST_STREAMS]
    alerts = [finding for finding in findings if finding.tone != "info"]
    # Routine changes get open cards only when there is nothing else.
    opened = ranked[: min(len(alerts), _MOST_OPEN_CARDS) or _MOST_ROUTINE_CARDS]
    return render(
        __package__,
        "file.html",
        report=report,
        findings=findings,
        situations=by_situation(alerts),
        opened={finding.number for finding in opened},
        by_key=by_key,
        tracks=_tracks(report, keys, by_key),
        timelines=_timelines(report, keys[:_MOST_TIMELINES], by_key),
    )


def _numbered(findings: Sequence[Finding]) -> list[Finding]:
    """Alerts first, each situation's together, in the order of time."""
    ranked = sorted(findings, key=lambda finding: finding.rank)
    ranked[_MOST_CLOSE_UPS:] = [replace(each, close_up=None) for each in ranked[_MOST_CLOSE_UPS:]]
    if not any(each.events for each in ranked):  # A comparison's own order says what is likeliest.
        ranked = list(findings)
    else:
        ranked.sort(key=lambda each: (each.times or (0, 0), each.key or "", each.shaded))
    ranked.sort(key=lambda each: each.tone == "info")
    in_order = (each for group in by_situation(ranked) for each in group.findings)
    return [
        replace(each, number=number, link=f"#finding-{number}")
        for number, each in enumerate(in_order, start=1)
    ]


def _timelines(
    report: Report, keys: Sequence[Key], by_key: Mapping[Key, Sequence[Finding]]
) -> dict[Key, Chart | None]:
    most_strips, charts = _STRIPS_IN_ALL // max(len(keys), 1), {}
    for key in keys:
        envelope = deepcopy(report.envelopes[key])
        strips = 1 + min(len(feature_names(envelope)), most_strips)
        envelope.shrink(_POINTS_IN_ALL // (strips * len(keys)))
        charts[key] = chart(
            envelope,
            by_key[key],
            most_strips=most_strips,
            annotations=report.annotations.get(key, ()),
            labels=report.labels,
            score_name=report.score_name,
        )
    return charts


def _tracks(
    report: Report, keys: Sequence[Key], by_key: Mapping[Key, Sequence[Finding]]
) -> dict[Key, list[Shade]]:
    """Each stream's findings, in per cent of one axis for them all."""
    axes = {key: ChartAxis(report.envelopes[key]) for key in keys if report.envelopes[key].buckets}
    ends: dict[str, list[float]] = defaultdict(list)
    for axis in axes.values():
        ends[axis.unit] += axis.first, axis.last
    spans = {unit: (min(each), max(each) - min(each) or 1) for unit, each in ends.items()}
    tracks: dict[Key, list[Shade]] = {}
    for key, axis in axes.items():
        first, length = spans[axis.unit]
        shades = (shade_of(finding, axis, axis.last) for finding in reversed(by_key[key]))
        tracks[key] = [
            replace(s, start=100 * (s.start - first) / length, stop=100 * (s.stop - first) / length)
            for s in shades
        ]
    return tracks
