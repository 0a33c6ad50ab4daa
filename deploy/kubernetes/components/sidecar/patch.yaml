apiVersion: apps/v1
kind: Deployment
metadata:
  name: chosen-by-label
spec:
  template:
    metadata:
      labels:
        partway/metrics: "true"
    spec:
      initContainers:
        - name: partway
          image: partway:0.3.0
          # Makes it a native sidecar: started before the application, and stopped after it.
          restartPolicy: Always
          args: [serve, --config, /etc/partway/config/partway.toml]
          ports:
            - name: partway-admin
              containerPort: 9464
          # The application does not start until this passes.
          startupProbe:
            httpGet:
              path: /readyz
              port: 9464
            periodSeconds: 1
            failureThreshold: 30
          readinessProbe:
            httpGet:
              path: /readyz
              port: 9464
            periodSeconds: 10
            timeoutSeconds: 5
          livenessProbe:
            httpGet:
              path: /healthz
              port: 9464
            periodSeconds: 10
            timeoutSeconds: 5
          resources:
            requests:
              cpu: 50m
              memory: 32Mi
            limits:
              memory: 256Mi # Change limits.memory in partway.toml with it.
          # Set on the container, to leave the application's own security context alone.
          securityContext:
            runAsNonRoot: true
            runAsUser: 65532
            runAsGroup: 65532
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
            seccompProfile:
              type: RuntimeDefault
          # Whole directories: the kubelet never updates a subPath mount, so keys would not reload.
          volumeMounts:
            - name: partway-config
              mountPath: /etc/partway/config
              readOnly: true
            - name: partway-client-keys
              mountPath: /etc/partway/client
              readOnly: true
            - name: partway-upstream-keys
              mountPath: /etc/partway/upstream
              readOnly: true
      # The default file mode needs no pod-wide fsGroup; only the sidecar mounts these.
      volumes:
        - name: partway-config
          configMap:
            name: partway-sidecar
        - name: partway-client-keys
          secret:
            secretName: partway-client
        - name: partway-upstream-keys
          secret:
            secretName: partway-upstream
