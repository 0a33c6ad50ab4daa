apiVersion: apps/v1
kind: Deployment
metadata:
  name: application
  labels:
    app.kubernetes.io/name: application
    partway/sidecar: "true"
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: application
  template:
    metadata:
      labels:
        app.kubernetes.io/name: application
    spec:
      # 30 seconds for the application, then the sidecar's shutdown and a margin.
      terminationGracePeriodSeconds: 45
      containers:
        - name: application
          image: your-application:1.0.0
          env:
            - name: AWS_ENDPOINT_URL_S3
              value: http://127.0.0.1:9000
            - name: AWS_DEFAULT_REGION
              value: us-east-1
            - name: AWS_ACCESS_KEY_ID
              valueFrom:
                secretKeyRef:
                  name: partway-client
                  key: access-key-id
            - name: AWS_SECRET_ACCESS_KEY
              valueFrom:
                secretKeyRef:
                  name: partway-client
                  key: secret-access-key
