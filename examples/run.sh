#!/usr/bin/env bash
# Run an example's daemons on this machine: examples/run.sh FOLDER [flags of `orchestrator start`]
set -euo pipefail
cd "${1:?name a folder, such as examples/paper_8}"
shift

agents=()
for matrix in *.csv; do agents+=("${matrix%.csv}"); done
[ -d keys ] || diagsdp provision --agents "$(IFS=,; echo "${agents[*]}")" --out keys >/dev/null

mkdir -p out
trap 'kill $(jobs -p) 2>/dev/null || true; wait' EXIT
for agent in "${agents[@]}"; do
    agentd --config "$agent.yaml" --once 2>"out/$agent.log" &
done
orchestrator start --config orchestrator.yaml "$@"
wait
