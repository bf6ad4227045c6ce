"""One thing that a person knows about a stream."""

from dataclasses import dataclass
from typing import Literal

AnnotationKind = Literal["deploy", "planned", "useless", "incident"]


@dataclass(frozen=True, slots=True)
class Annotation:
    """Times are seconds since the epoch. Without `monitor` or `key` it covers them all."""

    id: str
    kind: AnnotationKind
    start: float | None = None
    end: float | None = None
    incident: str | None = None
    monitor: str | None = None
    key: str | None = None
    text: str = ""

    def span_after(self, time: float) -> tuple[float, float] | None:
        """The start and end of its first occurrence that ends after `time`."""
        if self.start is None or self.end is None or self.end <= time:
            return None
        return self.start, self.end
