"""Messages as the real OpenTelemetry and InfluxDB libraries write them."""

from google.protobuf.json_format import MessageToJson
from influxdb_client import Point, WritePrecision
from opentelemetry.exporter.otlp.proto.common.metrics_encoder import encode_metrics
from opentelemetry.sdk.metrics import Counter, Histogram, MeterProvider
from opentelemetry.sdk.metrics.export import AggregationTemporality, InMemoryMetricReader
from opentelemetry.sdk.resources import Resource


def influx_line(name, tags, fields, second, precision=WritePrecision.NS):
    time = second * {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}[precision]
    record = {"measurement": name, "tags": tags, "fields": fields, "time": time}
    return Point.from_dict(record, precision).to_line_protocol().encode()


class OtelService:
    """An instrumented service whose exports carry the times that a test chooses."""

    def __init__(self, host, is_delta=False):
        kinds = (Counter, Histogram) if is_delta else ()
        temporality = dict.fromkeys(kinds, AggregationTemporality.DELTA)
        self._reader = InMemoryMetricReader(preferred_temporality=temporality)
        resource = Resource.create({"service.name": "checkout", "host.name": host})
        self._provider = MeterProvider([self._reader], resource, shutdown_on_exit=False)
        self.meter = self._provider.get_meter("test")
        self._is_delta, self._since = is_delta, None

    def export(self, second):
        request = encode_metrics(self._reader.get_metrics_data())
        for metric in request.resource_metrics[0].scope_metrics[0].metrics:
            for point in getattr(metric, metric.WhichOneof("data")).data_points:
                point.time_unix_nano = second * 10**9
                point.start_time_unix_nano = (self._since or 0) * 10**9
        self._since = second if self._is_delta else self._since or second
        return request


def as_protobuf(request):
    return request.SerializeToString()


def as_json(request, **options):
    return MessageToJson(request, indent=None, **options).encode()


def otlp_message(kind, name, value, time, start=None, **labels):
    """One point in OTLP's JSON, for forms that no SDK can be made to send."""
    point = {
        "timeUnixNano": str(time * 10**9),
        "startTimeUnixNano": str(max(start or 0, 0) * 10**9),
        "attributes": [
            {"key": key, "value": text if isinstance(text, dict) else {"stringValue": text}}
            for key, text in labels.items()
        ],
    }
    point |= {"count": 2, "sum": value} if kind == "summary" else {"asDouble": value}
    data = {"dataPoints": [point], "isMonotonic": True}
    data["aggregationTemporality"] = 1 if kind == "delta" else 2
    metric = {"name": name, kind if kind in ("gauge", "summary") else "sum": data}
    return {"resourceMetrics": [{"scopeMetrics": [{"metrics": [metric]}]}]}
