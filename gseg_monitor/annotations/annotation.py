"""One thing that a person knows about a stream."""

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pydantic import ValidationError

from gseg_monitor.annotations.fields import AnnotationFields, AnnotationKind, written_time
from gseg_monitor.annotations.recurrence import repetitions, time_zone
from gseg_monitor.errors import InputError, suggestion

__all__ = ["Annotation", "AnnotationKind"]


@dataclass(frozen=True, slots=True)
class Annotation:
    """A deploy, planned work, or a verdict on an alert. `create` makes and checks one.

    Times are seconds since the epoch. Without `monitor` or `key` it covers them all.
    """

    id: str
    kind: AnnotationKind
    start: float | None = None
    end: float | None = None
    incident: str | None = None
    monitor: str | None = None
    key: str | None = None
    text: str = ""
    repeat: str | None = None
    timezone: str | None = None
    until: float | None = None
    created: float | None = field(default=None, compare=False)
    """When it became known. It is no part of the content."""

    @classmethod
    def create(cls, kind: str, **fields: Any) -> "Annotation":
        """Times may be ISO 8601, numbers or datetimes. `InputError` names a bad field."""
        return cls.from_dict({"kind": kind, **fields})

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> "Annotation":
        if not isinstance(fields, Mapping):
            raise InputError('an annotation must be an object such as {"kind": "deploy", ...}')
        try:
            return cls.from_fields(AnnotationFields.model_validate(dict(fields)))
        except ValidationError as error:
            raise InputError("; ".join(map(_problem, error.errors()))) from None

    @classmethod
    def from_fields(cls, fields: AnnotationFields) -> "Annotation":
        given = {name: value for name, value in fields if value is not None}
        if not fields.text:
            given.pop("text", None)
        if fields.id is None:
            content = json.dumps(sorted(item for item in given.items() if item[0] != "created"))
            given["id"] = hashlib.blake2b(content.encode(), digest_size=8).hexdigest()
        return cls(**given)

    def to_dict(self) -> dict[str, Any]:
        """As JSON types, without the fields that are None. `from_dict` reads it back."""
        return {
            name: written_time(value) if isinstance(value, float) else value
            for name in self.__slots__
            if (value := getattr(self, name)) is not None
        }

    def covers(self, monitor: str, key: str | None) -> bool:
        return self.monitor in (None, monitor) and self.key in (None, key)

    def span_after(self, time: float) -> tuple[float, float] | None:
        """The start and end of its first occurrence that ends after `time`."""
        if self.start is None or self.end is None:
            return None
        if not self.end <= time:
            return self.start, self.end
        if self.repeat is not None:
            zone, until = time_zone(self.timezone), math.inf if self.until is None else self.until
            for start, end in repetitions(self.start, self.end, self.repeat, zone, time):
                if start > until:
                    break
                if end > time:
                    return start, end
        return None


def _problem(error: Mapping[str, Any]) -> str:
    name = str(error["loc"][0]) if error["loc"] else "a field's name"
    if error["type"] == "extra_forbidden":
        hint = suggestion(name, AnnotationFields.model_fields)
        return f"{name!r} is not a field of an annotation{hint}"
    if error["type"] == "value_error":
        return f"{name} {error['ctx']['error']}"
    return f"{name}: {error['msg'][0].lower()}{error['msg'][1:]}"
