# yaml-language-server: $schema=schema.json
# Watch the requests, errors and latency of each Kubernetes service. See docs/prometheus.md.
# Put in your own metrics' names, then:
#   gseg-monitor check config/kubernetes.yaml --live
#   gseg-monitor backtest config/kubernetes.yaml --since 14d --report report.html
#   gseg-monitor run config/kubernetes.yaml

state_dir: state
listen: 127.0.0.1:9464

monitors:
  - name: services
    source:
      type: prometheus
      url: ${PROMETHEUS_URL:-http://localhost:9090}
      step: 1m
      key_labels: [service]   # if two namespaces share a name, add `namespace` here and below
      pool_labels: [pod]      # watch the mean over pods, and name a pod that differs
      version_label: version  # a new value is a deploy
      # version_query: app_build_info     # if only such a metric has that label
      queries:                # 2m suits scrapes up to 30s apart
        # The total, since scaling changes each pod's share.
        requests: sum by (service) (rate(http_requests_total[2m]))
        # A share, since a count would follow the traffic. It is zero until the first error.
        error_percent: >
          100 * sum by (service, pod) (rate(http_requests_total{code=~"5.."}[2m]))
          / sum by (service, pod) (rate(http_requests_total[2m]))
        latency_p95: >
          histogram_quantile(0.95,
            sum by (service, pod, le) (rate(http_request_duration_seconds_bucket[2m])))
    detector:
      deploy_warm_up: 10m     # as long as a rollout takes, and its pods' slow start
      false_alarm_every: 30d
      min_duration: 3m        # longer than a blip lasts in a rate over 2m
      alert_on:               # anything else is recorded, and pages nobody
        requests: {direction: down, at_least: 30%}
        error_percent: {direction: up, at_least: 1}
        latency_p95: {direction: up, at_least: 25%}
    false_alarms_per: monitor # the 30d are for all services together
    alert_on_silence: true    # a service whose pods are all gone gives no rows

sinks:
  - type: stdout
  - type: alertmanager
    urls: [http://localhost:9093]
