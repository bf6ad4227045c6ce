apiVersion: 1
providers:
  - name: gseg-monitor
    type: file
    options:
      path: /etc/grafana/dashboards
