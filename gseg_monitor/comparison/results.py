"""What a comparison says about each stream."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Generic, Literal, TypeVar

from gseg_monitor.errors import InputError
from gseg_monitor.monitor.diagnosis.summary import describe
from gseg_monitor.monitor.events import Feature, Time

ALPHA = 0.1
"""The usual false discovery rate. On real streams it calls about 5% of calm times changed."""

K = TypeVar("K")
Conclusion = Literal["changed", "vanished", "appeared", "unchanged", "too_few_rows"]
NO_CHANGE = "Within its usual variation."


@dataclass(frozen=True, slots=True)
class Comparison(Generic[K]):
    """One stream's later rows against its earlier ones, or one group against the others."""

    key: K
    verdict: Conclusion
    summary: str
    rows_before: int
    rows_after: int
    score: float = 0.0
    """How far its rows lie from the nearest earlier ones, in standard deviations."""
    p_value: float = 1.0
    """How often it differs that much from itself. 1 where nothing could be tested."""
    features: tuple[Feature, ...] = ()
    """What moved, most important first."""
    change_index: int | None = None
    """Counted from the first later row, so negative if the change had begun by then."""
    change_time: Time | None = None

    @property
    def changed(self) -> bool:
        return self.verdict in ("changed", "vanished")

    def to_dict(self) -> dict[str, Any]:
        """The comparison as JSON types."""
        own = {field.name: getattr(self, field.name) for field in fields(self)}
        return own | {"changed": self.changed, "features": [f.to_dict() for f in self.features]}


def in_words(features: Sequence[Feature]) -> str:
    moved = describe([each for each in features if each.aspect != "presence"])
    gaps = [
        f"{each.name} {'appeared' if each.after > each.before else 'has no values'}"
        for each in features
        if each.aspect == "presence"
    ]
    return "; ".join(filter(None, [moved, *gaps[:3]]))


def discoveries(p_values: Mapping[K, float], alpha: float) -> list[K]:
    """Those that pass Benjamini and Hochberg's procedure at the false discovery rate `alpha`.

    Without it, a share of any large fleet would be called changed at any time.
    """
    if not (isinstance(alpha, float) and 0 < alpha < 1):
        raise InputError(f"alpha must lie between 0 and 1, not {alpha!r}")
    ordered = sorted(p_values.values())
    passing = (p for rank, p in enumerate(ordered, 1) if p <= alpha * rank / len(ordered))
    limit = max(passing, default=-1)
    return [key for key, p_value in p_values.items() if p_value <= limit]
