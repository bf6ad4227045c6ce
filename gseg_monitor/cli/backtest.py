"""`backtest`: what the configured monitors would have raised. It opens no sink and no state."""

import sys
import time
from argparse import Namespace
from collections.abc import Sequence
from contextlib import closing, suppress

from gseg_monitor.annotations.annotation import Annotation
from gseg_monitor.annotations.fields import given_seconds
from gseg_monitor.cli.backtesting import summary
from gseg_monitor.cli.backtesting.replay import MonitorBacktest, join_situations
from gseg_monitor.cli.compiling_ahead import compiling_ahead
from gseg_monitor.cli.event_listing import event_listing, list_event
from gseg_monitor.cli.progress import commentary, progress_bar, source_remarks
from gseg_monitor.cli.report_file import require_writable, write_report
from gseg_monitor.cli.terminal import note, say, say_json, write_line
from gseg_monitor.common.durations import parse_duration
from gseg_monitor.common.failures import Unavailable
from gseg_monitor.daemon.configuration.annotation_file import read_annotations
from gseg_monitor.daemon.configuration.loading import load_config
from gseg_monitor.daemon.configuration.sections import Config, MonitorOptions
from gseg_monitor.daemon.processing.source_types import describe_source, read_past
from gseg_monitor.errors import InputError, suggestion
from gseg_monitor.monitor.events import Event
from gseg_monitor.report.wording import counted
from gseg_monitor.sources.source import Past

_SKIPS_SHOWN = 10
_SECONDS_BETWEEN_LINES = 10.0


def command(arguments: Namespace) -> int:
    span = _since(arguments.since), _until(arguments.until)
    config = load_config(arguments.config)
    monitors, annotations = _chosen(config, arguments.monitor), _annotations(config, arguments)
    require_writable(arguments.report, str(arguments.config))
    tests, broken, notes, status = [], [], _Notes(), 0
    for options in monitors:
        test = MonitorBacktest(options, annotations, bool(arguments.report))
        notes.monitor = options.name
        try:
            with commentary(), compiling_ahead(), source_remarks(notes.add):
                _feed(test, read_past(options, *span), notes)
        except (InputError, Unavailable) as error:
            # The other monitors are still worth their answer.
            notes.add(str(error), prefix="error: ")
            status = max(status, 2 if isinstance(error, InputError) else 1)
            broken.append(test)
            continue
        tests.append(test)
        status = max(status, bool(test.configured.counts.failed_streams))
    _show(join_situations([*tests, *broken]), arguments, len(monitors) > 1)
    _note_unmatched(annotations, tests, notes)
    if arguments.report and tests:
        write_report(arguments.report, summary.report(arguments.config.name, tests, notes.all))
    _sum_up(tests, arguments.json)
    return status


class _Notes:
    """Said once on standard error, and kept for the report."""

    def __init__(self) -> None:
        self.monitor = ""
        self.all: list[str] = []

    def add(self, text: str, prefix: str = "") -> None:
        if (line := prefix + ": ".join(filter(None, [self.monitor, text]))) not in self.all:
            self.all.append(line)
            note(line)


def _since(text: str | None) -> float | None:
    try:
        seconds = None if text is None else parse_duration(text)
    except InputError as error:
        raise InputError(f"--since: {error}") from None
    if seconds == 0:
        raise InputError("--since must be longer than zero")
    return seconds


def _until(text: str | None) -> float | None:
    if text is None:
        return None
    with suppress(InputError):
        return time.time() - parse_duration(text)
    try:
        return given_seconds(text)
    except InputError as error:
        raise InputError(f"--until {error}, or how long ago, such as 2d") from None


def _annotations(config: Config, arguments: Namespace) -> list[Annotation]:
    more = read_annotations(arguments.annotations) if arguments.annotations else ()
    annotations = list({each.id: each for each in (*config.file_annotations, *more)}.values())
    known = [monitor.name for monitor in config.monitors]
    for name in sorted({each.monitor for each in annotations if each.monitor} - set(known)):
        note(f"warning: annotations name {name!r}, which is no monitor{suggestion(name, known)}")
    return annotations


def _note_unmatched(
    annotations: Sequence[Annotation], tests: Sequence[MonitorBacktest], notes: _Notes
) -> None:
    names = {None, *(test.options.name for test in tests)}
    raised = {incident for test in tests for incident in test.configured.severities}
    by_id = [each for each in annotations if each.kind == "useless" or each.start is None]
    marked = {each.incident for each in by_id if each.monitor in names}
    if tests and (unmatched := len(marked - raised)):
        notes.monitor = ""
        notes.add(
            f"Annotations name {counted(unmatched, 'incident')} that this backtest did not raise. "
            f"An incident's id depends on the settings, and on the row at which reading began."
        )


def _chosen(config: Config, names: Sequence[str]) -> list[MonitorOptions]:
    known = [monitor.name for monitor in config.monitors]
    for name in names:
        if name not in known:
            raise InputError(f"no monitor is named {name!r}{suggestion(name, known)}")
    return [monitor for monitor in config.monitors if monitor.name in (names or known)]


def _feed(test: MonitorBacktest, past: Past, notes: _Notes) -> None:
    name, counts, skipped = test.options.name, test.configured.counts, 0
    notes.add(f"reading {describe_source(test.options)}")
    told_at = time.monotonic()
    with progress_bar(name) as advance, closing(past):
        for batch, share in past:
            for rejection in batch.rejected[: max(_SKIPS_SHOWN - skipped, 0)]:
                notes.add(f"skipped {rejection.place}: {rejection.detail}")
            skipped += len(batch.rejected)
            test.feed(batch)
            advance(round(1000 * (share or 0)), None if share is None else 1000)
            # A log or a pipe gets a line now and then, in place of the bar.
            if not sys.stderr.isatty() and time.monotonic() > told_at + _SECONDS_BETWEEN_LINES:
                told_at, done = time.monotonic(), "" if share is None else f", {share:.0%} done"
                note(f"{name}: read {counted(counts.rows, 'row')}{done}")
    skipped += counts.rejected.total()
    notes.add(f"read {counted(counts.rows, 'row')}; skipped {skipped:,}")
    if not counts.rows:
        raise Unavailable("the source gave no rows, so nothing was tested; try `check --live`")


def _show(events: Sequence[Event], arguments: Namespace, with_names: bool) -> None:
    listing = event_listing()
    for event in events:
        if arguments.json:
            say_json(event.to_dict())
        elif event.is_alert or arguments.all:
            list_event(listing, event, **({"MONITOR": event.monitor} if with_names else {}))


def _sum_up(tests: Sequence[MonitorBacktest], is_json: bool) -> None:
    """With `--json`, standard output holds events alone."""
    sentence, line = (note, note) if is_json else (say, write_line)
    for test in tests:
        line("")
        for text in (summary.verdict(test), *summary.details(test), *summary.known_incidents(test)):
            sentence(text)
        for row in summary.alternatives_table(test):
            line(row)
    if len(tests) > 1:
        line("")
        sentence(summary.total(tests))
