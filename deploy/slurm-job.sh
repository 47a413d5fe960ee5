#!/usr/bin/env bash
# From the repository's root, with pcomimo's environment active:
#     sbatch deploy/slurm-job.sh DIR [arguments of pcomimo run]
#SBATCH --job-name=pcomimo
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=4
#SBATCH --mem=8G
#SBATCH --time=01:00:00
#SBATCH --no-kill
#SBATCH --requeue
#SBATCH --signal=B:TERM@60
set -euo pipefail

: "${1:?usage: sbatch deploy/slurm-job.sh DIR [arguments of pcomimo run]}"
# Slurm runs a copy of this file, so its own path says nothing.
deploy=$SLURM_SUBMIT_DIR/deploy
mapfile -t hosts < <(scontrol show hostnames "$SLURM_JOB_NODELIST")
port=$((20000 + SLURM_JOB_ID % 10000))
address=${hosts[0]}:$port
RAY_AUTH_TOKEN=$(python3 -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token

# This script runs on the first host, and the driver must be on a node of the cluster.
offer=("--num-cpus=$SLURM_CPUS_PER_TASK" --object-store-memory=2500000000)
step=(srun --nodes=1 --ntasks=1 "--cpus-per-task=$SLURM_CPUS_PER_TASK")
"${step[@]}" "--nodelist=${hosts[0]}" "$deploy/start-node.sh" head "--port=$port" "${offer[@]}" &
for host in "${hosts[@]:1}"; do
    "${step[@]}" "--nodelist=$host" "$deploy/start-node.sh" worker "$address" "${offer[@]}" &
done

timeout 180 python3 - "$address" "${#hosts[@]}" <<'PYTHON'
import sys, time, ray

ray.init(address=sys.argv[1])
while sum(node["Alive"] for node in ray.nodes()) < int(sys.argv[2]):
    time.sleep(1)
PYTHON

# The run takes this process over, and so gets the signal that comes before the time limit.
RAY_ADDRESS=$address exec "$deploy/run-or-resume.sh" "$@"
