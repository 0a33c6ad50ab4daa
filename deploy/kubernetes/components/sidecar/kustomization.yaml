# Adds the gateway to every Deployment labelled partway/sidecar=true.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component

configMapGenerator:
  - name: partway-sidecar
    files:
      - partway.toml

patches:
  - path: patch.yaml
    target:
      kind: Deployment
      labelSelector: partway/sidecar=true
