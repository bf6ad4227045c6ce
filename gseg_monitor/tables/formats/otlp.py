"""OpenTelemetry metrics (OTLP), as JSON or as protobuf."""

import re
from collections.abc import Iterator
from typing import Any

from gseg_monitor.errors import InputError
from gseg_monitor.tables.formats.values import read_labels, read_number
from gseg_monitor.tables.long.measurement import UNNAMED_FIELD, Measurement, SeriesId, ValueKind
from gseg_monitor.tables.long.vocabulary import means_label
from gseg_monitor.tables.records.rejections import BadRecord, shown

NAME = "OTLP metrics"

_DISTRIBUTIONS = ("histogram", "exponentialHistogram", "summary")
_DELTA = (1, "AGGREGATION_TEMPORALITY_DELTA")
_NO_RECORDED_VALUE = 1
# These describe a process and change when it is upgraded, which must not rename its features.
_DESCRIPTIVE = re.compile(
    r"(telemetry|os|process\.runtime)\..*|.*\.(version|uid|start_time|restart_count)"
    r"|process\.(command.*|executable\.path|owner|parent_pid)|container\.(id|image\..*)"
    r"|host\.(arch|ip|mac|type|cpu\..*|image\..*)"
)
# A list of resources, whose first begins with its attributes or with its metrics.
_PROTOBUF_START = re.compile(rb"\n[\x80-\xff]{0,4}[\x01-\x7f][\n\x12]")
_SNAKE_CASE = re.compile(r"_([a-z])")


class MissingExtra(InputError):
    """The input is fine, so it must wait for the library and not be skipped."""


def is_protobuf(data: bytes) -> bool:
    """Text may begin with the same line feeds, but never has the byte that marks the metrics."""
    return _PROTOBUF_START.match(data) is not None and b"\x12" in data


def parse_protobuf(data: bytes) -> dict[str, Any]:
    """The same message in OTLP's JSON form."""
    try:
        from google.protobuf.json_format import MessageToDict
        from google.protobuf.message import DecodeError
        from opentelemetry.proto.metrics.v1.metrics_pb2 import MetricsData
    except ImportError:
        raise MissingExtra(
            'OTLP in protobuf needs opentelemetry-proto: run pip install ".[otlp]" in a clone'
        ) from None
    try:
        # An export request has the same bytes as this type.
        return dict(MessageToDict(MetricsData.FromString(data)))
    except (DecodeError, RecursionError):
        detail = "the protobuf message is damaged, or is not OTLP metrics"
        raise BadRecord("malformed", detail) from None


def decode(record: dict[str, Any], version: str | None = None) -> list[Measurement] | None:
    """None if the record is of another format."""
    if "resourceSpans" in record or "resourceLogs" in record:
        raise BadRecord("malformed", "these are OTLP traces or logs; only metrics can be watched")
    if "resourceMetrics" not in record and "resource_metrics" not in record:
        return None
    try:
        message = record if "resourceMetrics" in record else _camel_case(record)
        return list(_measurements(message, version))
    except (AttributeError, KeyError, TypeError, RecursionError):
        raise BadRecord("malformed", f"the message does not have the form of {NAME}") from None


def _measurements(message: dict[str, Any], version: str | None) -> Iterator[Measurement]:
    for resource in message["resourceMetrics"]:
        attributes = _attributes(resource.get("resource") or {})
        shared = {
            name: value
            for name, value in attributes.items()
            if not _DESCRIPTIVE.fullmatch(name) or means_label(version, name)
        }
        scopes = resource.get("scopeMetrics") or resource.get("instrumentationLibraryMetrics")
        for scope in scopes or ():
            for metric in scope.get("metrics") or ():
                yield from _points(metric, shared)


def _points(metric: dict[str, Any], shared: dict[str, Any]) -> Iterator[Measurement]:
    form = next((form for form in ("gauge", "sum", *_DISTRIBUTIONS) if form in metric), None)
    if form is None:
        return
    name, data = metric["name"], metric[form]
    if type(name) is not str:
        raise BadRecord("malformed", f"{shown(name)} is not a metric's name")
    fields = ("count", "mean") if form in _DISTRIBUTIONS else (UNNAMED_FIELD,)
    kinds = _kinds(form, data)
    for point in data.get("dataPoints") or ():
        if point.get("flags", 0) & _NO_RECORDED_VALUE:
            continue
        if form in _DISTRIBUTIONS:  # A count of 0 is not written.
            cells = [point.get("count", 0), point.get("sum")]
        else:
            cells = [point.get("asDouble", point.get("asInt"))]
        labels = shared | _attributes(point)
        if name.startswith("amazonaws.com/"):  # These repeat the name, and must not be the key.
            labels |= {"Namespace": None, "MetricName": None}
        series = SeriesId(name, read_labels(labels), fields, kinds)
        time, start = _seconds(point.get("timeUnixNano")), _seconds(point.get("startTimeUnixNano"))
        yield Measurement(series, time, list(map(read_number, cells)), start)


def _kinds(form: str, data: dict[str, Any]) -> tuple[ValueKind, ...]:
    is_delta = data.get("aggregationTemporality") in _DELTA
    if form in _DISTRIBUTIONS:
        return ("increase", "sum_increase") if is_delta else ("total", "sum_total")
    if form == "sum" and is_delta:
        return ("increase",)
    # A cumulative sum that may fall, such as the length of a queue, is a level.
    return ("total",) if form == "sum" and data.get("isMonotonic") else ("level",)


def _attributes(owner: dict[str, Any]) -> dict[str, Any]:
    return dict(_pairs(owner.get("attributes")))


def _pairs(attributes: Any) -> Iterator[tuple[str, Any]]:
    """Nested attributes, such as CloudWatch's `Dimensions`, tell series apart like any others."""
    for pair in attributes or ():
        key, value = str(pair["key"]), pair.get("value") or {}
        if "kvlistValue" in value:
            prefix = "" if key == "Dimensions" else f"{key}."
            inner = _pairs(value["kvlistValue"].get("values"))
            yield from ((prefix + name, cell) for name, cell in inner)
        elif "arrayValue" in value:
            items = value["arrayValue"].get("values") or ()
            yield key, ",".join(str(cell) for item in items for cell in item.values())
        else:
            yield key, next(iter(value.values()), None)


def _seconds(nanoseconds: Any) -> float | None:
    """None for 0, which means that the time is not known."""
    if type(nanoseconds) is str and re.fullmatch(r"[0-9]{1,20}", nanoseconds):
        nanoseconds = int(nanoseconds)
    if not nanoseconds:
        return None
    if type(nanoseconds) not in (int, float) or not 0 < nanoseconds < 2**64:
        raise BadRecord("bad_time", f"{shown(nanoseconds)} is not a time in nanoseconds")
    return float(round(nanoseconds, -3) // 1000 / 1e6)


def _camel_case(value: Any) -> Any:
    """Protobuf's libraries can also write JSON with the fields' original names."""
    if type(value) is dict:
        return {
            _SNAKE_CASE.sub(lambda found: found[1].upper(), name): _camel_case(inner)
            for name, inner in value.items()
        }
    return list(map(_camel_case, value)) if type(value) is list else value
