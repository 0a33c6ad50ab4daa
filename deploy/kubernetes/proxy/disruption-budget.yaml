apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: partway
  labels:
    app.kubernetes.io/name: partway
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: partway
