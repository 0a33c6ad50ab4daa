# Has the Prometheus Operator scrape every gateway in the namespace, proxy or sidecar.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component

resources:
  - service.yaml
  - service-monitor.yaml
