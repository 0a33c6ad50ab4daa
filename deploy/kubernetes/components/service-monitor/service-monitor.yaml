apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: partway
  labels:
    app.kubernetes.io/name: partway
spec:
  # Gives job="partway", which the alert rules select.
  jobLabel: app.kubernetes.io/name
  selector:
    matchLabels:
      app.kubernetes.io/name: partway
      app.kubernetes.io/component: metrics
  endpoints:
    - port: admin
      path: /metrics
      interval: 30s
