apiVersion: batch/v1
kind: Job
metadata:
  name: partway-migrate
spec:
  # It keeps no state, so each attempt skips what is done.
  backoffLimit: 6
  podFailurePolicy:
    rules:
      - action: FailJob # A mistake in the arguments or the configuration.
        onExitCodes:
          operator: In
          values: [2]
      - action: Ignore
        onPodConditions:
          - type: DisruptionTarget
            status: "True"
  template:
    metadata:
      labels:
        app.kubernetes.io/name: partway-migrate
        partway/client: "true"
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: migrate
          image: partway:0.3.0
          args: [migrate, --config, /etc/partway/config/partway.toml, --gateway, "http://partway:9000", $(BUCKET)]
          env:
            - name: BUCKET
              valueFrom:
                configMapKeyRef:
                  name: partway-migrate
                  key: bucket
            # The gateway's own, without which the file is refused. The Job itself never calls etcd.
            - name: PARTWAY_CONDITIONAL_WRITES
              value: etcd
            - name: PARTWAY_ETCD
              value: http://partway-etcd-0.partway-etcd:2379,http://partway-etcd-1.partway-etcd:2379,http://partway-etcd-2.partway-etcd:2379
          # The replicas move the bytes.
          resources:
            requests:
              cpu: 100m
              memory: 32Mi
            limits:
              memory: 128Mi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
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
