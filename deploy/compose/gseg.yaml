state_dir: /var/lib/gseg-monitor
listen: 0.0.0.0:9464
external_url: http://localhost:9464
monitors:
  - name: shop
    source: {type: kafka, brokers: ["kafka:9092"], topic: metrics}
    columns: {time: time}
    detector: {false_alarm_every: 1d}
sinks:
  - type: stdout
  - {type: alertmanager, urls: ["http://alertmanager:9093"], hold: 2m}
