"""`demo`: a replay of real data, beside the changes that people marked in it."""

from argparse import Namespace
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from river.drift.datasets import RunLog

from gseg_monitor.cli.arguments import parse
from gseg_monitor.cli.event_listing import event_listing, list_event
from gseg_monitor.cli.replay import Replay
from gseg_monitor.cli.report_file import require_writable, write_report
from gseg_monitor.cli.terminal import note, say, say_json
from gseg_monitor.monitor.events import Event

_FLAGS = ("--counter", "Distance", "--window", "50", "--no-routine", "--false-alarm-every", "1e6")
_TOLERANCE = 5
_ABOUT = (
    "An interval training session: a runner's pace and distance, every 5 seconds. From the Turing "
    "Change Point Dataset by van den Burg and Williams, as river ships it. The labels are the "
    "changes that most of that study's annotators marked."
)
_HOW = (
    f"This is `gseg-monitor replay run_log.csv {' '.join(_FLAGS)}`. The flags suit this stream: it "
    "is short, its distance is cumulative, and its changes are large but keep recurring."
)


def command(arguments: Namespace) -> int:
    data = RunLog()
    require_writable(arguments.report, str(data.path))
    labels = _agreed(data.annotations)
    tell = note if arguments.json else say
    for paragraph in (_ABOUT, _HOW):
        tell(paragraph)
        tell("")
    replay = Replay(parse(["replay", str(data.path), *_FLAGS, f"--report={arguments.report}"]))
    events, listing = list(replay.events()), event_listing()
    for event in events:
        if arguments.json:
            say_json(event.to_dict())
        else:
            marked = _near(event.end_index or event.change_index, labels)
            list_event(listing, event, LABEL=", ".join(map(str, marked)))
    verdict = _verdict(events, labels)
    tell("")
    tell(verdict)
    report = replay.report()
    notes = [_ABOUT, _HOW, *report.notes]
    write_report(arguments.report, replace(report, verdict=verdict, labels=labels, notes=notes))
    return 0


def _agreed(annotations: Mapping[str, Sequence[int]]) -> list[int]:
    votes = Counter(row for rows in annotations.values() for row in rows)
    return sorted(row for row, count in votes.items() if 2 * count > len(annotations))


def _near(row: int, labels: Sequence[int]) -> list[int]:
    return [label for label in labels if abs(label - row) <= _TOLERANCE]


def _verdict(events: Sequence[Event], labels: Sequence[int]) -> str:
    found = {row for event in events for row in (event.change_index, event.end_index) if row}
    matched = {label for row in found for label in _near(row, labels)}
    others = sum(not _near(row, labels) for row in found)
    return (
        f"Found {len(matched)} of the {len(labels)} labelled changes within {_TOLERANCE} rows, "
        f"and {others or 'none'} without a label."
    )
