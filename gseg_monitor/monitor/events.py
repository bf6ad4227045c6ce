"""What a monitor reports."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from datetime import UTC, datetime, timedelta
from typing import Any, Literal

Kind = Literal["change", "interval"]
Severity = Literal["info", "warning", "critical"]
Aspect = Literal["level", "spread", "relation"]
SEVERITIES: tuple[Severity, ...] = ("info", "warning", "critical")

Time = str | float
"""ISO 8601 in UTC, or the time column's own number when it holds no dates."""
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def event_time(time: float, dated: bool) -> Time | None:
    """A row's time as events give it. A date that the calendar lacks stays a number."""
    if not math.isfinite(time):
        return None
    if dated and -6e10 < time < 2.5e11:
        return (_EPOCH + timedelta(seconds=time)).isoformat().replace("+00:00", "Z")
    return int(time) if time.is_integer() and abs(time) < 2**53 else time


@dataclass(frozen=True, slots=True)
class Feature:
    """One thing that moved, in the user's units.

    `before` and `after` are typical values for a level, standard deviations for a spread, and
    for a relation the correlation with the feature named by `partner`.
    """

    name: str
    before: float
    after: float
    aspect: Aspect = "level"
    partner: str | None = None


@dataclass(frozen=True, slots=True)
class Event:
    """A change that has begun, grown more severe, or ended."""

    id: str
    incident: str
    monitor: str
    key: str | None
    kind: Kind
    severity: Severity
    detected_index: int
    change_index: int
    end_index: int | None
    region: tuple[int, int]
    score: float
    threshold: float
    p_value: float
    log10_p: float
    features: tuple[Feature, ...]
    summary: str
    detected_time: Time | None = None
    change_time: Time | None = None
    end_time: Time | None = None

    @property
    def is_alert(self) -> bool:
        return self.severity != "info"

    @property
    def opens_incident(self) -> bool:
        return self.id == self.incident

    def to_dict(self) -> dict[str, Any]:
        """The event as JSON types."""
        fields = asdict(self)
        return fields | {"region": list(self.region), "features": list(fields["features"])}

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> "Event":
        features = tuple(Feature(**feature) for feature in fields["features"])
        return cls(**{**fields, "region": tuple(fields["region"]), "features": features})
