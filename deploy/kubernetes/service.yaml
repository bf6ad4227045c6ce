apiVersion: v1
kind: Service
metadata:
  name: gseg-monitor
  labels: {app.kubernetes.io/name: gseg-monitor}
spec:
  clusterIP: None
  # A daemon that cannot reach its source is not ready, and that is when its metrics matter most.
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: gseg-monitor}
  ports:
    - {name: http, port: 9464, targetPort: http}
