"""The page of one incident: how it began, and how things stand now."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gseg_monitor.annotations.annotation import Annotation
from gseg_monitor.common.event_words import is_silence
from gseg_monitor.daemon.web.pages.console import Console
from gseg_monitor.daemon.web.pages.stream_page import latest_rows, readings
from gseg_monitor.report.chart import Chart, chart
from gseg_monitor.report.envelope import Envelope
from gseg_monitor.report.findings import (
    Finding,
    FindingGroup,
    by_situation,
    incident_finding,
    situation_of,
)
from gseg_monitor.report.overview import IncidentRecord
from gseg_monitor.report.series import (
    draw_all,
    draw_levels,
    draw_scores,
    extend_chart,
    named_columns,
)
from gseg_monitor.report.wording import counted, duration

_WORTH_A_CLOSE_UP = 4
"""When a chart's points stand for so many rows each, the start is shown apart as well."""
_STREAM_EVENTS = 500
_SITUATION_EVENTS = 2_000
_EXAMPLES_DRAWN = 3
_READINGS_SHOWN = 3


def incident_page(console: Console, record: IncidentRecord) -> str:
    first, last = record.events[0], record.events[-1]
    row = console.stream_row(first.monitor, first.key)
    latest = latest_rows(console.live_stream(first.monitor, first.key))
    if (
        latest
        and not last.is_alert
        and not last.ending
        and last.detected_index > latest.first_index
    ):
        # A change that is muted, as by planned work, goes on all the same.
        shown = record.rows.names if record.rows else latest.rows.names
        rows = named_columns(latest.rows, [name for name in shown if name in latest.rows.names])
        record = replace(record, up_to_now=replace(latest, rows=rows))
    whole, idle = whole_chart(record), console.idle_seconds(row)
    finding = incident_finding(record.events, whole, is_open=record.is_open)
    if whole is None and latest and record.is_open:  # A silence has no rows of its own.
        draw_all(whole := Envelope(latest.first_index), latest.first_index, latest.rows)
    annotations = console.stream_annotations(first.monitor, first.key, [finding])

    def drawn(envelope: Envelope | None, idle: float = 0.0) -> Chart | None:
        return chart(envelope, [finding], usual=finding.usual, annotations=annotations, idle=idle)

    moved = [feature.name for feature in finding.features]
    now = readings(latest.rows) if latest else {}
    others = (
        console.stream_findings(first.monitor, first.key, _STREAM_EVENTS)
        if finding.examples
        else []
    )
    return console.page(
        "incident.html",
        finding=finding,
        record=record,
        row=row,
        drawn=drawn(whole, idle if record.is_open else 0.0),
        beginning=drawn(_beginning(record)) if whole and whole.width >= _WORTH_A_CLOSE_UP else None,
        readings=[now[name] for name in dict.fromkeys(moved) if name in now][:_READINGS_SHOWN],
        open_for=_open_for(console, finding, whole, idle) if record.is_open else None,
        deploy=_deploy_before(finding, annotations),
        situation=_situation(console, finding),
        others=others,
        examples=_example_charts(console, finding, others),
        verdicts=[each for each in annotations if each.incident == first.incident],
        planned=[each for each in annotations if _is_planned_since(each, finding, console.now)],
        can_judge=not is_silence(first.incident),
    )


def whole_chart(record: IncidentRecord) -> Envelope | None:
    """What is stored, and for an open incident the rows since."""
    whole = record.chart or _beginning(record)
    if (latest := record.up_to_now) is not None:
        whole = whole or Envelope(latest.first_index)
        extend_chart(whole, latest.first_index, latest.rows, latest.levels)
    return whole


def _beginning(record: IncidentRecord) -> Envelope | None:
    if record.rows is None:
        return None
    envelope = Envelope(record.first_index)
    draw_all(envelope, record.first_index, record.rows)
    if record.scores is not None and record.thresholds is not None:
        if np.all(record.thresholds == 1):
            draw_levels(envelope, record.first_index, record.scores)
        else:
            draw_scores(envelope, record.first_index, record.scores, record.thresholds)
    return envelope


def _open_for(
    console: Console, finding: Finding, whole: Envelope | None, idle: float
) -> str | None:
    """By the rows' own clock, which may be far behind the daemon's."""
    if finding.times and is_silence(finding.events[0].incident):
        return duration(console.now - finding.times[0])
    if whole is None:
        return None
    if finding.times and (last := whole.last_time) is not None:
        return duration(last + idle - finding.times[0])
    return counted(whole.stop - finding.shaded[0], "row")


def _deploy_before(finding: Finding, newest_first: Sequence[Annotation]) -> Annotation | None:
    if not finding.times:
        return None
    named = {event.deploy for event in finding.events if event.deploy}
    for each in newest_first:
        # The estimated start may lie a little before the deploy that an event names.
        latest = finding.times[1] if each.text in named else finding.times[0]
        if each.kind == "deploy" and each.start is not None and each.start <= latest:
            return each
    return None


def _is_planned_since(annotation: Annotation, finding: Finding, now: float) -> bool:
    since = finding.times[0] if finding.times else now
    return annotation.kind == "planned" and annotation.span_after(min(since, now)) is not None


def _situation(console: Console, finding: Finding) -> FindingGroup | None:
    if (name := situation_of(finding.events)) is None:
        return None
    events = [*console.view.events(alerts_only=True, limit=_SITUATION_EVENTS), *finding.events]
    (group,) = by_situation(console.findings(e for e in events if e.situation == name))
    return group if len(group.findings) > 1 else None


def _example_charts(
    console: Console, finding: Finding, others: Sequence[Finding]
) -> list[tuple[Finding, Chart]]:
    charts: dict[str, tuple[Finding, Chart]] = {}
    for example in finding.examples[:_EXAMPLES_DRAWN]:
        earlier = finding.example_among(example, others)
        if earlier and (record := console.view.incident(earlier.events[0].incident)):
            alike = replace(earlier, features=finding.features)
            if drawn := chart(whole_chart(record), [alike], most_strips=1, score_name=None):
                charts[record.events[0].incident] = earlier, drawn
    return list(charts.values())
