"""What the API answers. Times are ISO 8601, or the rows' own numbers if those are no dates."""

from typing import Any

from pydantic import BaseModel, ConfigDict

from gseg_monitor.annotations.fields import AnnotationFields
from gseg_monitor.daemon.web.incidents import IncidentState
from gseg_monitor.monitor.events import Ending, Severity, Time
from gseg_monitor.report.overview import StreamState


class ApiError(BaseModel):
    """Why a request was not carried out, and the field or parameter at fault, if one is."""

    error: str
    field: str | None


class ApiAnnotation(AnnotationFields):
    """Something that a person knows. Times are ISO 8601, or seconds since 1970."""

    model_config = ConfigDict(defer_build=False)  # Else its first use prints a warning.


class _OfStream(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)

    monitor: str
    key: str | None


class ApiIncident(_OfStream):
    """One disturbance of one stream."""

    id: str
    state: IncidentState
    """`open` is an alert that has not ended."""
    severity: Severity
    """The highest that it reached."""
    start: Time | None
    end: Time | None
    ending: Ending | None
    summary: str
    deploy: str | None
    situation: str | None
    origin: str | None
    events: list[dict[str, Any]]
    """Oldest first, in the form that sinks get."""


class ApiStream(_OfStream):
    """A stream in memory."""

    state: StreamState
    rows: int
    last_row_at: Time | None
    last_alert_at: Time | None
    alert_level: float | None
    """What decides, as a share of its threshold."""
    open_incidents: int
    features: dict[str, dict[str, float | None]]
    """For each, its latest `value` and its range then: `low`, `expected` and `high`."""


class ApiComparison(_OfStream):
    """One stream after a time, against itself before."""

    changed: bool
    verdict: str
    """changed, unchanged, appeared, vanished or too_few_rows."""
    score: float | None
    p_value: float | None
    change_time: Time | None
    summary: str
    features: list[dict[str, Any]]
    """What moved, as in an event."""
