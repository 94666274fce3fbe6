#!/usr/bin/env bash
# Search on Slurm, with one Ray across all the nodes of the job.
#
#   sbatch [sbatch options] slurm/tune.sh [flags of `python -m tune.search`]
#   sbatch --nodes 2 --gpus-per-node 4 --cpus-per-task 16 slurm/tune.sh --gpus 0.5 --data kicks --out runs/search
#
# Before the time limit and on pre-emption, the job requeues itself and resumes.
#
#SBATCH --job-name=kickdist-tune
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=4
#SBATCH --requeue
#SBATCH --signal=B:USR1@180
#SBATCH --open-mode=append
set -euo pipefail
trap 'warned_at=0' USR1 # until common.sh takes over

# Slurm runs a copy of this file, so only Slurm knows where the original is.
submitted=$(scontrol show job "${SLURM_JOB_ID:?submit this script with sbatch}" | sed -n 's/^ *Command=//p')
source "${submitted%%tune.sh*}common.sh"

# Ray's processes inherit the ignored USR1, so the warning stops only the search, which then ends them.
supervise srun --nodes="$SLURM_JOB_NUM_NODES" --ntasks="$SLURM_JOB_NUM_NODES" --ntasks-per-node=1 \
    --cpus-per-task="$SLURM_CPUS_PER_TASK" --kill-on-bad-exit --export=ALL \
    bash -c 'trap "" USR1; exec "$@"' -- "$python" -m tune.search "$@" --in-job
