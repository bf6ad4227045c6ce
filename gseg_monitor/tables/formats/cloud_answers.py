"""Whole answers of Azure Monitor, Datadog and Google Cloud Monitoring.

Each nests its series' names, labels and points in its own way, among numbers about the answer.
"""

from collections.abc import Iterator
from typing import Any

from gseg_monitor.tables.formats import series_lists
from gseg_monitor.tables.formats.values import read_labels, read_number, read_time
from gseg_monitor.tables.long.measurement import Measurement, SeriesId
from gseg_monitor.tables.records.rejections import BadRecord, shown

NAME = "a cloud service's metrics"
_AZURE_FIELDS = ("average", "count", "maximum", "minimum", "total")


def decode(record: dict[str, Any]) -> list[Measurement] | None:
    """None if the record is of another format."""
    data = record.get("data")
    if _lists(record.get("value"), "timeseries") or (
        "timespan" in record and record.get("value") == []
    ):
        points = _azure(record)
    elif record.get("res_type") == "time_series":
        points = _datadog(record)
    elif type(data) is dict and data.get("type") == "timeseries_response":
        points = _datadog_v2(data)
    elif _lists(record.get("timeSeries"), "points"):
        points = _google(record)
    else:
        return None
    try:
        return list(points)
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        if isinstance(error, BadRecord):
            raise
        raise BadRecord("malformed", "the answer does not have its service's form") from None


def _lists(series: Any, field: str) -> bool:
    return type(series) is list and any(type(each) is dict and field in each for each in series)


def _azure(answer: dict[str, Any]) -> Iterator[Measurement]:
    for metric in answer["value"]:
        for series in metric["timeseries"]:
            labels = {
                each["name"]["value"]: each["value"] for each in series.get("metadatavalues") or ()
            }
            labels = {str(name): value for name, value in labels.items()}
            labels["resourceid"] = answer.get("resourceid")
            points = series.get("data") or ()
            fields = tuple(f for f in _AZURE_FIELDS if any(p.get(f) is not None for p in points))
            identity = SeriesId(str(metric["name"]["value"]), read_labels(labels), fields)
            for point in points:
                values = [read_number(point.get(field)) for field in fields]
                if any(value is not None for value in values):  # Minutes to come are listed too.
                    yield Measurement(identity, read_time(point["timeStamp"]), values)


def _datadog(answer: dict[str, Any]) -> Iterator[Measurement]:
    if answer.get("status") == "error":
        reason = shown(answer.get("error"), 200)
        raise BadRecord("malformed", f"this is an error from Datadog, not data: {reason}")
    for series in answer["series"]:
        if (points := series_lists.decode(series)) is None:
            raise BadRecord("malformed", "a series of this answer from Datadog has no `pointlist`")
        yield from points


def _datadog_v2(data: dict[str, Any]) -> Iterator[Measurement]:
    table = data["attributes"]
    for series, values in zip(table["series"], table["values"], strict=True):
        labels = read_labels({"scope": ",".join(series.get("group_tags") or ())})
        identity = SeriesId(f"query{int(series.get('query_index', 0)) + 1}", labels)
        for time, value in zip(table["times"], values, strict=True):
            yield Measurement(identity, read_time(time), (read_number(value),))


def _google(answer: dict[str, Any]) -> Iterator[Measurement]:
    for series in answer["timeSeries"]:
        metric = series["metric"]
        labels = series.get("resource", {}).get("labels", {}) | metric.get("labels", {})
        is_total = series.get("metricKind") == "CUMULATIVE"
        for point in series["points"]:
            ((kind, value),) = point["value"].items()
            is_distribution = kind == "distributionValue"
            identity = SeriesId(
                str(metric["type"]),
                read_labels(labels),
                ("mean" if is_distribution else "",),
                ("total" if is_total and not is_distribution else "level",),
            )
            if kind != "stringValue":
                number = read_number(value.get("mean") if is_distribution else value)
                yield Measurement(identity, read_time(point["interval"]["endTime"]), (number,))
