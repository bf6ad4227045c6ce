"""The self-contained report on a file."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from gseg_monitor.report.content import Report
from gseg_monitor.report.findings import Finding
from gseg_monitor.report.pages import render
from gseg_monitor.report.timeline import shades, timeline

_MOST_CARDS = 40
_MOST_ROUTINE_CARDS = 5
_MOST_TIMELINES = 12
_MOST_STREAMS = 1_000
_STRIPS_IN_ALL = 150


def file_page(report: Report) -> str:
    in_order = sorted(report.findings, key=lambda f: (f.tone == "info", f.key or "", f.shaded))
    numbered = dict(enumerate(in_order, start=1))
    ranked = sorted(numbered, key=lambda number: numbered[number].rank)
    by_key: dict[str | None, dict[int, Finding]] = defaultdict(dict)
    for number in ranked:
        by_key[numbered[number].key][number] = numbered[number]
    keys = list(dict.fromkeys([*by_key, *report.envelopes]))[:_MOST_STREAMS]
    drawn = keys[:_MOST_TIMELINES]
    most_strips = _STRIPS_IN_ALL // max(len(drawn), 1)
    carded = _carded(numbered, ranked)
    rest = {number: finding for number, finding in numbered.items() if number not in carded}
    return render(
        "file.html",
        report=report,
        streams=[(key, by_key[key], shades(report.envelopes[key], by_key[key])) for key in keys],
        timelines={
            key: timeline(
                report.envelopes[key],
                by_key[key],
                most_strips=most_strips,
                labels=report.labels,
                score_name=report.score_name,
            )
            for key in drawn
        },
        cards={number: finding for number, finding in numbered.items() if number in carded},
        listed={
            "with weaker evidence": {n: each for n, each in rest.items() if each.tone != "info"},
            "routine or not significant": {
                n: each for n, each in rest.items() if each.tone == "info"
            },
        },
    )


def _carded(numbered: Mapping[int, Finding], ranked: Sequence[int]) -> set[int]:
    """Routine changes get cards only when there is nothing else."""
    alerts = [number for number in ranked if numbered[number].tone != "info"]
    return set(alerts[:_MOST_CARDS] or ranked[:_MOST_ROUTINE_CARDS])
