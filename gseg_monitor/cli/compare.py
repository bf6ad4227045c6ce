"""`compare`: which streams changed at a time, or which group differs from the others."""

import math
import re
from argparse import Namespace
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from gseg_monitor.cli.compare_input import ComparedRows, ComparedSpan, StreamLabel, read_streams
from gseg_monitor.cli.listing import Listing
from gseg_monitor.cli.progress import commentary
from gseg_monitor.cli.report_file import require_writable, write_report
from gseg_monitor.cli.terminal import note, say, say_json
from gseg_monitor.common.failures import Unavailable
from gseg_monitor.comparison.compare import compare, split_at
from gseg_monitor.comparison.groups import compare_groups
from gseg_monitor.comparison.results import ALPHA, Comparison, discoveries
from gseg_monitor.errors import InputError, suggestion
from gseg_monitor.report.wording import counted, p_value
from gseg_monitor.tables.roles.names import fold
from gseg_monitor.tables.table import Table

_CHANGED_STATUS = 3
_STYLES = {"changed": "warning", "vanished": "warning"}
_UNTESTED = ("too_few_rows", "appeared")
_Found = list[Comparison[StreamLabel]]


def command(arguments: Namespace) -> int:
    if arguments.at is None and arguments.by is None:
        raise InputError("give --at TIME, or --by COLUMN; see `gseg-monitor compare --help`")
    if arguments.baseline is not None and arguments.by is None:
        raise InputError("--baseline names a value of the column given with --by")
    alpha = ALPHA if arguments.alpha is None else arguments.alpha
    discoveries({}, alpha)  # Refuses a wrong rate before anything is read.
    require_writable(arguments.report, arguments.file)
    span = ComparedSpan.of(arguments)
    try:
        with commentary():
            streams = read_streams(arguments, span)
    except Unavailable as error:
        note(f"error: {error}")
        return 1
    if arguments.by is None:
        assert span.at is not None
        before, after = split_at(streams.tables, span.at, span.end)
        found = compare(before, after, alpha=alpha)
    else:
        after = streams.tables
        before = {label: table.take(slice(0)) for label, table in after.items()}
        found = _by_group(after, arguments, alpha)
    if arguments.json or any(each.verdict not in _UNTESTED for each in found):
        _show(found, arguments)
    _require_an_answer(found, streams)
    verdict = _verdict(found, arguments.by is not None)
    (note if arguments.json else say)(verdict)
    if arguments.report:
        from gseg_monitor.report.comparison import ComparedStream, comparison_report

        named = [ComparedStream(c.key.name, c, before[c.key], after[c.key]) for c in found]
        flags = ("at", "by", "baseline", "before", "after")
        settings = {flag: value for flag in flags if (value := getattr(arguments, flag))}
        report = comparison_report(streams.title, verdict, named, settings | {"alpha": alpha})
        write_report(arguments.report, replace(report, notes=[*streams.notes, *report.notes]))
    return _CHANGED_STATUS * (arguments.fail_on_change and any(each.changed for each in found))


def _by_group(tables: Mapping[StreamLabel, Table], arguments: Namespace, alpha: float) -> _Found:
    streams: dict[StreamLabel, dict[StreamLabel, Table]] = defaultdict(dict)
    values, baseline = {}, arguments.baseline
    for label, table in tables.items():
        stream, values[label] = _stream_and_group(label, arguments.by)
        streams[stream][label] = table
    baselines = {label for label, value in values.items() if value and value == baseline}
    if baseline is not None and values and not baselines:
        hint = suggestion(baseline, filter(None, values.values()))
        raise InputError(f"--baseline: {arguments.by!r} is never {baseline!r}{hint}")
    if len({*values.values()}) == 1:
        raise InputError(f"--by: {arguments.by!r} has one value here, so there is one group")
    return compare_groups(streams.values(), baselines, alpha)


def _stream_and_group(label: StreamLabel, column: str) -> tuple[StreamLabel, str | None]:
    """Takes the column out of a key such as `service=cart,version=v2`."""
    parts = re.findall(r"(?:\\.|[^,\\])+", label.key or "", re.DOTALL)
    if label.is_joined:
        for index, part in enumerate(parts):
            name, _, value = part.partition("=")
            if fold(name) == fold(column):
                rest = ",".join(parts[:index] + parts[index + 1 :])
                return replace(label, key=rest), re.sub(r"\\(.)", r"\1", value)
        return label, None
    return replace(label, key=None), label.key


def _show(found: _Found, arguments: Namespace) -> None:
    shown = [each for each in found if arguments.all or each.verdict != "unchanged"]
    width = min(max((len(each.key.name or "") for each in shown), default=0), 40)
    listing = Listing({"STREAM": width, "VERDICT": 9, "SCORE": 5, "P": 7}, "WHAT MOVED")
    for each in found if arguments.json else shown:
        if arguments.json:
            say_json(each.to_dict() | {"monitor": each.key.monitor, "key": each.key.key})
            continue
        was_tested = each.verdict in ("changed", "unchanged")
        cells = {
            "STREAM": each.key.name or "",
            "VERDICT": each.verdict.replace("_", " "),
            "SCORE": f"{each.score:,.{int(each.score < 10)}f}" if was_tested else "",
            "P": p_value(math.log10(max(each.p_value, 1e-99))) if was_tested else "",
        }
        listing.add(cells, each.summary, _STYLES.get(each.verdict))


def _require_an_answer(found: _Found, streams: ComparedRows) -> None:
    """A gate must not open because there was nothing to test."""
    if all(each.verdict in _UNTESTED for each in found):
        raise InputError(f"there are too few rows to tell for any stream; {streams.extent}")


def _verdict(found: _Found, by_group: bool) -> str:
    changed = sum(each.changed for each in found)
    untested = sum(each.verdict in _UNTESTED for each in found)
    tested = counted(len(found) - untested, "group" if by_group else "stream")
    if not changed:
        text = f"No {'difference' if by_group else 'change'} in {tested}."
    else:
        text = f"{changed:,} of {tested} {'differed' if by_group else 'changed'}."
    if changed > 1 and not by_group:
        text += f" The likeliest origin is {found[0].key.name}."
    return text + (f" Too few rows to tell for {untested:,} more." if untested else "")
