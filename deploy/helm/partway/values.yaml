# The defaults give the same objects as deploy/kubernetes/proxy. docs/deployment.md has examples.

image:
  # No image is published: build deploy/Dockerfile, and name your copy here.
  repository: partway
  tag: "" # The chart's appVersion.
  pullSecrets: []

# What clients speak.
dialect: s3
# "[::]" in an IPv6 cluster.
listenAddress: 0.0.0.0

client:
  # Holds access-key-id and secret-access-key, which clients sign with.
  secretName: partway-client
  # Further keys of its [[clients]] table, such as buckets.
  settings: {}

upstream:
  url: https://pek3b.qingstor.com
  dialect: qingstor
  # static reads the Secret. web-identity and container use the service account, and mount no Secret.
  credentials: static
  secretName: partway-upstream
  # Further keys of its [[upstreams]] table, such as small_parts.
  settings: {}

# The rest of partway.toml. Tables under clients and upstreams come after the two above.
config:
  log:
    format: json

tls:
  enabled: false
  secretName: partway-tls

serviceAccount:
  create: false
  # An existing account, or the name to create in place of the release's.
  name: ""
  annotations: {}

etcd:
  # With any, the upstream's conditional writes take their locks there.
  urls: []
  # NetworkPolicy peers. With none, the ports of the URLs are open to any address.
  to: []

# The pod's grace period is their sum and ten seconds.
shutdown:
  delaySeconds: 10 # Nodes go on routing to a terminating pod for a moment.
  drainSeconds: 300

# No CPU limit: throttling would stall every transfer in the pod at once.
resources:
  requests:
    cpu: 500m
    memory: 128Mi
  limits:
    memory: 1Gi # The gateway sheds load at three quarters of it.

autoscaling:
  enabled: true
  minReplicas: 2
  maxReplicas: 10
  cpuPercent: 70
# Used when autoscaling is off.
replicas: 2

service:
  type: ClusterIP
  port: 9000
  annotations: {}

networkPolicy:
  enabled: true
  clients:
    - podSelector:
        matchLabels:
          partway/client: "true"
  scrapers:
    - namespaceSelector:
        matchLabels:
          kubernetes.io/metadata.name: monitoring
  extraEgress: []

# These two need the Prometheus Operator. Label them as your Prometheus's selectors require.
serviceMonitor:
  enabled: false
  interval: 30s
  labels: {}
prometheusRule:
  enabled: false
  labels: {}

env: []
extraVolumes: []
extraVolumeMounts: []
podAnnotations: {}
podLabels: {}
nodeSelector: {}
tolerations: []
affinity: {}
