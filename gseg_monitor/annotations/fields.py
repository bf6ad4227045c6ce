"""An annotation as people write it: in a file, to the API, or as arguments in Python."""

from contextlib import suppress
from datetime import UTC, date, datetime
from numbers import Real
from typing import Annotated, Literal

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    WithJsonSchema,
    field_validator,
)

from gseg_monitor.annotations.recurrence import (
    EARLIEST,
    LATEST,
    REPEAT_EXAMPLES,
    day_rule,
    time_zone,
)
from gseg_monitor.errors import InputError

AnnotationKind = Literal["deploy", "planned", "useless", "incident"]

MAX_ANNOTATIONS = 10_000
"""In a file, and again among those that a daemon has been sent."""
MAX_TEXT = 2_000
MAX_KEY = 1_000
MAX_NAME = 100
_SMALLEST_DATE = 1e8
"""In 1973. A smaller number is written as it is, since it counts rows or steps."""


def given_seconds(value: object, timezone: str | None = None) -> float:
    """A time as people give it, in seconds since the epoch."""
    seconds = None
    with suppress(ValueError, OverflowError):
        if isinstance(value, str | Real) and not isinstance(value, bool):
            seconds = float(value)
    with suppress(ValueError, OverflowError):
        # NumPy's dates print as ISO 8601 too.
        if seconds is None and (isinstance(value, str | date) or hasattr(value, "dtype")):
            moment = datetime.fromisoformat(str(value).strip())
            zone = moment.tzinfo or time_zone(timezone)
            seconds = moment.replace(tzinfo=zone, fold=getattr(value, "fold", 0)).timestamp()
    if seconds is None or not EARLIEST < seconds < LATEST:
        raise InputError(
            "must be a time such as 2025-03-04T10:00:00Z, or seconds (not milliseconds) since 1970"
        )
    return seconds


def _seconds(value: object, info: ValidationInfo) -> float:
    return given_seconds(value, info.data.get("timezone"))


def written_time(seconds: float) -> str | float:
    """ISO 8601 in UTC, if it is a date and reading that gives the same number."""
    moment = datetime.fromtimestamp(seconds, UTC)
    if seconds < _SMALLEST_DATE or moment.timestamp() != seconds:
        return seconds
    return moment.isoformat().replace("+00:00", "Z")


_TIME_SCHEMA = {"type": ["string", "number"], "examples": ["2025-03-04T10:00:00Z", 1741082400]}
GivenTime = Annotated[float, BeforeValidator(_seconds), WithJsonSchema(_TIME_SCHEMA)]
_Name = Annotated[str, Field(min_length=1, max_length=MAX_NAME)]


class AnnotationFields(BaseModel):
    """Something that a person knows. Times are ISO 8601, or seconds since 1970."""

    # Each check sees the fields above its own, so that its error names the field to mend.
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        defer_build=True,
        validate_default=True,
        use_attribute_docstrings=True,
    )

    kind: AnnotationKind
    id: Annotated[_Name, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9._:-]*$")] | None = None
    """Derived from the content unless given, so that sending it twice does no harm."""
    monitor: _Name | None = None
    """Without it, every monitor is covered."""
    key: Annotated[str, Field(max_length=MAX_KEY)] | None = None
    """Without it, every stream is covered."""
    text: Annotated[str, Field(max_length=MAX_TEXT)] | None = None
    """What happened. For a deploy, the version or name that alerts give."""
    incident: _Name | None = None
    """The `incident` of the events that a `useless` or `incident` annotation judges."""
    timezone: _Name | None = None
    """Such as Europe/Berlin: for `repeat`, and for times without an offset. UTC by default."""
    start: GivenTime | None = None
    end: GivenTime | None = None
    repeat: _Name | None = Field(None, description=f"For planned work: {REPEAT_EXAMPLES}.")
    until: GivenTime | None = None
    """No repetition begins after this."""
    created: GivenTime | None = None
    """When it became known. A backtest applies a verdict from then."""

    @field_validator("incident")
    @classmethod
    def _check_incident(cls, incident: str | None, info: ValidationInfo) -> str | None:
        kind = info.data.get("kind")
        if kind == "useless" and incident is None:
            raise InputError("is needed, to say which alert was useless")
        if kind in ("deploy", "planned") and incident is not None:
            raise InputError(f"does not apply to the kind {kind}")
        return incident

    @field_validator("timezone")
    @classmethod
    def _check_timezone(cls, name: str | None) -> str | None:
        time_zone(name)
        return name

    @field_validator("start", "end")
    @classmethod
    def _check_span(cls, time: float | None, info: ValidationInfo) -> float | None:
        kind, start = info.data.get("kind"), info.data.get("start")
        if time is None:
            if kind == "planned" or (kind == "deploy" and info.field_name == "start"):
                raise InputError(f"is needed for the kind {kind}")
            if kind == "incident" and (info.data.get("incident", "") is None or start is not None):
                raise InputError("is needed: give start and end, or else the incident's id")
        elif start is not None and (time < start or (time == start and kind == "planned")):
            raise InputError("must be after start")
        elif info.field_name == "end" and info.data.get("start", 0) is None:
            raise InputError("needs start")
        return time

    @field_validator("repeat")
    @classmethod
    def _check_repeat(cls, repeat: str | None, info: ValidationInfo) -> str | None:
        if repeat is None:
            return None
        if info.data.get("kind") != "planned":
            raise InputError("applies to the kind planned only")
        falls_on, zone = day_rule(repeat), time_zone(info.data.get("timezone"))
        if (start := info.data.get("start")) is not None:
            day = datetime.fromtimestamp(start, zone).date()
            if not falls_on(day, day):
                raise InputError(
                    f"must include the day of start, the first occurrence: {day:%A} {day} in {zone}"
                )
        return repeat

    @field_validator("until")
    @classmethod
    def _check_until(cls, until: float | None, info: ValidationInfo) -> float | None:
        if until is not None and info.data.get("repeat", "") is None:
            raise InputError("needs repeat")
        if until is not None and until < (info.data.get("start") or EARLIEST):
            raise InputError("must be after start")
        return until
