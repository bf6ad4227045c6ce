"""The configuration of a Prometheus source."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from gseg_monitor.common.options import Duration, DurationOrZero, Name, Options, Url
from gseg_monitor.errors import InputError
from gseg_monitor.network.http_options import HttpOptions


def _whole_milliseconds(seconds: float) -> float:
    if seconds < 0.001 or abs(seconds * 1000 - round(seconds * 1000)) > 1e-6:
        raise InputError("must be a whole number of milliseconds")
    return seconds


class QueryOptions(Options):
    """One query, and how its answer is read. The PromQL alone may stand for it."""

    query: str = Field(min_length=1)
    """The PromQL."""
    absent: Literal["zero", "missing"] | None = None
    """What it means when there is no series. By default zero for rates and counts."""
    counter: bool | None = None
    """Whether the metric is a counter, whose rate is watched. By default it is recognised."""


def _long_form(query: object) -> object:
    return {"query": query} if isinstance(query, str) else query


_Query = Annotated[
    QueryOptions, BeforeValidator(_long_form, json_schema_input_type=str | QueryOptions)
]


class PrometheusOptions(HttpOptions):
    """PromQL queries, evaluated once a step."""

    type: Literal["prometheus"]
    """The kind of source."""
    url: Url
    """The server's address, without `/api`."""
    external_url: Url | None = None
    """Where people reach its graphs, for links in alerts. By default `url`, if that has no path."""
    queries: Annotated[dict[Name, _Query], Field(min_length=1)]
    """The PromQL of each feature, by the feature's name."""
    key_labels: list[Name] = Field([])
    """The labels whose values name a stream. By default, `columns.key`, or one stream."""
    pool_labels: list[Name] = Field([])
    """Series that differ only in these labels, such as `pod`, are watched as their mean."""
    version_label: Name | None = None
    """The label that names the release. A new value is a deploy. By default, `columns.version`."""
    version_query: Annotated[str, Field(min_length=1)] | None = None
    """PromQL whose series have that label and the key labels, if the queries' metrics lack it."""
    step: Annotated[Duration, AfterValidator(_whole_milliseconds)] = 30.0
    """The time between rows. It should be no shorter than the scrape interval."""
    settle: DurationOrZero | None = None
    """The least time that a step's samples get to arrive. By default two steps, up to 15s."""
    history: DurationOrZero | None = None
    """How much of the past the first start reads. By default, all that `memory` can use."""
    recent: DurationOrZero = 900.0
    """Events detected in this last part of the history notify. Older ones are only recorded."""
    timeout: Duration = 30.0
    """The longest that one request may take."""
    harmless_warnings: list[Annotated[str, Field(min_length=1)]] = Field([])
    """An answer with a warning is taken as partial, unless the warning holds one of these texts."""

    @property
    def expressions(self) -> dict[str, str]:
        """The PromQL of each query, by the query's name."""
        return {name: options.query for name, options in self.queries.items()}

    @model_validator(mode="after")
    def _check_labels(self) -> Self:
        for label in sorted({*self.key_labels} & {*self.pool_labels}):
            raise InputError(f"pool_labels cannot hold {label!r}, which is one of key_labels")
        if self.version_query and not self.version_label:
            raise InputError("version_query needs version_label")
        return self
