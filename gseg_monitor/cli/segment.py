"""`segment`: every change in a file."""

import math
from argparse import Namespace
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass

import numpy as np

from gseg_monitor.cli.flags import given
from gseg_monitor.cli.listing import Listing
from gseg_monitor.cli.offline import Offline, time_at
from gseg_monitor.cli.progress import commentary
from gseg_monitor.cli.terminal import note, say, say_json
from gseg_monitor.monitor.diagnosis.explanation import what_moved
from gseg_monitor.monitor.events import Feature, Time
from gseg_monitor.report.findings import Finding, headline
from gseg_monitor.report.incident_facts import evidence
from gseg_monitor.report.series import close_up
from gseg_monitor.report.wording import counted, moment, p_value, place
from gseg_monitor.scans.options import ScanOptions, require_level
from gseg_monitor.scans.segmentation import segment
from gseg_monitor.scans.segments.changes import Change
from gseg_monitor.tables.table import Key, Table

_KEYWORDS = (
    "alpha",
    "search",
    "min_size",
    "dependence",
    "graph",
    "k",
    "metric",
    "statistic",
    "seed",
)
_DEPENDENT = (
    "Rows drift or resemble the rows before them, so only changes that stand out from that are "
    "given. --no-dependence gives the plain test. To test a known time, use `compare --at`."
)


@dataclass(frozen=True, slots=True)
class _Explained:
    key: Key
    change: Change
    time: Time | None
    around: slice
    """From the change before to the change after."""
    features: tuple[Feature, ...]


def command(arguments: Namespace) -> int:
    keywords = given(arguments, _KEYWORDS)
    require_level(keywords.setdefault("alpha", ScanOptions().alpha))
    offline, listing = Offline(arguments), Listing({"ROW": 6, "P": 7}, "WHAT MOVED")
    count = dependent = 0
    with commentary():
        for key, table, changes in offline.results(lambda table, _: segment(table, **keywords)):
            dependent += changes.dependent
            explained = list(_explain(key, table, changes))
            count += len(explained)
            for each in explained:
                _print_json(each) if arguments.json else _print_row(each, listing)
            if arguments.report:
                _draw(offline, key, table, explained, keywords["alpha"])
    if dependent:
        offline.note(_DEPENDENT)
    verdict = f"{counted(count, 'change') if count else 'No change'} in {offline.scope}."
    (note if arguments.json else say)(verdict)
    if arguments.report:
        offline.write_report(verdict, count, keywords, "evidence, \N{MINUS SIGN}log10 p")
    return 0


def _explain(key: Key, table: Table, changes: Sequence[Change]) -> Iterator[_Explained]:
    cuts = [0, *(change.location for change in changes), len(table)]
    for change, start, stop in zip(changes, cuts[:-2], cuts[2:], strict=True):
        at = change.location
        features = what_moved(table.take(slice(start, at)), table.take(slice(at, stop)))
        yield _Explained(key, change, time_at(table, at), slice(start, stop), features)


def _print_json(each: _Explained) -> None:
    features = [asdict(feature) for feature in each.features]
    say_json({"key": each.key} | each.change.to_dict() | {"time": each.time, "features": features})


def _print_row(each: _Explained, listing: Listing) -> None:
    cells = {
        "KEY": each.key,
        "ROW": str(each.change.location),
        "TIME": None if each.time is None else moment(each.time),
        "P": p_value(each.change.log10_p),
    }
    listing.add(cells, headline(each.features))


def _draw(
    offline: Offline, key: Key, table: Table, explained: Sequence[_Explained], alpha: float
) -> None:
    """Changes' scores come from different stretches and tests; their p-values share a scale."""
    strengths = np.zeros(len(table))
    for each in explained:
        strengths[each.change.location] = -each.change.log10_p
    findings = [_finding(each, table) for each in explained]
    offline.draw(key, table, findings, strengths, np.full(len(table), -math.log10(alpha)))


def _finding(each: _Explained, table: Table) -> Finding:
    change, at, around = each.change, each.change.location, each.around
    return Finding(
        key=each.key,
        tone="warning",
        label="change",
        when=place(at, each.time),
        shaded=(at, at),
        strength=-change.log10_p,
        facts=[
            ("Compared", f"{counted(at - around.start, 'row')} before, {around.stop - at:,} after"),
            ("Evidence", evidence(change.score, None, change.log10_p)),
            ("Test", change.test),
        ],
        features=each.features,
        close_up=close_up(around.start, table.take(around), each.features),
    )
