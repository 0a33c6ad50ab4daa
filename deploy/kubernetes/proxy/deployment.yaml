apiVersion: apps/v1
kind: Deployment
metadata:
  name: partway
  labels:
    app.kubernetes.io/name: partway
spec:
  # No replicas field: the autoscaler owns it, and each apply would reset it.
  selector:
    matchLabels:
      app.kubernetes.io/name: partway
  strategy:
    rollingUpdate:
      maxUnavailable: 0
      maxSurge: 1
  template:
    metadata:
      labels:
        app.kubernetes.io/name: partway
        partway/metrics: "true"
    spec:
      automountServiceAccountToken: false
      # A Service named partway would otherwise fill the environment with PARTWAY_ variables.
      enableServiceLinks: false
      # shutdown_delay and shutdown in partway.toml, and a margin.
      terminationGracePeriodSeconds: 320
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: partway
      containers:
        - name: partway
          image: partway:0.3.0
          args: [serve, --config, /etc/partway/config/partway.toml]
          ports:
            - name: data
              containerPort: 9000
            - name: admin
              containerPort: 9464
          readinessProbe:
            httpGet:
              path: /readyz
              port: admin
            periodSeconds: 3
            timeoutSeconds: 2
            failureThreshold: 2
          livenessProbe:
            httpGet:
              path: /healthz
              port: admin
            periodSeconds: 10
            timeoutSeconds: 5
          # No CPU limit: throttling would stall every transfer in the pod at once.
          resources:
            requests:
              cpu: 500m
              memory: 128Mi
            limits:
              memory: 1Gi # Change limits.memory in partway.toml with it.
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          # Whole directories: the kubelet never updates a subPath mount, so keys would not reload.
          volumeMounts:
            - name: config
              mountPath: /etc/partway/config
              readOnly: true
            - name: client-keys
              mountPath: /etc/partway/client
              readOnly: true
            - name: upstream-keys
              mountPath: /etc/partway/upstream
              readOnly: true
            - name: tls
              mountPath: /etc/partway/tls
              readOnly: true
      volumes:
        - name: config
          configMap:
            name: partway
        - name: client-keys
          secret:
            secretName: partway-client
            defaultMode: 0440
        - name: upstream-keys
          secret:
            secretName: partway-upstream
            defaultMode: 0440
        - name: tls
          secret:
            secretName: partway-tls
            defaultMode: 0440
            optional: true
