# promtool test rules rules-test.yaml. Each alert is quiet at first, and then fires.
rule_files: [rules.yaml]
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="gseg-monitor", instance="a"}', values: 1x5 0x20}
    alert_rule_test:
      - {alertname: GsegDown, eval_time: 7m}
      - alertname: GsegDown
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical, job: gseg-monitor, instance: a}
            exp_annotations:
              summary: gseg-monitor cannot be scraped, so changes may go unseen.

  - interval: 1m
    input_series:
      - {series: 'gseg_start_timestamp_seconds', values: 1x5 2+1x20}
    alert_rule_test:
      - {alertname: GsegRestarting, eval_time: 7m}
      - alertname: GsegRestarting
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: gseg-monitor keeps restarting.

  - interval: 1m
    input_series:
      - {series: 'gseg_monitor_up{monitor="m"}', values: 1x5 0x20}
    alert_rule_test:
      - {alertname: GsegMonitorStopped, eval_time: 6m}
      - alertname: GsegMonitorStopped
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical, monitor: m}
            exp_annotations:
              summary: Monitor m has stopped. See the log, then reload.

  - interval: 1m
    input_series:
      - {series: 'gseg_source_up{monitor="m"}', values: 1x5 0x20}
    alert_rule_test:
      - {alertname: GsegSourceDown, eval_time: 9m}
      - alertname: GsegSourceDown
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: critical, monitor: m}
            exp_annotations:
              summary: Monitor m cannot read its source. /readyz says why.

  - interval: 1m
    input_series:
      - {series: 'gseg_source_lag_records{monitor="m"}', values: 900000-20000x30 300000+40000x40}
    alert_rule_test:
      - {alertname: GsegFallingBehind, eval_time: 30m}
      - alertname: GsegFallingBehind
        eval_time: 60m
        exp_alerts:
          - exp_labels: {severity: warning, monitor: m}
            exp_annotations:
              summary: Monitor m is behind its source and not catching up.

  - interval: 1m
    input_series:
      - {series: 'gseg_source_lost_records_total{monitor="m"}', values: 0x5 9x20}
    alert_rule_test:
      - {alertname: GsegRecordsLost, eval_time: 5m}
      - alertname: GsegRecordsLost
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: warning, monitor: m}
            exp_annotations:
              summary: Records of monitor m were gone before they could be read.

  - interval: 1m
    input_series:
      - {series: 'gseg_rejected_records_total{monitor="m", reason="key_limit"}', values: 0+1x20 20+50x30}
      - {series: 'gseg_observations_total{monitor="m"}', values: 0+100x50}
    alert_rule_test:
      - {alertname: GsegRecordsRejected, eval_time: 20m}
      - alertname: GsegRecordsRejected
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, monitor: m}
            exp_annotations:
              summary: Monitor m rejects more than one record for every 20 it accepts.

  - interval: 1m
    input_series:
      - {series: 'gseg_refused_keys_total{monitor="m"}', values: 0x5 9x20}
    alert_rule_test:
      - {alertname: GsegKeyLimit, eval_time: 5m}
      - alertname: GsegKeyLimit
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: warning, monitor: m}
            exp_annotations:
              summary: Monitor m has reached max_keys and ignores new keys.

  - interval: 1m
    input_series:
      - {series: 'gseg_problems{monitor="m", kind="no_rows"}', values: _x20 1x20}
    alert_rule_test:
      - {alertname: GsegNoRows, eval_time: 19m}
      - alertname: GsegNoRows
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: warning, monitor: m, kind: no_rows}
            exp_annotations:
              summary: Monitor m gets no rows.

  - interval: 1m
    input_series:
      - {series: 'gseg_streams{monitor="m", state="silent"}', values: 0x5 1x14 50x20}
      - {series: 'gseg_problems{monitor="m", kind="streams_silent"}', values: _x6 1x14 stale}
    alert_rule_test:
      - {alertname: GsegStreamSilent, eval_time: 9m}
      - alertname: GsegStreamSilent
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: warning, monitor: m, state: silent}
            exp_annotations:
              summary: Monitor m has 1 silent stream(s). Its status page names them.
      - {alertname: GsegStreamSilent, eval_time: 25m}  # By then it is GsegNoRows.

  - interval: 1m
    input_series:
      - {series: 'gseg_last_row_timestamp_seconds{monitor="m", instance="a"}', values: 0x20}
      - {series: 'gseg_last_row_timestamp_seconds{monitor="shared", instance="a"}', values: 0x20}
      - {series: 'gseg_last_row_timestamp_seconds{monitor="shared", instance="b"}', values: 1+60x20}
    alert_rule_test:
      - {alertname: GsegNeverHadRows, eval_time: 14m}
      - alertname: GsegNeverHadRows
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, monitor: m}
            exp_annotations:
              summary: Monitor m has no stream, so it watches nothing. Try check --live.

  - interval: 1m
    input_series:
      - {series: 'gseg_failed_streams_total{monitor="m"}', values: 0x5 1x20}
    alert_rule_test:
      - {alertname: GsegStreamFailed, eval_time: 5m}
      - alertname: GsegStreamFailed
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: warning, monitor: m}
            exp_annotations:
              summary: A detector of monitor m has failed. See the log.

  - interval: 1m
    input_series:
      - {series: 'gseg_sink_up{sink="s"}', values: 1x5 0x20}
      - {series: 'gseg_waiting_events{sink="s"}', values: 3x30}
    alert_rule_test:
      - {alertname: GsegSinkFailing, eval_time: 12m}
      - alertname: GsegSinkFailing
        eval_time: 17m
        exp_alerts:
          - exp_labels: {severity: critical, sink: s}
            exp_annotations:
              summary: Sink s is failing. Its events wait on disk.

  - interval: 1m
    input_series:
      - {series: 'gseg_longest_wait_seconds{sink="s"}', values: 0+60x30}
      - {series: 'gseg_sink_up{sink="s"}', values: 1x30}
    alert_rule_test:
      - {alertname: GsegDeliveriesLate, eval_time: 15m}
      - alertname: GsegDeliveriesLate
        eval_time: 22m
        exp_alerts:
          - exp_labels: {severity: warning, sink: s}
            exp_annotations:
              summary: Sink s is over 15 minutes behind. See its per_minute.

  - interval: 1m
    input_series:
      - {series: 'gseg_refused_deliveries_total{sink="s"}', values: 0x5 1x20}
    alert_rule_test:
      - {alertname: GsegDeliveriesRefused, eval_time: 5m}
      - alertname: GsegDeliveriesRefused
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical, sink: s}
            exp_annotations:
              summary: Sink s has refused events. Mend the cause, then run gseg-monitor resend.

  - interval: 1m
    input_series:
      - {series: 'gseg_dropped_deliveries_total{sink="s"}', values: 0x5 1x20}
    alert_rule_test:
      - {alertname: GsegDeliveriesDropped, eval_time: 5m}
      - alertname: GsegDeliveriesDropped
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical, sink: s}
            exp_annotations:
              summary: The queue of sink s is full, and events are dropped from it.

  - interval: 1m
    input_series:
      - {series: 'gseg_state_up', values: 1x5 0x20}
    alert_rule_test:
      - {alertname: GsegStateUnwritable, eval_time: 7m}
      - alertname: GsegStateUnwritable
        eval_time: 9m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: gseg-monitor cannot keep its state. Is the disk full, or the file removed?

  - interval: 1m
    input_series:
      - {series: 'gseg_config_last_reload_successful', values: 1x5 0x20}
    alert_rule_test:
      - {alertname: GsegReloadRefused, eval_time: 9m}
      - alertname: GsegReloadRefused
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: gseg-monitor refused a new configuration and still runs the old one.

  - interval: 1m
    input_series:
      - {series: 'gseg_query_empty{monitor="m", query="typo", reason="unknown_metric"}', values: 1x20}
      - {series: 'gseg_query_empty{monitor="m", query="errors", reason="no_series"}', values: 1x20}
    alert_rule_test:
      - alertname: GsegUnknownMetric
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: warning, monitor: m, query: typo, reason: unknown_metric}
            exp_annotations:
              summary: Query typo of monitor m names a metric that does not exist.

  - interval: 1m
    input_series:
      - {series: 'gseg_problems{monitor="m", kind="no_values"}', values: _x5 1x20}
      - {series: 'gseg_problems{monitor="o", kind="streams_empty"}', values: _x5 1x20}
    alert_rule_test:
      - {alertname: GsegBlind, eval_time: 9m}
      - alertname: GsegBlind
        eval_time: 22m
        exp_alerts:
          - exp_labels: {severity: critical, monitor: m, kind: no_values}
            exp_annotations:
              summary: Monitor m can judge no row (no_values). /readyz has the cause and the remedy.
      - {alertname: GsegPartlyBlind, eval_time: 19m}
      - alertname: GsegPartlyBlind
        eval_time: 22m
        exp_alerts:
          - exp_labels: {severity: warning, monitor: o, kind: streams_empty}
            exp_annotations:
              summary: Monitor o misses some of its data (streams_empty). /readyz has the cause and the remedy.
