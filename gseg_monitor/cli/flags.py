"""The flags of the file commands. Each is named after the field or keyword that it sets."""

from argparse import Action, ArgumentParser, ArgumentTypeError, BooleanOptionalAction, Namespace
from collections.abc import Callable, Iterable
from dataclasses import fields
from pathlib import Path
from typing import Any

from gseg_monitor.graphs.metrics import KINDS, METRICS
from gseg_monitor.monitor.settings import Settings
from gseg_monitor.scans.options import METHODS, SEARCHES, STATISTICS, ScanOptions
from gseg_monitor.sources.files.file_format import FORMATS, ORDERS
from gseg_monitor.tables.columns import DATE_ORDERS

_Add = Callable[..., object]


def given(arguments: Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Those of `names` that were set on the command line."""
    return {name: getattr(arguments, name) for name in names if name in arguments}


def given_fields(arguments: Namespace, options: type) -> dict[str, Any]:
    return given(arguments, (field.name for field in fields(options)))


def add_output(parser: ArgumentParser, report: Path | None = None) -> None:
    add = parser.add_argument
    add("--json", action="store_true", default=False, help="print one JSON object a line")
    about = "write a self-contained report" + (f" (default {report})" if report else "")
    add("--report", metavar="OUT.html", type=Path, default=report, help=about)


def add_columns(parser: ArgumentParser, with_version: bool = False) -> None:
    add = parser.add_argument_group("columns (+ may be repeated, and may use *)").add_argument
    add("--time", metavar="COL", help="each row's time; usually recognised unaided")
    add("--key", metavar="COL", action="append", help="split into streams; may be repeated")
    add("--series", metavar="COL", help="in long data, names each record's series")
    add("--value", metavar="COL", help="in long data, holds each record's value")
    add("--text", metavar="COL", help="holds a text")
    add("--network", metavar="COL", help="holds a network, as a list of edges")
    if with_version:
        add("--version-column", dest="version", metavar="COL", help="a new value is a deploy")
    for flag, field, about in (
        ("--ignore", "ignore", "leave out"),
        ("--counter", "counters", "a cumulative counter: use its increases"),
        ("--category", "categories", "a category, even if it holds numbers"),
        ("--keep", "keep", "a feature, even if it looks like a time or an id"),
    ):
        add(flag, dest=field, metavar="COL", action="append", help=f"+ {about}")


def add_reading(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("reading (recognised unless given)").add_argument
    add("--strict", action="store_true", default=False, help="make a skipped row an error")
    add("--format", metavar="NAME", help=_either(FORMATS))
    add("--encoding", metavar="NAME", help="such as utf-8 or cp1252")
    add("--delimiter", metavar="CHAR", help="what separates cells")
    add("--decimal", metavar="MARK", help="the decimal mark, . or ,")
    add("--date-order", metavar="ORDER", help=_either(DATE_ORDERS))
    add("--order", metavar="ORDER", help=_either(ORDERS))
    add("--header", action=BooleanOptionalAction, help="whether the first row holds names")
    add("--skip-lines", metavar="N", type=_whole, help="lines to pass over at the top")


def add_monitor(parser: ArgumentParser) -> None:
    usual = Settings()
    add = parser.add_argument_group("detector").add_argument
    add(
        "--false-alarm-every",
        metavar="GAP",
        type=_rows_or_duration,
        help="mean gap between false incidents: rows, or a duration such as 30d "
        f"(default {usual.false_alarm_every})",
    )
    add(
        "--false-alarms-per",
        choices=("stream", "monitor"),
        metavar="WHAT",
        default="stream",
        help="stream (default), or monitor: that gap holds for all streams together",
    )
    add("--min-change", metavar="X", type=float, help="smallest alert, in standard deviations")
    for flag, about in (
        ("--min-duration", "how long a change must last to alert: rows, or a duration"),
        ("--deploy-warm-up", "how long after a deploy only a gross change alerts (default 10m)"),
        ("--memory", "how much of the past to remember (default 5w, or 50000 rows without dates)"),
    ):
        add(flag, metavar="LENGTH", type=_rows_or_duration, help=about)
    add(
        "--alert-on",
        metavar="COL=WAY[,SIZE]",
        type=_alert_rule,
        action=_AddRule,
        help="+ alert only if COL goes up, down, any or none, by at least SIZE, such as 5 or 20%%",
    )
    add("--window", metavar="N", type=_whole, help=f"rows in the window (default {usual.window})")
    add("--hop", metavar="N", type=_whole, help="rows between scans")
    _add_graph(add, usual.graph)
    _add_dependence(add)
    add("--no-routine", dest="routine", action="store_false", help="alert on routine changes too")
    add = parser.add_argument_group("events").add_argument
    add(
        "--all", action="store_true", default=False, help="list routine changes too, as --json does"
    )
    add_annotations(add)
    add("--name", default="default", help="the monitor's name, which event ids depend on")
    add("--max-keys", metavar="N", type=_whole, help="most streams to keep")


def add_annotations(add: _Add) -> None:
    about = "deploys, planned work and verdicts on alerts, as JSON lines"
    add("--annotations", metavar="FILE", type=Path, default=None, help=about)


def add_scan(parser: ArgumentParser) -> None:
    usual = ScanOptions()
    add = parser.add_argument_group("test").add_argument
    add("--interval", action="store_true", help="look for a change that ends again")
    add(
        "--bounds",
        metavar=("MIN", "MAX"),
        nargs=2,
        type=_whole,
        help="first and last location, or shortest and longest interval",
    )
    _add_test(add)
    add("--method", metavar="NAME", help=f"for the p-value: {_either(METHODS, usual.method)}")
    add("--permutations", metavar="N", type=_whole, help=f"how many (default {usual.permutations})")
    add("--block-size", metavar="N", type=_whole, help="rows in a block, for --method block")
    add("--edges", metavar="FILE", type=Path, help="your own graph: two row numbers a line")


def add_segment(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("search").add_argument
    add("--search", metavar="NAME", help=_either(SEARCHES, SEARCHES[0]))
    add("--min-size", metavar="N", type=_whole, help="fewest rows between two changes")
    _add_test(add)
    _add_dependence(add)


def _add_test(add: _Add) -> None:
    usual = ScanOptions()
    add("--alpha", metavar="P", type=float, help=f"significance level (default {usual.alpha})")
    add("--statistic", metavar="NAME", help=_either(STATISTICS, usual.statistic))
    _add_graph(add, KINDS[0])


def _add_graph(add: _Add, usual: str) -> None:
    add("--graph", metavar="KIND", help=_either(KINDS, usual))
    add("--k", metavar="N", type=_whole, help="neighbours, or layers of trees or pairings")
    add("--metric", metavar="NAME", help=_either(METRICS))
    add("--seed", metavar="N", type=_whole, help="for ties and permutations (default 0)")


def _add_dependence(add: _Add) -> None:
    about = "treat rows as independent, as the plain test does"
    add("--no-dependence", dest="dependence", action="store_false", help=about)


def _either(choices: Iterable[str], default: str | None = None) -> str:
    return ", ".join(f"{choice} (default)" if choice == default else choice for choice in choices)


def _whole(text: str) -> int:
    try:
        number = float(text) if "e" in text.lower() else int(text)
        if number == int(number) >= 0:
            return int(number)
    except (ValueError, OverflowError):
        pass
    raise ArgumentTypeError(f"must be a whole number, not {text!r}")


def _rows_or_duration(text: str) -> int | str:
    return text if text[-1:].isalpha() else _whole(text)


def _alert_rule(text: str) -> dict[str, dict[str, str | None]]:
    column, _, rule = text.rpartition("=")
    if not column:
        raise ArgumentTypeError(f"must look like latency=up or latency=up,20%, not {text!r}")
    direction, _, size = rule.partition(",")
    return {column: {"direction": direction, "at_least": size or None}}


class _AddRule(Action):
    def __call__(self, _parser: Any, arguments: Namespace, rule: Any, _flag: Any = None) -> None:
        setattr(arguments, self.dest, getattr(arguments, self.dest, {}) | rule)
