# Alerts show in Alertmanager's own page. Give the receiver a destination to be told of them.
route:
  receiver: on-call
  group_by: [alertname, situation]
  group_wait: 10s
receivers:
  - name: on-call
