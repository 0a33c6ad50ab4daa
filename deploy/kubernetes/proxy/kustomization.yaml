apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - deployment.yaml
  - service.yaml
  - disruption-budget.yaml
  - autoscaler.yaml
  - network-policy.yaml

# The generated name changes with the content, so an edit rolls the pods one at a time.
configMapGenerator:
  - name: partway
    files:
      - partway.toml
