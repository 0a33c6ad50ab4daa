apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: partway
  labels:
    app.kubernetes.io/name: partway
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: partway
  policyTypes: [Ingress, Egress]
  # Probes need no rule: a pod's own node may always reach it.
  ingress:
    - from:
        - podSelector:
            matchLabels:
              partway/client: "true"
      ports:
        - port: 9000
    - from:
        - namespaceSelector:
            matchLabels:
              kubernetes.io/metadata.name: monitoring
      ports:
        - port: 9464
  egress:
    # To any address, since a node-local DNS cache is not a pod that a selector could name.
    - ports:
        - port: 53
          protocol: UDP
        - port: 53
          protocol: TCP
    # The upstream. A policy cannot name a host; add an ipBlock if its addresses are fixed.
    - ports:
        - port: 443
