# An application with the gateway beside it. Put your own Deployment in place of application.yaml.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - application.yaml

components:
  - ../components/sidecar

configMapGenerator:
  - name: partway-sidecar
    files:
      - partway.toml
