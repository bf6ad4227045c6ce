# Alerts about the daemon's own health. They expect the scrape job to be called gseg-monitor.
# The changes that it finds reach you through its sinks, not through these rules.
groups:
  - name: gseg-monitor
    rules:
      - alert: GsegDown
        expr: up{job="gseg-monitor"} == 0 or absent(up{job="gseg-monitor"})
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: gseg-monitor cannot be scraped, so changes may go unseen.

      - alert: GsegRestarting
        expr: changes(gseg_start_timestamp_seconds[30m]) > 3
        labels: {severity: warning}
        annotations:
          summary: gseg-monitor keeps restarting.

      - alert: GsegMonitorStopped
        expr: gseg_monitor_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Monitor {{ $labels.monitor }} has stopped. See the log, then reload.

      - alert: GsegSourceDown
        expr: gseg_source_up == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Monitor {{ $labels.monitor }} cannot read its source. /readyz says why.

      - alert: GsegBlind
        expr: gseg_problems{kind=~"monitor_stuck|all_rejected|no_values"} > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Monitor {{ $labels.monitor }} can judge no row ({{ $labels.kind }}). /readyz has the cause and the remedy.

      # The kinds of problem that have no rule of their own.
      - alert: GsegPartlyBlind
        expr: gseg_problems{kind=~"source_warning|streams_empty|behind"} > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Monitor {{ $labels.monitor }} misses some of its data ({{ $labels.kind }}). /readyz has the cause and the remedy.

      - alert: GsegUnknownMetric
        expr: gseg_query_empty{reason="unknown_metric"} == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Query {{ $labels.query }} of monitor {{ $labels.monitor }} names a metric that does not exist.

      - alert: GsegFallingBehind
        expr: >-
          min_over_time(gseg_source_lag_records[15m]) > 10000 and delta(gseg_source_lag_records[15m]) > 0
          or min_over_time(gseg_source_lag_bytes[15m]) > 10e6 and delta(gseg_source_lag_bytes[15m]) > 0
          or min_over_time(gseg_source_lag_seconds[15m]) > 600 and delta(gseg_source_lag_seconds[15m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Monitor {{ $labels.monitor }} is behind its source and not catching up.

      - alert: GsegRecordsLost
        expr: increase(gseg_source_lost_records_total[30m]) > 0
        labels: {severity: warning}
        annotations:
          summary: Records of monitor {{ $labels.monitor }} were gone before they could be read.

      - alert: GsegRecordsRejected
        expr: >-
          sum without (reason) (rate(gseg_rejected_records_total[10m]))
          > 0.05 * rate(gseg_observations_total[10m])
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Monitor {{ $labels.monitor }} rejects more than one record for every 20 it accepts.

      - alert: GsegKeyLimit
        expr: increase(gseg_refused_keys_total[30m]) > 0
        labels: {severity: warning}
        annotations:
          summary: Monitor {{ $labels.monitor }} has reached max_keys and ignores new keys.

      - alert: GsegNoRows
        expr: gseg_problems{kind="no_rows"} > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Monitor {{ $labels.monitor }} gets no rows.

      - alert: GsegStreamSilent
        expr: >-
          gseg_streams{state="silent"} > 0
          and ignoring (state, kind) gseg_problems{kind="streams_silent"}
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Monitor {{ $labels.monitor }} has {{ $value }} silent stream(s). Its status page names them.

      # Over all daemons, since Kafka may give one of them no partition.
      - alert: GsegNeverHadRows
        expr: max by (job, monitor) (gseg_last_row_timestamp_seconds) == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Monitor {{ $labels.monitor }} has no stream, so it watches nothing. Try check --live.

      - alert: GsegStreamFailed
        expr: increase(gseg_failed_streams_total[30m]) > 0
        labels: {severity: warning}
        annotations:
          summary: A detector of monitor {{ $labels.monitor }} has failed. See the log.

      - alert: GsegSinkFailing
        expr: gseg_sink_up == 0 and gseg_waiting_events > 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: Sink {{ $labels.sink }} is failing. Its events wait on disk.

      - alert: GsegDeliveriesLate
        expr: gseg_longest_wait_seconds > 900 and gseg_sink_up == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Sink {{ $labels.sink }} is over 15 minutes behind. See its per_minute.

      - alert: GsegDeliveriesRefused
        expr: increase(gseg_refused_deliveries_total[30m]) > 0
        labels: {severity: critical}
        annotations:
          summary: Sink {{ $labels.sink }} has refused events. Mend the cause, then run gseg-monitor resend.

      - alert: GsegDeliveriesDropped
        expr: increase(gseg_dropped_deliveries_total[30m]) > 0
        labels: {severity: critical}
        annotations:
          summary: The queue of sink {{ $labels.sink }} is full, and events are dropped from it.

      - alert: GsegStateUnwritable
        expr: gseg_state_up == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: gseg-monitor cannot keep its state. Is the disk full, or the file removed?

      - alert: GsegReloadRefused
        expr: gseg_config_last_reload_successful == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: gseg-monitor refused a new configuration and still runs the old one.
