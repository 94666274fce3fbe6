#!/usr/bin/env bash
# Check a job's GPUs and the network between them, on the ranks that train.sh would start.
#
#   sbatch [sbatch options] slurm/doctor.sh [flags of `kickdist doctor`]
#   sbatch --nodes 2 --gpus-per-node 4 --cpus-per-gpu 4 --mem 64G slurm/doctor.sh --size full
#
#SBATCH --job-name=kickdist-doctor
#SBATCH --ntasks-per-node=1
#SBATCH --mincpus=2
#SBATCH --mem=16G
#SBATCH --time=20
set -euo pipefail

# Slurm runs a copy of this file. Find common.sh beside the original, in ./slurm, or in the installed package.
original=$(scontrol show job "${SLURM_JOB_ID:?submit this script with sbatch}" | sed -n "s/^ *Command=//p")
original=${original%" $*"}
installed=$("${KICKDIST_PYTHON:-python3}" -Pc "import kickdist.cluster as c; print(c.FILES)" 2>/dev/null) || true
for common in {"$(dirname "${BASH_SOURCE[0]}")","${original%/*}",slurm,"$installed/slurm"}/common.sh ""; do
    grep -qs KICKDIST_PYTHON "${common:?not found. Activate the environment that has kickdist}" && break
done
source "$common"

on_each_gpu kickdist doctor "$@"
