apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: partway
  labels:
    app.kubernetes.io/name: partway
spec:
  scaleTargetRef:
    apiVersion: apps/v1
    kind: Deployment
    name: partway
  minReplicas: 2
  maxReplicas: 10
  metrics:
    - type: Resource
      resource:
        name: cpu
        target:
          type: Utilization
          averageUtilization: 70
  behavior:
    # One pod at a time, since each hands its clients to the others.
    scaleDown:
      policies:
        - type: Pods
          value: 1
          periodSeconds: 120
