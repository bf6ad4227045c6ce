"""The parameters by which the API's lists are filtered and paged."""

from collections.abc import Iterable
from itertools import islice
from typing import TypeVar

from fastapi import Request
from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator

from gseg_monitor.annotations.fields import (
    MAX_ANNOTATIONS,
    MAX_KEY,
    MAX_NAME,
    AnnotationKind,
    GivenTime,
)
from gseg_monitor.daemon.web.incidents import IncidentState
from gseg_monitor.errors import InputError
from gseg_monitor.monitor.events import Severity
from gseg_monitor.report.overview import StreamState

PAGE, LARGEST_PAGE = 100, 1_000
ALL_ANNOTATIONS = 2 * MAX_ANNOTATIONS

_Item = TypeVar("_Item")


class ListQuery(BaseModel):
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)

    monitor: str | None = Field(None, max_length=MAX_NAME)
    key: str | None = Field(None, max_length=MAX_KEY)
    since: GivenTime | None = None
    """ISO 8601, or seconds since 1970."""
    until: GivenTime | None = None
    limit: int = Field(PAGE, ge=1, le=LARGEST_PAGE)
    offset: int = Field(0, ge=0, le=10**9)
    """How many to skip. While there are more, the Link header has the next page's address."""

    @field_validator("until")
    @classmethod
    def _check_order(cls, until: float | None, info: ValidationInfo) -> float | None:
        since = info.data.get("since")
        if until is not None and since is not None and until < since:
            raise InputError("must not be before since")
        return until

    def page(self, items: Iterable[_Item], request: Request) -> tuple[list[_Item], dict[str, str]]:
        """The items that are asked for, and the headers that go with them."""
        stop = self.offset + self.limit
        taken = list(islice(items, self.offset, stop + 1))
        if len(taken) <= self.limit:
            return taken, {}
        # A relative address, which also holds behind a proxy.
        following = request.url.include_query_params(offset=stop).query
        return taken[:-1], {"Link": f'<?{following}>; rel="next"'}


class AnnotationQuery(ListQuery):
    kind: AnnotationKind | None = None
    incident: str | None = Field(None, max_length=MAX_NAME)
    limit: int = Field(ALL_ANNOTATIONS, ge=1, le=ALL_ANNOTATIONS)


class IncidentQuery(ListQuery):
    state: IncidentState | None = None
    severity: list[Severity] = Field([])
    """The highest that it reached. May be repeated."""


class StreamQuery(ListQuery):
    state: StreamState | None = None


class ComparisonQuery(ListQuery):
    at: GivenTime | None = None
    """Where before ends and after begins. By default `since`, or else the latest rows are after."""

    @field_validator("at")
    @classmethod
    def _check_within(cls, at: float | None, info: ValidationInfo) -> float | None:
        since, until = info.data.get("since"), info.data.get("until")
        if at is not None and ((since or at) > at or (until or at) < at):
            raise InputError("must lie between since and until")
        return at
