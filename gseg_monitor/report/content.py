"""What a command hands over for its report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from gseg_monitor.annotations.annotation import Annotation
from gseg_monitor.report.envelope import Envelope
from gseg_monitor.report.findings import Finding


@dataclass(frozen=True, slots=True)
class Report:
    """The streams, what was found in them, and the words that go around."""

    command: str
    title: str
    verdict: str
    counts: Sequence[tuple[int, str, str]]
    """The headline figures: a count, what it counts, and the severity that colours it."""
    envelopes: Mapping[str | None, Envelope]
    findings: Sequence[Finding]
    settings: Mapping[str, object]
    notes: Sequence[str] = ()
    labels: Sequence[int] = ()
    """Rows that somebody marked as changes, to compare with."""
    score_name: str = "score"
    learnt: Mapping[str | None, str] = field(default_factory=dict)
    """How much each stream remembered at its end."""
    annotations: Mapping[str | None, Sequence[Annotation]] = field(default_factory=dict)
    """The deploys and planned work to mark in each stream's chart."""
