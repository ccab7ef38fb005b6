#!/usr/bin/env bash
# Runs the Compose cluster from locally built binaries, and checks that a fit reaches its
# optimum while one worker is killed, another is cut off and a NATS node is stopped.
# It needs Go and Docker, pulls no image, and removes all that it made.
set -euo pipefail
cd "$(dirname "$0")/../.."

say() { echo "compose check: $*"; }

if ! docker info >/dev/null 2>&1; then
  say "skipped, because no Docker engine answers"
  exit 0
elif docker compose version >/dev/null 2>&1; then
  tool=(docker compose)
elif command -v docker-compose >/dev/null; then
  tool=(docker-compose)
else
  say "skipped, because neither 'docker compose' nor 'docker-compose' is installed"
  exit 0
fi

random() { od -An -N"$1" -tx1 /dev/urandom | tr -d ' \n'; }

project=kedge-check-$(random 4)
scratch=$(mktemp -d)
KEDGE_IMAGE=$project-kedge NATS_IMAGE=$project-nats DATA_DIR=$PWD/examples JOB_FILE=$scratch/job.toml
WORKER_PASSWORD=w$(random 16) COORDINATOR_PASSWORD=c$(random 16) ROUTE_PASSWORD=r$(random 16)
export KEDGE_IMAGE NATS_IMAGE DATA_DIR JOB_FILE WORKER_PASSWORD COORDINATOR_PASSWORD ROUTE_PASSWORD

compose() { "${tool[@]}" --project-name "$project" --file deploy/compose/compose.yaml "$@"; }

container() {
  docker ps --all --quiet --filter "label=com.docker.compose.project=$project" --filter "label=com.docker.compose.service=$1"
}

log_of() { docker logs "$(container "$1")" 2>&1; }

clean_up() {
  local status=$?
  if ((status != 0)); then
    compose logs --no-color --tail 25 || true
    say FAILED
  fi
  compose down --volumes --timeout 0 >/dev/null 2>&1 || true
  docker image rm --force "$KEDGE_IMAGE" "$NATS_IMAGE" >/dev/null 2>&1 || true
  rm -rf "$scratch"
}
trap clean_up EXIT
trap 'exit 130' INT TERM

# await COMMAND... repeats a command until it succeeds, for five minutes at most.
await() {
  local deadline=$((SECONDS + 300))
  until "$@"; do
    ((SECONDS < deadline)) || { say "gave up waiting for: $*"; return 1; }
    sleep 0.3
  done
}

logged() { [[ $(log_of "$1") == *"$2"* ]]; }

exited() { [[ $(docker inspect --format '{{.State.Status}}' "$(container "$1")") == exited ]]; }

objective() { grep -o '"objective":[^,]*' | sed -n '1s/.*://p'; }

build_images() {
  local arch
  arch=$(docker version --format '{{.Server.Arch}}')
  compile() { CGO_ENABLED=0 GOOS=linux GOARCH=$arch go build -o "$@"; }
  compile "$scratch/kedge/out/bin/" ./cmd/...
  compile "$scratch/nats/nats-server" github.com/nats-io/nats-server/v2
  chmod -R a+rX "$scratch"
  # The real Dockerfile's last stage, fed from here instead of from its build stage.
  sed -n '/^FROM scratch/,$p' deploy/Dockerfile | sed 's/--from=build //' >"$scratch/kedge/Dockerfile"
  printf 'FROM scratch\nCOPY nats-server /\nENTRYPOINT ["/nats-server"]\n' >"$scratch/nats/Dockerfile"
  docker build --quiet --tag "$KEDGE_IMAGE" "$scratch/kedge" >/dev/null
  docker build --quiet --tag "$NATS_IMAGE" "$scratch/nats" >/dev/null
}

# The example's job, made to take some 30,000 rounds.
write_job() {
  cat deploy/job.toml - >"$JOB_FILE" <<'TOML'
shards = 3
schedule = "anchored"
tol = 1e-9
max-rounds = 100000
wait = "3m"
TOML
  chmod a+r "$JOB_FILE"
}

local_optimum() {
  docker run --rm --network none --volume "$DATA_DIR:/data:ro" --volume "$JOB_FILE:/job.toml:ro" --workdir /data "$KEDGE_IMAGE" \
    coordinator fit --config /job.toml --schedule auto --workers 1 --log-level error --json | objective
}

find_leader() {
  for leader in coordinator-1 coordinator-2; do
    if logged $leader 'planned'; then return; fi
  done
  return 1
}

# The node that is stopped is the one that the last worker is using.
cause_faults() {
  local node
  await find_leader
  node=$(log_of worker-3 | grep -o 'broker=nats://nats-[123]' | sed -n '$s|.*/||p')
  docker kill "$(container worker-1)" >/dev/null
  docker network disconnect "${project}_default" "$(container worker-2)"
  docker stop --time 0 "$(container "$node")" >/dev/null 2>&1
  if logged "$leader" '"status":'; then
    say "the fit ended before the faults"
    return 1
  fi
  say "in mid-fit, worker-1 was killed, worker-2 cut off and $node stopped"
  await logged worker-3 'reconnected to the broker'
  await exited "$leader"
  log_of "$leader" | grep -e 'worker lost' -e 'shard moved'
}

check_result() {
  local id got
  id=$(container "$1")
  await exited "$1"
  [[ $(docker wait "$id") == 0 ]] || { say "$1 did not end at an optimum"; return 1; }
  got=$(docker logs "$id" 2>/dev/null | objective)
  say "$1 reached $got"
  awk -v got="$got" -v want="$optimum" 'BEGIN { exit !(want > 0 && (got - want) ^ 2 <= (1e-6 * want) ^ 2) }'
}

say "building the images"
build_images
write_job
optimum=$(local_optimum)
say "the optimum on one machine is $optimum"
compose up --detach >"$scratch/up.log" 2>&1 || { cat "$scratch/up.log"; exit 1; }
cause_faults
check_result coordinator-1
check_result coordinator-2
say passed
