# kubectl apply -k deploy/kubernetes. An edit to gseg.yaml restarts the pods.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [service.yaml, statefulset.yaml]
configMapGenerator:
  - name: gseg-monitor
    files: [gseg.yaml]
images:
  # Build deploy/Dockerfile, push it, and name it here.
  - {name: gseg-monitor, newName: registry.example.com/gseg-monitor, newTag: 0.1.0}
