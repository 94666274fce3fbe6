#!/usr/bin/env bash
# Train on Slurm, with one rank for each GPU (or for each node, if there are no GPUs).
#
#   sbatch [sbatch options] slurm/train.sh [flags of `kickdist train`]
#   sbatch --nodes 2 --gpus-per-node 4 --time 4:00:00 slurm/train.sh --size full --data kicks --out runs/big
#
# Before the time limit and on pre-emption, the job saves, requeues itself and resumes.
#
#SBATCH --job-name=kickdist-train
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=2
#SBATCH --requeue
#SBATCH --signal=B:USR1@180
#SBATCH --open-mode=append
set -euo pipefail
trap 'warned_at=0' USR1 # until common.sh takes over

# Slurm runs a copy of this file, so only Slurm knows where the original is.
submitted=$(scontrol show job "${SLURM_JOB_ID:?submit this script with sbatch}" | sed -n 's/^ *Command=//p')
source "${submitted%%train.sh*}common.sh"

# launch_node FLAG...: what srun runs on each node.
launch_node() {
    local ranks=$((SLURM_JOB_NUM_NODES * ${SLURM_GPUS_ON_NODE:-1}))
    # For one process, `accelerate launch` is a parent that dies of TERM before its child has saved.
    ((ranks > 1)) || exec "$python" -m kickdist.train "$@"
    exec "$python" -m accelerate.commands.launch --quiet \
        --config_file "$checkout/configs/accelerate/multi_gpu.yaml" \
        --num_processes "$ranks" --num_machines "$SLURM_JOB_NUM_NODES" --machine_rank "$SLURM_NODEID" \
        --main_process_ip "$address" --main_process_port "$port" -m kickdist.train "$@"
}

first_node=$(scontrol show hostnames "$SLURM_JOB_NODELIST" | sed -n 1p)
address=$(scontrol show node "$first_node" | sed -n 's/.*NodeAddr=\([^ ]*\).*/\1/p')
port=${MASTER_PORT:-$((20000 + SLURM_JOB_ID % 10000))} # jobs that share a node get different ports

gpus=${SLURM_GPUS_ON_NODE:-0}
((gpus)) || say "this job has no GPU. Ask for some with: sbatch --gpus-per-node N slurm/train.sh"
threads=$((SLURM_CPUS_PER_TASK / (gpus ? gpus : 1)))
export OMP_NUM_THREADS=${OMP_NUM_THREADS:-$((threads ? threads : 1))}

supervise srun --nodes="$SLURM_JOB_NUM_NODES" --ntasks="$SLURM_JOB_NUM_NODES" --ntasks-per-node=1 \
    --cpus-per-task="$SLURM_CPUS_PER_TASK" --kill-on-bad-exit --export=ALL \
    bash -c "trap '' USR1; $(declare -p python checkout address port; declare -f launch_node)
        launch_node \"\$@\"" launch_node "$@"
