# kubectl apply -k deploy, after creating the secret and the volume that
# docs/deployment.md describes.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: kedge

resources:
  - kubernetes/nats.yaml
  - kubernetes/worker.yaml
  - kubernetes/fit.yaml

images:
  - name: kedge
    newName: registry.example.com/kedge # where you pushed the image

configMapGenerator:
  - name: kedge-nats
    files: [nats/cluster.conf, nats/users.conf]
  - name: kedge-job
    files: [job.toml]
  - name: kedge-settings
    literals:
      - KEDGE_NATS=nats://nats-0.nats:4222,nats://nats-1.nats:4222,nats://nats-2.nats:4222
      - KEDGE_METRICS=:9090
      - KEDGE_LOG_JSON=true
