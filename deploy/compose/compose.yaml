# Three NATS nodes, three workers that all hold the data, and a coordinator with a standby.
# docs/deployment.md shows how to run it; check.sh runs it under faults.

x-contained: &contained
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-nats: &nats
  <<: *contained
  image: ${NATS_IMAGE:-nats:2}
  command: [--config, /etc/nats/cluster.conf]
  restart: unless-stopped

x-nats-environment: &nats-environment
  WORKER_PASSWORD: ${WORKER_PASSWORD:?set it to a secret that starts with a letter}
  COORDINATOR_PASSWORD: ${COORDINATOR_PASSWORD:?set it to a secret that starts with a letter}
  ROUTE_PASSWORD: ${ROUTE_PASSWORD:?set it to a secret that starts with a letter}
  ROUTES: >-
    [nats://route:${ROUTE_PASSWORD}@nats-1:6222,
    nats://route:${ROUTE_PASSWORD}@nats-2:6222,
    nats://route:${ROUTE_PASSWORD}@nats-3:6222]

x-kedge-environment: &kedge-environment
  KEDGE_NATS: nats://nats-1:4222,nats://nats-2:4222,nats://nats-3:4222
  KEDGE_METRICS: ":9090"

x-healthcheck: &healthcheck
  interval: 2s
  timeout: 5s
  start_period: 60s

x-worker: &worker
  <<: *contained
  image: ${KEDGE_IMAGE:-kedge}
  environment:
    <<: *kedge-environment
    KEDGE_USER: worker
    KEDGE_PASSWORD: ${WORKER_PASSWORD}
    KEDGE_DATA: /data
  volumes: ["${DATA_DIR:-../../examples}:/data:ro"]
  healthcheck: {<<: *healthcheck, test: [CMD, worker, health]}
  depends_on: [nats-1, nats-2, nats-3]
  restart: unless-stopped

# The two coordinators are the same. Whichever takes the lease leads, and the other stands by.
x-coordinator: &coordinator
  <<: *contained
  image: ${KEDGE_IMAGE:-kedge}
  command: [coordinator, fit, --config, /etc/kedge/job.toml, --json]
  environment:
    <<: *kedge-environment
    KEDGE_USER: coordinator
    KEDGE_PASSWORD: ${COORDINATOR_PASSWORD}
  volumes: ["${JOB_FILE:-../job.toml}:/etc/kedge/job.toml:ro"]
  healthcheck: {<<: *healthcheck, test: [CMD, coordinator, health]}
  depends_on:
    worker-1: {condition: service_healthy}
    worker-2: {condition: service_healthy}
    worker-3: {condition: service_healthy}

services:
  nats-1:
    <<: *nats
    environment: {<<: *nats-environment, NODE_NAME: nats-1}
    volumes: ["../nats:/etc/nats:ro", "nats-1:/data"]
  nats-2:
    <<: *nats
    environment: {<<: *nats-environment, NODE_NAME: nats-2}
    volumes: ["../nats:/etc/nats:ro", "nats-2:/data"]
  nats-3:
    <<: *nats
    environment: {<<: *nats-environment, NODE_NAME: nats-3}
    volumes: ["../nats:/etc/nats:ro", "nats-3:/data"]
  worker-1: {<<: *worker, hostname: worker-1}
  worker-2: {<<: *worker, hostname: worker-2}
  worker-3: {<<: *worker, hostname: worker-3}
  coordinator-1: *coordinator
  coordinator-2: *coordinator

volumes:
  nats-1:
  nats-2:
  nats-3:

networks:
  # Nothing gets in or out. Attach Prometheus to this network to scrape port 9090.
  default:
    internal: true
