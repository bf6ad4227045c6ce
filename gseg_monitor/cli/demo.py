"""`demo`: replays of generated and real streams beside their known changes, or a live fleet."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from gseg_monitor.cli.arguments import parse
from gseg_monitor.cli.demos.example import Example
from gseg_monitor.cli.demos.fleet import fleet_example
from gseg_monitor.cli.demos.live import serve
from gseg_monitor.cli.demos.runner import runner_example
from gseg_monitor.cli.demos.service import service_example
from gseg_monitor.cli.event_listing import event_listing, list_event
from gseg_monitor.cli.replay import Replay
from gseg_monitor.cli.report_file import require_writable, write_report
from gseg_monitor.cli.terminal import note, say, say_json
from gseg_monitor.errors import InputError


def command(arguments: Namespace) -> int:
    if arguments.serve:
        if arguments.json:
            raise InputError("--serve prints no events, so --json does not apply")
        return serve(arguments.listen)
    if arguments.listen:
        raise InputError("--listen needs --serve")
    report, runner = arguments.report, runner_example()
    require_writable(report, str(runner.file))
    reports = [report] * 3
    if report.is_file() or not report.exists():  # Nothing is put beside a device or a pipe.
        reports[1:] = [report.with_stem(f"{report.stem}-{name}") for name in ("fleet", "runner")]
    for path in reports[1:]:
        require_writable(path, str(runner.file))
    with TemporaryDirectory() as folder:
        examples = service_example(Path(folder)), fleet_example(Path(folder)), runner
        for example, path in zip(examples, reports, strict=True):
            _show(example, path, arguments.json)
            (note if arguments.json else say)("")
    note("To click through the console of a live fleet: gseg-monitor demo --serve")
    return 0


def _show(example: Example, report_path: Path, as_json: bool) -> None:
    tell = note if as_json else say
    if as_json:
        note(example.title)
    else:
        say(example.title, "heading")
    for paragraph in example.about:
        tell(paragraph)
        tell("")
    replay = Replay(parse(["replay", str(example.file), *example.flags, f"--report={report_path}"]))
    events = list(replay.events())
    listing = event_listing(LABEL=max((len(example.label(event)) for event in events), default=0))
    for event in events:
        if as_json:
            say_json(event.to_dict())
        elif event.is_alert:
            list_event(listing, event, LABEL=example.label(event))
    verdict = example.verdict(events)
    tell("")
    tell(verdict)
    report = replay.report()
    notes = [*example.about, *report.notes]
    write_report(
        report_path,
        replace(report, title=example.title, verdict=verdict, labels=example.labels, notes=notes),
    )
