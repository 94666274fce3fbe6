#!/usr/bin/env bash
# Serve from one node of a Slurm cluster, until the job is cancelled or its time is up.
#
#   KICKDIST_API_KEY=... sbatch [sbatch options] slurm/serve.sh [flags of `kickdist serve`]
#   KICKDIST_API_KEY=... sbatch --gpus-per-node 1 --time 8:00:00 slurm/serve.sh --gpus 0.25 runs/big
#
# The job's output gives the address. A pre-empted job is requeued, and may come back on another node.
#
#SBATCH --job-name=kickdist-serve
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=1
#SBATCH --mincpus=4
#SBATCH --mem=16G
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

# Slurm runs a copy of this file. Find common.sh beside the original, in ./slurm, or in the installed package.
original=$(scontrol show job "${SLURM_JOB_ID:?submit this script with sbatch}" | sed -n "s/^ *Command=//p")
original=${original%" $*"}
installed=$("${KICKDIST_PYTHON:-python3}" -Pc "import kickdist.cluster as c; print(c.FILES)" 2>/dev/null) || true
for common in {"$(dirname "${BASH_SOURCE[0]}")","${original%/*}",slurm,"$installed/slurm"}/common.sh ""; do
    grep -qs KICKDIST_PYTHON "${common:?not found. Activate the environment that has kickdist}" && break
done
source "$common"

# Others' jobs share the network, and even the node's loopback.
[[ ${KICKDIST_API_KEY:-} ]] || die "set KICKDIST_API_KEY before you submit, or the whole cluster could call."

port=$((30000 + SLURM_JOB_ID % 2000)) # jobs that share a node get different ports, below the system's own
say "starting on $SLURMD_NODENAME. To reach PORT from outside: ssh -L 8000:$SLURMD_NODENAME:PORT LOGIN_NODE"
# Without srun, which would answer TERM by killing the service. Later flags override these.
exec "$python" -Pm serve --host 0.0.0.0 --port "$port" "$@"
