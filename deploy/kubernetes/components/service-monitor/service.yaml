# Apart from the data Service, so that exposing that one never exposes the admin port.
apiVersion: v1
kind: Service
metadata:
  name: partway-metrics
  labels:
    app.kubernetes.io/name: partway
    app.kubernetes.io/component: metrics
spec:
  clusterIP: None
  selector:
    partway/metrics: "true"
  ports:
    - name: admin
      port: 9464
      targetPort: 9464
