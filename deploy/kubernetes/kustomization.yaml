# `kubectl apply -k deploy/kubernetes`. docs/kubernetes.md says what must be there first.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: tieline
images:
  - {name: tieline, newName: tieline, newTag: local}
resources:
  - namespace.yaml
  - settings.yaml
  - network.yaml
  - topics.yaml
  - exchange.yaml
  - grid.yaml
  - settlement.yaml
  - allocation.yaml
  - console.yaml
  - backup.yaml
