apiVersion: v1
kind: Service
metadata:
  name: partway
  labels:
    app.kubernetes.io/name: partway
spec:
  # No session affinity: any replica can serve any request of an upload.
  selector:
    app.kubernetes.io/name: partway
  ports:
    - name: data
      port: 9000
      targetPort: data
