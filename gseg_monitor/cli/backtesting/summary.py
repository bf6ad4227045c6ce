"""What a backtest comes to, in sentences and as a report."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from datetime import datetime
from statistics import median

from gseg_monitor.annotations.annotation import Annotation
from gseg_monitor.cli.backtesting.known_incidents import pages
from gseg_monitor.cli.backtesting.replay import MonitorBacktest
from gseg_monitor.monitor.events import SEVERITIES
from gseg_monitor.report.content import Report
from gseg_monitor.report.envelope import Envelope
from gseg_monitor.report.findings import Finding
from gseg_monitor.report.wording import clock_time, counted, duration, learnt, scope
from gseg_monitor.tables.table import Key

_WEEK = 604_800
_ROWS_WITHOUT_DATES = 10_000
_FEATURES_NAMED = 3


def verdict(test: MonitorBacktest) -> str:
    run = test.configured
    streams = [stream for part in run.partitions.values() for stream in part.statuses()]
    rows = scope(run.counts.rows, len(streams))
    if test.seconds:
        rows = f"{duration(test.seconds)} since {clock_time(test.first_time)} UTC ({rows})"
    warming_up = sum(stream.detector.warming_up for stream in streams)
    if warming_up == len(streams) and not run.alerts:
        return (
            f"{test.options.name}: nothing was tested, as no stream got past its warm-up in {rows}."
        )
    untested = f" {counted(warming_up, 'stream')} ended within the warm-up." if warming_up else ""
    rate = f"{_rate(test, run.alerts)} {_rate_unit(test)}"
    return f"{test.options.name}: {counted(run.alerts, 'alert')} in {rows}, or {rate}.{untested}"


def details(test: MonitorBacktest) -> Iterator[str]:
    run = test.configured
    if run.alerts:
        paged = len(pages(run.events))
        rate = f"{_rate(test, paged)} {_rate_unit(test)}"
        yield f"That is {counted(paged, 'page')}, or {rate}; alerts that begin together share one."
    if leading := run.leading_features.most_common(_FEATURES_NAMED):
        named = ", ".join(f"{name} ({alerts:,})" for name, alerts in leading)
        yield f"Features behind most alerts: {named}."
    # The first days alert for every nightly job, so they overstate what is to come.
    if run.alerts and (test.seconds or 0) > _WEEK:
        times = (datetime.fromisoformat(each) for each in run.alert_times if isinstance(each, str))
        recent = sum(each.timestamp() > test.last_time - _WEEK for each in times)
        yield f"The last week, with the most learnt, had {counted(recent, 'alert')}."


def known_incidents(test: MonitorBacktest) -> Iterator[str]:
    if not test.catches:
        return
    found = test.catches[test.options.detector.false_alarm_every]
    yield (
        f"Caught {len(found.caught):,} of {counted(len(found.delays), 'known incident')}, "
        f"with {counted(found.other_pages, 'other page')}."
    )
    for known, delay in found.delays.items():
        outcome = "Missed" if delay is None else f"Caught {_lateness(test, delay)}"
        yield f"{outcome}: {_incident_name(test, known)}."
    if (best := _best(test)) is None:
        yield "No false_alarm_every that was tried catches any."
    else:
        yield f"The best false_alarm_every for these is {best}."


def alternatives_table(test: MonitorBacktest) -> list[str]:
    runs, found = test.runs.values(), test.catches.values()
    columns = {
        "FALSE_ALARM_EVERY": [str(every) for every in test.runs],
        "ALERTS": [f"{run.alerts:,}" for run in runs],
        _rate_unit(test).upper(): [_rate(test, run.alerts) for run in runs],
    }
    if (paged := [f"{len(pages(run.events)):,}" for run in runs]) != columns["ALERTS"]:
        columns["PAGES"] = paged
    if found:
        columns["CAUGHT"] = [f"{len(each.caught):,} of {len(each.delays):,}" for each in found]
        columns["MEDIAN"] = [_lateness(test, median(e.caught)) if e.caught else "-" for e in found]
        columns["OTHER PAGES"] = [f"{each.other_pages:,}" for each in found]
    aligned = [
        [cell.rjust(max(map(len, [heading, *cells]))) for cell in [heading, *cells]]
        for heading, cells in columns.items()
    ]
    lines = ["  ".join(cells) for cells in zip(*aligned, strict=True)]
    for mark, every in (
        ("configured", test.options.detector.false_alarm_every),
        ("best", _best(test)),
    ):
        if every is not None:
            lines[1 + list(test.runs).index(every)] += f"  ({mark})"
    return lines


def total(tests: Sequence[MonitorBacktest]) -> str:
    alerts = sum(test.configured.alerts for test in tests)
    paged = len(pages(event for test in tests for event in test.configured.events))
    return f"All monitors together: {counted(alerts, 'alert')} in {counted(paged, 'page')}."


def report(title: str, tests: Sequence[MonitorBacktest], notes: Sequence[str]) -> Report:
    envelopes: dict[Key, Envelope] = {}
    findings: list[Finding] = []
    memories: dict[Key, str] = {}
    annotations: dict[Key, list[Annotation]] = {}
    for test in tests:
        for partition, recording in test.recordings.items():
            monitor = test.options.name if len(tests) > 1 else None
            place = [monitor, partition if len(test.recordings) > 1 else None]
            drawn, found = recording.finish(test.configured.events)
            envelopes |= {_stream_name(place, key): envelope for key, envelope in drawn.items()}
            findings += [replace(each, key=_stream_name(place, each.key)) for each in found]
            for stream in test.configured.partitions[partition].statuses():
                memories[_stream_name(place, stream.key)] = learnt(stream.detector)
                annotations[_stream_name(place, stream.key)] = recording.annotations(
                    stream.key,
                    (e for e in test.annotations if e.covers(test.options.name, stream.key)),
                )
    incidents = Counter(each for test in tests for each in test.configured.severities.values())
    return Report(
        command="backtest",
        title=title,
        verdict=" ".join(map(verdict, tests)),
        counts=[(incidents[severity], severity, severity) for severity in SEVERITIES[::-1]],
        envelopes=envelopes,
        findings=findings,
        settings={
            (f"{test.options.name}: " if len(tests) > 1 else "") + name: value
            for test in tests
            for name, value in asdict(test.options.detector).items()
        },
        notes=[*map(_choices, tests), *notes],
        learnt=memories,
        annotations=annotations,
    )


def _choices(test: MonitorBacktest) -> str:
    rates = (f"{_rate(test, run.alerts)} at {every}" for every, run in test.runs.items())
    choices = f"Alerts {_rate_unit(test)} by false_alarm_every: {', '.join(rates)}."
    return " ".join([f"{test.options.name}:", *details(test), *known_incidents(test), choices])


def _best(test: MonitorBacktest) -> int | str | None:
    """By F1. Of equals, the configured value, or else the nearest to it."""
    values, found = list(test.catches), test.catches
    if not any(each.caught for each in found.values()):
        return None
    configured = values.index(test.options.detector.false_alarm_every)
    return max(values, key=lambda each: (found[each].f1, -abs(values.index(each) - configured)))


def _lateness(test: MonitorBacktest, delay: float) -> str:
    length = duration(abs(delay)) if test.seconds else f"{abs(delay):,.6g}"
    return f"{length} early" if delay < 0 else f"after {length}"


def _incident_name(test: MonitorBacktest, known: Annotation) -> str:
    if known.start is None:
        when = f"incident {known.incident}"
    else:
        when = f"{clock_time(known.start)} UTC" if test.seconds else f"from {known.start:.12g}"
    return ", ".join(filter(None, [when, known.key, known.text]))


def _stream_name(place: Sequence[str | None], key: Key) -> Key:
    return " / ".join(filter(None, [*place, key])) or None


def _rate(test: MonitorBacktest, alerts: int) -> str:
    rows = max(test.configured.counts.rows, 1)
    periods = test.seconds / _WEEK if test.seconds else rows / _ROWS_WITHOUT_DATES
    return f"{alerts / periods:,.1f}"


def _rate_unit(test: MonitorBacktest) -> str:
    return "per week" if test.seconds else f"per {_ROWS_WITHOUT_DATES:,} rows"
