#!/usr/bin/env bash
# Search on Slurm, with one Ray across all the nodes of the job.
#
#   sbatch [sbatch options] slurm/tune.sh [flags of `kickdist search`]
#   sbatch --nodes 2 --gpus-per-node 4 --cpus-per-gpu 4 --mem 64G slurm/tune.sh --gpus 0.5 --data kicks
#
# The search goes to runs/search-JOB, unless --out names a folder.
# Before the time limit and on pre-emption, the job requeues itself and resumes.
#
#SBATCH --job-name=kickdist-tune
#SBATCH --ntasks-per-node=1
#SBATCH --mincpus=4
#SBATCH --mem=16G
#SBATCH --requeue
#SBATCH --signal=B:USR1@180
#SBATCH --open-mode=append
set -euo pipefail
trap 'warned_at=0' USR1 # until common.sh takes over

# Slurm runs a copy of this file. Find common.sh beside the original, in ./slurm, or in the installed package.
original=$(scontrol show job "${SLURM_JOB_ID:?submit this script with sbatch}" | sed -n "s/^ *Command=//p")
original=${original%" $*"}
installed=$("${KICKDIST_PYTHON:-python3}" -Pc "import kickdist.cluster as c; print(c.FILES)" 2>/dev/null) || true
for common in {"$(dirname "${BASH_SOURCE[0]}")","${original%/*}",slurm,"$installed/slurm"}/common.sh ""; do
    grep -qs KICKDIST_PYTHON "${common:?not found. Activate the environment that has kickdist}" && break
done
source "$common"

advise_memory $((4 + (gpus ? 4 * gpus : 2 * cpus)))
# Ray's processes inherit the ignored USR1, so the warning stops only the search, which then ends them.
supervise on_each_node 'exec "$@"' "$python" -Pm tune.search --out "runs/search-$job" "$@" --in-job
