# Adds the gateway to every Deployment labelled partway/sidecar=true.
# The including kustomization supplies the ConfigMap partway-sidecar, since it could not replace one made here.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component

patches:
  - path: patch.yaml
    target:
      kind: Deployment
      labelSelector: partway/sidecar=true
