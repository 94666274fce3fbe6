#!/usr/bin/env bash
# Serve from one node of a Slurm cluster, until the job is cancelled or its time is up.
#
#   KICKDIST_API_KEY=... sbatch [sbatch options] slurm/serve.sh [flags of `python -m serve`]
#   KICKDIST_API_KEY=... sbatch --gpus-per-node 1 --time 8:00:00 slurm/serve.sh --gpus 0.25 runs/big
#
# The job's output gives the address. A pre-empted job is requeued, and may come back on another node.
#
#SBATCH --job-name=kickdist-serve
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=4
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

# Slurm runs a copy of this file, so only Slurm knows where the original is.
submitted=$(scontrol show job "${SLURM_JOB_ID:?submit this script with sbatch}" | sed -n 's/^ *Command=//p')
source "${submitted%%serve.sh*}common.sh"

# Others' jobs share the network, and even the node's loopback.
[[ ${KICKDIST_API_KEY:-} ]] || die "set KICKDIST_API_KEY before you submit, or the whole cluster could call."

port=$((30000 + SLURM_JOB_ID % 2000)) # jobs that share a node get different ports, below the system's own
say "starting on $SLURMD_NODENAME. To reach PORT from outside: ssh -L 8000:$SLURMD_NODENAME:PORT LOGIN_NODE"
# Without srun, which would answer TERM by killing the service. Later flags override these.
exec "$python" -m serve --host 0.0.0.0 --port "$port" "$@"
