"""The commands and their arguments. Each command's code is in the module of its name."""

import re
from argparse import SUPPRESS, ArgumentParser, Namespace, RawDescriptionHelpFormatter
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NoReturn

from gseg_monitor import __version__
from gseg_monitor.cli import annotate, flags
from gseg_monitor.errors import InputError, suggestion

_COMMANDS = {
    "demo": "Watch generated and real streams and write reports, or serve a live fleet.",
    "run": "Run the daemon: watch sources, raise alerts, serve metrics.",
    "backtest": "Say what a configuration would have raised in the past; notify nobody.",
    "replay": "Run a file through the daemon's monitor; notify nobody.",
    "scan": "Test a whole file for one change, or one changed interval.",
    "segment": "Find every change in a file.",
    "compare": "Say which streams changed at a time, or which group differs from the others.",
    "check": "Validate a configuration, and on request try its sources and sinks.",
    "annotate": "Tell a running daemon of a deploy, planned work, or what an alert was worth.",
    "resend": "Send the alerts again that a sink has refused.",
}
_ABOUT = "Says when a stream of metrics, texts or networks changed, and in what."
_EPILOG = """New here? Try `gseg-monitor demo`. Each command has its own --help.
Exit status: 0 done, 2 bad input or configuration, 3 a change (compare --fail-on-change),
1 anything else."""


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


def parse(words: Sequence[str]) -> Namespace:
    """A flag that has no default here is left out, so that the library's own default applies."""
    parser, commands = _parsers()
    if words and not words[0].startswith("-") and words[0] not in commands:
        parser.error(f"unknown command {words[0]!r}{suggestion(words[0], commands)}")
    arguments, unknown = parser.parse_known_args(words or ["--help"])
    if unknown:
        command = commands[arguments.command]
        known = re.findall(r"^  (--[\w-]+)", command.format_help(), re.MULTILINE)
        hint = suggestion(unknown[0].partition("=")[0], known)
        command.error(f"unexpected argument {unknown[0]!r}{hint}")
    return arguments


def _parsers() -> tuple[ArgumentParser, dict[str, ArgumentParser]]:
    layout = partial(RawDescriptionHelpFormatter, max_help_position=30)
    parser = _Parser("gseg-monitor", description=_ABOUT, epilog=_EPILOG, formatter_class=layout)
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    choices = parser.add_subparsers(
        title="commands", dest="command", metavar="COMMAND", required=True
    )
    commands: dict[str, ArgumentParser] = {
        name: choices.add_parser(
            name,
            help=about,
            description=about,
            formatter_class=layout,
            allow_abbrev=False,
            argument_default=SUPPRESS,
        )
        for name, about in _COMMANDS.items()
    }
    flags.add_output(commands["demo"], report=Path("gseg-demo.html"))
    about = "run the daemon on a generated fleet, live, to click through its console"
    commands["demo"].add_argument("--serve", action="store_true", default=False, help=about)
    about = "with --serve; by default 127.0.0.1:9464, or a free port"
    commands["demo"].add_argument("--listen", metavar="HOST:PORT", default=None, help=about)
    for name in ("run", "check", "backtest", "resend"):
        commands[name].add_argument("config", metavar="CONFIG", type=Path, help="a YAML file")
    _add_backtest(commands["backtest"])
    annotate.add_arguments(commands["annotate"])
    _add_compare(commands["compare"])
    commands["check"].add_argument(
        "--live",
        action="store_true",
        default=False,
        help="also contact each source, and say what it gives",
    )
    commands["check"].add_argument(
        "--send-test",
        action="store_true",
        default=False,
        help="also send a marked test alert through every sink",
    )
    resend = commands["resend"].add_argument
    resend("--list", action="store_true", default=False, help="only show them, and why")
    resend("--sink", metavar="NAME", default=None, help="only those of this sink")
    resend("--since", metavar="DURATION", default=None, help="only recent ones, such as 2h")
    own_flags = {"replay": flags.add_monitor, "scan": flags.add_scan, "segment": flags.add_segment}
    for name, add_own in own_flags.items():
        command = commands[name]
        command.usage = "%(prog)s FILE [options]"
        command.add_argument(
            "file",
            metavar="FILE",
            help="CSV, JSON, Parquet, Avro, line protocol or OTLP; - is standard input",
        )
        flags.add_output(command)
        flags.add_columns(command, with_version=name == "replay")
        add_own(command)
        flags.add_reading(command)
    return parser, commands


def _add_backtest(parser: ArgumentParser) -> None:
    add = parser.add_argument
    about = "how far back to start, such as 14d; by default as a first start would"
    add("--since", metavar="DURATION", default=None, help=about)
    about = "where to stop: a time, or how long ago, such as 2d; --since counts back from it"
    add("--until", metavar="TIME", default=None, help=about)
    flags.add_annotations(add)
    about = "only this monitor; may be repeated"
    add("--monitor", metavar="NAME", action="append", default=[], help=about)
    add("--all", action="store_true", default=False, help="list routine (info) events too")
    flags.add_output(parser)


def _add_compare(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE|CONFIG (--at TIME | --by COL) [options]"
    add = partial(parser.add_argument, default=None)
    add("file", metavar="FILE|CONFIG", help="data, - for standard input, or a .yaml configuration")
    add("--at", metavar="TIME", help="ISO 8601, epoch seconds, or how long ago, such as 20m")
    add("--by", metavar="COL", help="compare each value of this column with the others")
    add("--baseline", metavar="VALUE", help="with --by, compare the others with this one only")
    add("--before", metavar="DURATION", help="the most to use before --at (up to 1,500 rows)")
    add("--after", metavar="DURATION", help="how much to use from --at on (default 15m)")
    add("--alpha", metavar="P", type=float, help="false discovery rate (default 0.1)")
    add("--monitor", metavar="NAME", action="append", help="only this monitor; may be repeated")
    add("--all", action="store_true", default=False, help="list unchanged streams too")
    add("--fail-on-change", action="store_true", default=False, help="exit with 3 on a change")
    flags.add_output(parser)
    flags.add_columns(parser, with_version=True)
    flags.add_reading(parser)
