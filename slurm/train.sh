#!/usr/bin/env bash
# Train on Slurm, with one rank for each GPU (or for each node, if there are no GPUs).
#
#   sbatch [sbatch options] slurm/train.sh [flags of `kickdist train`]
#   sbatch --nodes 2 --gpus-per-node 4 --cpus-per-gpu 4 --mem 64G slurm/train.sh --size full --data kicks
#
# The run goes to runs/train-JOB, unless --out names a folder.
# Before the time limit and on pre-emption, the job saves, requeues itself and resumes.
#
#SBATCH --job-name=kickdist-train
#SBATCH --ntasks-per-node=1
#SBATCH --mincpus=2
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

export KICKDIST_DEFAULT_OUT=runs/train-$job
supervise on_each_gpu kickdist.train "$@"
