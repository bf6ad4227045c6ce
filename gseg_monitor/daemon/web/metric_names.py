"""Each metric's labels and meaning. Names that end in `_total` are counters, the rest gauges."""

from typing import get_args

from gseg_monitor.daemon.status import KEY_LIMIT, STREAM_FAILED
from gseg_monitor.tables.records.rejections import RejectionReason

REJECTION_REASONS = (*get_args(RejectionReason), KEY_LIMIT, STREAM_FAILED)
"""Their series start at zero, so that `increase` sees the first rejection."""

_MONITOR = ("monitor",)
_STREAM = ("monitor", "key")
_FEATURE = (*_STREAM, "feature")
_QUERY = ("monitor", "query")
_SINK = ("sink",)

METRICS: dict[str, tuple[tuple[str, ...], str]] = {
    # Detection
    "gseg_observations_total": (_MONITOR, "Rows given to the detectors."),
    "gseg_events_total": ((*_MONITOR, "kind", "severity"), "Events raised."),
    "gseg_open_incidents": (_MONITOR, "Streams with an open incident."),
    "gseg_last_change_timestamp_seconds": (_MONITOR, "When any stream last alerted, or 0."),
    "gseg_last_row_timestamp_seconds": (_MONITOR, "When any stream last had a row, or 0."),
    "gseg_streams": ((*_MONITOR, "state"), "Streams in memory."),
    "gseg_batches_total": (_MONITOR, "Batches of rows processed."),
    "gseg_processing_seconds_total": (_MONITOR, "Time spent on those batches."),
    "gseg_monitor_up": (_MONITOR, "0 once an error has stopped the monitor."),
    "gseg_refused_keys_total": (_MONITOR, "Keys turned away at max_keys, once for each batch."),
    "gseg_evicted_streams_total": (_MONITOR, "Idle streams moved from memory to disk."),
    "gseg_failed_streams_total": (_MONITOR, "Streams whose detector raised an error."),
    "gseg_reset_streams_total": (_MONITOR, "Streams that lost their state and warmed up again."),
    "gseg_unlabelled_keys": (_MONITOR, "Keys with no series of their own; see max_metric_keys."),
    # Streams
    "gseg_alert_level": (_STREAM, "What decides, as a share of its threshold: 1 or more alerts."),
    "gseg_stream_learnt_ratio": (_STREAM, "The share of the stream's memory that is filled."),
    "gseg_score": ((*_STREAM, "scan"), "The latest score of the change or the interval scan."),
    "gseg_threshold": ((*_STREAM, "scan"), "The score at which that scan is significant."),
    "gseg_stream_open_incidents": (_STREAM, "The stream's open incidents."),
    "gseg_stream_warm_up_ratio": (_STREAM, "The share of the warm-up that is done."),
    "gseg_stream_silent": (_STREAM, "1 while no row has come for silent_after."),
    "gseg_stream_last_change_timestamp_seconds": (_STREAM, "When the stream last alerted, or 0."),
    "gseg_stream_last_row_timestamp_seconds": (_STREAM, "When the stream last had a row."),
    "gseg_stream_last_deploy_timestamp_seconds": (
        (*_STREAM, "deploy"),
        "When its latest deploy was; else absent.",
    ),
    "gseg_feature_value": (_FEATURE, "The latest value; for a counter, its rise in a step."),
    "gseg_feature_expected": (_FEATURE, "The centre of its expected range then."),
    "gseg_feature_expected_low": (_FEATURE, "The bottom of that range."),
    "gseg_feature_expected_high": (_FEATURE, "Its top."),
    # Input
    "gseg_source_up": (_MONITOR, "0 while the source cannot be read."),
    "gseg_source_ended": (_MONITOR, "1 once the source has been read to its end."),
    "gseg_source_lag_records": (_MONITOR, "Kafka messages not yet read."),
    "gseg_source_lag_bytes": (_MONITOR, "Bytes of files not yet read."),
    "gseg_source_lag_seconds": (_MONITOR, "How far a Prometheus source is behind."),
    "gseg_source_past_read_ratio": (_MONITOR, "The share of the past that a start has read."),
    "gseg_query_empty": ((*_QUERY, "reason"), "1 while a query gives no series; else absent."),
    "gseg_query_stale": (_QUERY, "1 while a query's scrapes are missing; else absent."),
    "gseg_source_lost_records_total": (_MONITOR, "Records gone before they could be read."),
    "gseg_rejected_records_total": ((*_MONITOR, "reason"), "Records that reached no detector."),
    "gseg_irregular_times_total": ((*_MONITOR, "reason"), "Rows with a late, repeated or no time."),
    "gseg_missing_cells_total": (_MONITOR, "Cells that held no finite number."),
    # Delivery
    "gseg_sink_up": (_SINK, "0 while the sink is failing."),
    "gseg_deliveries_total": (_SINK, "Events delivered."),
    "gseg_delivery_failures_total": (_SINK, "Attempts that failed."),
    "gseg_refused_deliveries_total": (
        _SINK,
        "Events refused. The resend command sends them again.",
    ),
    "gseg_rate_limited_deliveries_total": (_SINK, "Deliveries that the rate limit held back."),
    "gseg_dropped_deliveries_total": (_SINK, "Events that found the queue full."),
    "gseg_waiting_events": (_SINK, "Events in the sink's queue."),
    "gseg_longest_wait_seconds": (_SINK, "How long the oldest of them has waited."),
    # The daemon
    "gseg_problems": (("kind", "monitor", "sink"), "Problems of this kind now; else absent."),
    "gseg_ready": ((), "0 while /readyz fails."),
    "gseg_build_info": (("version", "python"), "Always 1."),
    "gseg_start_timestamp_seconds": ((), "When the daemon started."),
    "gseg_config_last_reload_successful": ((), "0 if the last reload was refused."),
    "gseg_config_loaded_timestamp_seconds": ((), "When the running configuration was loaded."),
    "gseg_state_up": ((), "0 while the state cannot be written."),
    "gseg_state_size_bytes": ((), "The size of the state on disk."),
    "gseg_state_failures_total": ((), "Writes to the state that failed."),
    "gseg_checkpoints_total": ((), "Checkpoints written."),
    "gseg_last_checkpoint_timestamp_seconds": ((), "When the last one was written, or 0."),
    "gseg_last_checkpoint_duration_seconds": ((), "How long it took."),
}
