"""Prometheus metrics. They are read from the daemon's status at a scrape, and cost rows nothing."""

import heapq
import math
import platform
import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from hashlib import sha256
from itertools import product
from typing import get_args

from prometheus_client import CollectorRegistry, Metric, ProcessCollector, generate_latest
from prometheus_client.registry import Collector

from gseg_monitor import __version__
from gseg_monitor.daemon.health.problem import ProblemKind
from gseg_monitor.daemon.status import (
    Counts,
    DaemonStatus,
    MonitorStatus,
    SinkStatus,
    StreamStatus,
)
from gseg_monitor.daemon.web.metric_names import METRICS, REJECTION_REASONS
from gseg_monitor.daemon.web.stream_details import FeatureBand
from gseg_monitor.daemon.web.view import LiveView
from gseg_monitor.monitor.events import SEVERITIES, Kind
from gseg_monitor.report.overview import StreamState

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
MAX_KEY_LENGTH = 120
FEATURES_A_KEY = 10
"""A monitor exports the bands of at most so many features for each of `max_metric_keys`."""
LEAST_SHARE = 50
"""A stream with a great many features must leave room for the others, but gets at least these."""

_Sample = tuple[str, float | None, *tuple[str, ...]]
"""A name, a value unless there is none, and the values of the metric's labels."""


class Metrics(Collector):
    def __init__(self, view: LiveView, max_keys: int) -> None:
        self._view = view
        self._max_keys = max_keys
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(registry=self._registry)

    def exposition(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterable[Metric]:
        families = {
            name: Metric(name.removesuffix("_total"), about, _type_of(name))
            for name, (_, about) in METRICS.items()
        }
        for name, value, *labels in _daemon(self._view, self._max_keys):
            if value is not None:
                named = dict(zip(METRICS[name][0], labels, strict=True))
                families[name].add_sample(name, named, value)
        return families.values()


def _type_of(name: str) -> str:
    return "counter" if name.endswith("_total") else "gauge"


def _daemon(view: LiveView, max_keys: int) -> Iterator[_Sample]:
    status = view.status()
    yield "gseg_build_info", 1, __version__, platform.python_version()
    yield "gseg_start_timestamp_seconds", status.started_at
    yield "gseg_config_loaded_timestamp_seconds", status.reloaded_at
    yield from _problems(status)
    store = status.store
    yield "gseg_state_size_bytes", store.size_bytes
    yield "gseg_state_failures_total", store.failures
    yield "gseg_checkpoints_total", store.checkpoints
    yield "gseg_last_checkpoint_timestamp_seconds", store.last_checkpoint_at or 0
    yield "gseg_last_checkpoint_duration_seconds", store.last_checkpoint_seconds
    for monitor in status.monitors:
        yield from _counts(monitor.name, monitor.counts)
        yield from _source(monitor)
        yield from _streams(view, monitor.name, monitor.streams, max_keys)
    for sink in status.sinks:
        yield from _sink(sink)


def _problems(status: DaemonStatus) -> Iterator[_Sample]:
    found = Counter((each.kind, each.monitor or "", each.sink or "") for each in status.problems)
    for labels, count in found.items():
        yield "gseg_problems", count, *labels

    def lacks(kind: ProblemKind, monitor: str = "", sink: str = "") -> bool:
        return (kind, monitor, sink) not in found

    yield "gseg_ready", not any(problem.blocking for problem in status.problems)
    yield "gseg_config_last_reload_successful", lacks("reload_refused")
    yield "gseg_state_up", lacks("state_unwritable") and lacks("state_removed")
    for monitor in status.monitors:
        name = monitor.name
        yield "gseg_monitor_up", lacks("monitor_stopped", name), name
        yield "gseg_source_up", lacks("source_down", name) and not monitor.health.is_starting, name
    for sink in status.sinks:
        yield "gseg_sink_up", lacks("sink_failing", sink=sink.name), sink.name


def _counts(monitor: str, counts: Counts) -> Iterator[_Sample]:
    yield "gseg_observations_total", counts.rows, monitor
    for reason in sorted({*REJECTION_REASONS, *counts.rejected}):
        yield "gseg_rejected_records_total", counts.rejected[reason], monitor, reason
    for kind, severity in product(get_args(Kind), SEVERITIES):
        yield "gseg_events_total", counts.events[kind, severity], monitor, kind, severity
    yield "gseg_irregular_times_total", counts.late_times, monitor, "late"
    yield "gseg_irregular_times_total", counts.repeated_times, monitor, "repeated"
    yield "gseg_irregular_times_total", counts.missing_times, monitor, "missing"
    yield "gseg_missing_cells_total", counts.missing_cells, monitor
    yield "gseg_refused_keys_total", counts.refused_keys, monitor
    yield "gseg_evicted_streams_total", counts.evicted_streams, monitor
    yield "gseg_failed_streams_total", counts.failed_streams, monitor
    yield "gseg_reset_streams_total", counts.reset_streams, monitor
    yield "gseg_batches_total", counts.batches, monitor
    yield "gseg_processing_seconds_total", counts.processing_seconds, monitor


def _source(monitor: MonitorStatus) -> Iterator[_Sample]:
    name, health = monitor.name, monitor.health
    yield "gseg_source_ended", monitor.ended, name
    yield "gseg_source_lag_records", health.lag_records, name
    yield "gseg_source_lag_bytes", health.lag_bytes, name
    yield "gseg_source_lag_seconds", health.lag_seconds, name
    yield "gseg_source_lost_records_total", health.lost_records, name
    yield "gseg_source_past_read_ratio", 1 if health.past_read is None else health.past_read, name
    for notice in health.notices:
        if notice.kind == "stale":
            yield "gseg_query_stale", 1, name, notice.query
        elif notice.kind in ("unknown_metric", "no_series"):
            yield "gseg_query_empty", 1, name, notice.query, notice.kind


def _streams(
    view: LiveView, monitor: str, streams: Sequence[StreamStatus], max_keys: int
) -> Iterator[_Sample]:
    states = Counter(stream.state for stream in streams)
    for state in get_args(StreamState):
        yield "gseg_streams", states[state], monitor, state
    yield "gseg_open_incidents", sum(each.detector.open_incidents > 0 for each in streams), monitor
    yield "gseg_last_change_timestamp_seconds", _last_alert(streams), monitor
    yield "gseg_last_row_timestamp_seconds", _last_row(streams), monitor

    by_key = defaultdict(list)
    for stream in streams:
        by_key[stream.key or ""].append(stream)
    # The first keys by name give steady series, and the latest to alert are the ones looked at.
    urgency = {key: (_open_incidents(same) > 0, _last_alert(same)) for key, same in by_key.items()}
    alerted = (key for key in by_key if any(urgency[key]))
    urgent = heapq.nlargest(max_keys, alerted, key=urgency.__getitem__)
    shown = dict.fromkeys([*urgent, *heapq.nsmallest(max_keys, by_key)])
    yield "gseg_unlabelled_keys", len(by_key) - len(shown), monitor
    room = FEATURES_A_KEY * max_keys
    share = max(room // max(len(shown), 1), LEAST_SHARE)
    for key in shown:
        labels = monitor, _label(key)
        yield from _key(by_key[key], *labels)
        details = view.details(monitor, by_key[key][0].key)
        if details.last_deploy and math.isfinite(moment := details.last_deploy[0]):
            deploy = _label(details.last_deploy[1])
            yield "gseg_stream_last_deploy_timestamp_seconds", moment, *labels, deploy
        for feature in _features_shown(details.bands, min(share, room)):
            yield from _band(details.bands[feature], *labels, _label(feature))
            room -= 1


def _features_shown(bands: Mapping[str, FeatureBand], most: int) -> list[str]:
    """Those outside their range, and then the first."""
    return sorted(bands, key=lambda feature: not bands[feature].is_outside)[:most]


def _band(band: FeatureBand, *labels: str) -> Iterator[_Sample]:
    names = ("value", "expected_low", "expected", "expected_high")
    for name, number in zip(names, band, strict=True):
        if math.isfinite(number):
            yield f"gseg_feature_{name}", number, *labels


def _key(streams: Sequence[StreamStatus], monitor: str, key: str) -> Iterator[_Sample]:
    """One key's series. A key that is on several partitions shows its most recent stream."""
    latest = max(streams, key=lambda stream: stream.last_row_at)
    detector, labels = latest.detector, (monitor, key)
    yield "gseg_alert_level", detector.alert_level, *labels
    yield "gseg_stream_learnt_ratio", detector.learnt_share, *labels
    yield "gseg_score", detector.change_score, *labels, "change"
    yield "gseg_score", detector.interval_score, *labels, "interval"
    yield "gseg_threshold", detector.change_threshold, *labels, "change"
    yield "gseg_threshold", detector.interval_threshold, *labels, "interval"
    warmth = detector.rows / max(detector.warm_up_rows, 1) if detector.warming_up else 1
    yield "gseg_stream_warm_up_ratio", min(warmth, 1), *labels
    yield "gseg_stream_silent", latest.state == "silent", *labels
    yield "gseg_stream_open_incidents", _open_incidents(streams), *labels
    yield "gseg_stream_last_change_timestamp_seconds", _last_alert(streams), *labels
    yield "gseg_stream_last_row_timestamp_seconds", latest.last_row_at, *labels


def _label(text: str) -> str:
    """The text, or if it is too long or not Unicode its start and a digest that keeps it apart."""
    label = text[:MAX_KEY_LENGTH].encode(errors="replace").decode()
    if label == text:
        return text
    return f"{label}~{sha256(text.encode(errors='surrogatepass')).hexdigest()[:12]}"


def _open_incidents(streams: Sequence[StreamStatus]) -> int:
    return sum(stream.detector.open_incidents for stream in streams)


def _last_alert(streams: Sequence[StreamStatus]) -> float:
    return max((stream.last_alert_at or 0 for stream in streams), default=0)


def _last_row(streams: Sequence[StreamStatus]) -> float:
    return max((stream.last_row_at for stream in streams), default=0)


def _sink(sink: SinkStatus) -> Iterator[_Sample]:
    yield "gseg_deliveries_total", sink.delivered, sink.name
    yield "gseg_delivery_failures_total", sink.failures, sink.name
    yield "gseg_refused_deliveries_total", sink.refused, sink.name
    yield "gseg_rate_limited_deliveries_total", sink.rate_limited, sink.name
    yield "gseg_dropped_deliveries_total", sink.dropped, sink.name
    yield "gseg_waiting_events", sink.waiting, sink.name
    waited = 0 if sink.waiting_since is None else max(0, time.time() - sink.waiting_since)
    yield "gseg_longest_wait_seconds", waited, sink.name
