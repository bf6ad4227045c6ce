"""What a monitor reports."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from datetime import UTC, datetime, timedelta
from typing import Any, Literal

Kind = Literal["change", "interval"]
Severity = Literal["info", "warning", "critical"]
Aspect = Literal["level", "spread", "relation", "frozen", "presence"]
Direction = Literal["up", "down"]
Ending = Literal["recovered", "accepted"]
Reason = Literal[
    "significant",
    "unprecedented",
    "unusual_time",
    "frozen",
    "escalated",
    "silent",
    "routine",
    "too_small",
    "too_short",
    "filtered",
    "planned",
    "warm_up",
    "useless",
    "recovered",
    "accepted",
]
SEVERITIES: tuple[Severity, ...] = ("info", "warning", "critical")
MAX_FEATURES = 10
"""An event names at most this many, and as many examples."""

Time = str | int | float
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
    for a relation the correlation with the feature named by `partner`. A frozen feature
    has stopped varying, and `after` is the value at which it is stuck. The daemon reports a column
    that has gone empty as a presence that fell from 1 to 0.
    """

    name: str
    before: float
    after: float
    aspect: Aspect = "level"
    partner: str | None = None
    usual: tuple[float, float] | None = None
    """The range in which its level usually lies, at this hour of the day where that is known."""
    outliers: tuple[str, ...] = ()
    """If it is the mean of a pool, the members that differ from their peers. Its source says."""

    @property
    def direction(self) -> Direction:
        return "up" if self.after > self.before else "down"

    def to_dict(self) -> dict[str, Any]:
        usual = self.usual and list(self.usual)
        derived = {"usual": usual, "outliers": list(self.outliers), "direction": self.direction}
        return _as_dict(self) | derived

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Feature":
        own = _own_fields(cls, stored)
        own.update(usual=tuple(own["usual"]) if own.get("usual") else None)
        own.update(outliers=tuple(own.get("outliers", ())))
        return cls(**own)


@dataclass(frozen=True, slots=True)
class Precedent:
    """An earlier change that makes a new one routine."""

    index: int
    time: Time | None
    feature: str
    change: float
    """How far the feature moved then, with its sign, in the user's units."""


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
    reason: Reason | None = None
    """Why this is or is not an alert. None in an event that was stored without one."""
    examples: tuple[Precedent, ...] = ()
    """For a routine change, the earlier ones that it is like."""
    deploy: str | None = None
    """The text or version of the deploy that the change follows."""
    annotation: str | None = None
    """The id of the annotation that kept this from being an alert, or that ended its incident."""
    situation: str | None = None
    """Shared by alerts that began together, in any stream."""
    origin: str | None = None
    """The key of the stream in which the situation likeliest began."""
    origin_evidence: str | None = None
    """Why that stream, in words. None while the situation has one stream."""

    @property
    def is_alert(self) -> bool:
        return self.severity != "info"

    @property
    def opens_incident(self) -> bool:
        return self.id == self.incident

    @property
    def ending(self) -> Ending | None:
        """How the incident ended. `accepted` means still changed, and now taken as normal."""
        if self.kind == "change":
            return None
        return "accepted" if self.reason == "accepted" else "recovered"

    def to_dict(self) -> dict[str, Any]:
        """The event as JSON types."""
        return _as_dict(self) | {
            "region": list(self.region),
            "features": [feature.to_dict() for feature in self.features],
            "examples": [_as_dict(example) for example in self.examples],
            "ending": self.ending,
        }

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> "Event":
        """Keys that are no field of an event, such as those that a sink adds, are ignored."""
        features = tuple(map(Feature.from_dict, fields["features"]))
        own = _own_fields(cls, fields)
        own.update(region=tuple(fields["region"]), features=features)
        own.update(examples=tuple(Precedent(**each) for each in fields.get("examples", ())))
        return cls(**own)


def _as_dict(record: Feature | Precedent | Event) -> dict[str, Any]:
    """`dataclasses.asdict` copies every value, which takes many times as long."""
    return {name: getattr(record, name) for name in record.__slots__}


def _own_fields(kind: type, stored: Mapping[str, Any]) -> dict[str, Any]:
    return {field.name: stored[field.name] for field in fields(kind) if field.name in stored}
