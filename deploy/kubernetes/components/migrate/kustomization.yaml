# Runs `partway migrate` against the proxy, beside the etcd component. Add it once every replica is in the phase copy.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component

resources:
  - job.yaml
