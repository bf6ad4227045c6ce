"""The report of `compare`: each stream that changed, with the rows that show it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from gseg_monitor.comparison.results import Comparison
from gseg_monitor.report.content import Report
from gseg_monitor.report.envelope import Envelope
from gseg_monitor.report.findings import Finding
from gseg_monitor.report.series import close_up, draw_all
from gseg_monitor.report.wording import counted, moment, number
from gseg_monitor.tables.table import Table, concatenate

_MOST_DRAWN = 50
_CONTEXT = 4
"""A close-up shows this many earlier rows for each later one."""


class ComparedStream(NamedTuple):
    """A result and its rows. A group has no earlier rows."""

    name: str | None
    result: Comparison[Any]
    earlier: Table
    rows: Table


def comparison_report(
    title: str, verdict: str, streams: Sequence[ComparedStream], settings: Mapping[str, object]
) -> Report:
    """`streams` come in the order of their rank."""
    changed = sum(stream.result.changed for stream in streams)
    unchanged = sum(stream.result.verdict == "unchanged" for stream in streams)
    envelopes, findings = {}, []
    for rank, stream in enumerate(streams[:_MOST_DRAWN]):
        draw = _group if "by" in settings else _change
        table, finding = draw(stream, _finding(stream, rank))
        envelopes[stream.name] = envelope = Envelope()
        draw_all(envelope, 0, table)
        findings += [finding] if stream.result.verdict != "unchanged" else []
    notes = [f"Only the first {_MOST_DRAWN} are drawn."] if streams[_MOST_DRAWN:] else []
    counts = [(changed, "changed", "warning"), (unchanged, "unchanged", "info")]
    return Report("compare", title, verdict, counts, envelopes, findings, settings, notes)


def _finding(stream: ComparedStream, rank: int) -> Finding:
    result = stream.result
    facts = [("Rows", f"{counted(result.rows_after, 'row')} against {result.rows_before:,}")]
    if result.features:
        facts.append(("Evidence", f"score {number(result.score)}, p = {result.p_value:.1g}"))
    return Finding(
        key=stream.name,
        tone="warning" if result.changed else "info",
        label=result.verdict.replace("_", " "),
        when="",
        shaded=(len(stream.earlier), len(stream.earlier) + len(stream.rows)),
        strength=-rank,
        facts=facts,
        features=result.features,
        summary=result.summary,
    )


def _change(stream: ComparedStream, finding: Finding) -> tuple[Table, Finding]:
    table, result = concatenate([stream.earlier, stream.rows]), stream.result
    if result.change_index is None:
        return table, finding
    earlier = len(stream.earlier)
    first = max(earlier - _CONTEXT * max(len(stream.rows), 15), 0)
    return table, replace(
        finding,
        when="" if result.change_time is None else f"from {moment(result.change_time)}",
        shaded=(earlier + result.change_index, len(table)),
        close_up=close_up(first, table.take(slice(first, None)), result.features),
        summary=result.summary.partition(", ")[2].removesuffix("."),
    )


def _group(stream: ComparedStream, finding: Finding) -> tuple[Table, Finding]:
    """The others' range is drawn behind the group's own rows."""
    features = stream.result.features
    return stream.rows, replace(
        finding,
        close_up=close_up(0, stream.rows, features) if features else None,
        compared=("Others", "This group"),
    )
