# What the jobs share: finding Python, starting ranks, and requeueing a job that is cut short.
# shellcheck shell=bash
#
# Sourcing this sets `checkout`, `python`, `job`, and `cpus` and `gpus` for this node. It needs no directive,
# because sbatch reads only those of the outermost script, which may be a user's wrapper.

# How long a command gets to save after the warning. The job is then requeued without waiting for it.
SAVE_SECONDS=${KICKDIST_SAVE_SECONDS:-150}

warned_at=${warned_at:-} terminated=''
trap 'warned_at=${warned_at:-$SECONDS}' USR1
trap 'terminated=yes' TERM # the command gets TERM from Slurm too, and needs this shell alive while it saves

say() { echo "${SLURM_JOB_NAME:-kickdist}: $*" >&2; }
die() { say "$*"; exit 2; }

# job_field NAME: one field of `scontrol show job`. A time is in seconds since 1970.
job_field() { SLURM_TIME_FORMAT=%s scontrol show job "$job" | sed -n "s|.* $1=\([^ ]*\).*|\1|p" | sed -n 1p; }

# The environment that was named or active at submission, else the checkout's own, else one on PATH.
find_python() {
    local candidate command
    command=$(command -v kickdist) && command=$(realpath "$command")
    for candidate in "${KICKDIST_PYTHON:-}" "${VIRTUAL_ENV:+$VIRTUAL_ENV/bin/python}" \
        "$checkout/.venv/bin/python" python3 "${command:+${command%/*}/python}"; do
        if [[ $candidate ]] && "$candidate" -c '
import importlib.util, sys
sys.exit(not all(map(importlib.util.find_spec, ["accelerate", "kickdist"])))' 2>/dev/null; then
            command -v "$candidate"
            return
        fi
    done
    return 1
}

# advise_memory GB: say so if each node has less than that.
advise_memory() {
    ((megabytes == 0 || megabytes >= $1 * 1024)) ||
        say "this job has $megabytes MB on each node, and may run out. Ask for more with: sbatch --mem $1G"
}

# on_each_node CODE ARGUMENT...: become one bash on each node, which has the job's whole share of it.
on_each_node() {
    exec srun --nodes="$SLURM_JOB_NUM_NODES" --ntasks="$SLURM_JOB_NUM_NODES" --ntasks-per-node=1 \
        --cpu-bind=none --kill-on-bad-exit --export=ALL bash -c "trap '' USR1; $1" -- "${@:2}"
}

# on_each_gpu MODULE ARGUMENT...: become one rank for each GPU, or for each node if there are none.
on_each_gpu() {
    local first_node address port config threads=$((cpus / (gpus ? gpus : 1)))
    ((gpus)) || say "this job has no GPU. Ask for some with: sbatch --gpus-per-node N"
    ((cpus >= 2 * gpus)) || say "so few CPUs will keep the GPUs waiting. Add: sbatch --cpus-per-gpu 4"
    advise_memory $((4 * (gpus ? gpus : 1)))

    first_node=$(scontrol show hostnames "$SLURM_JOB_NODELIST" | sed -n 1p)
    address=$(scontrol show node "$first_node" | sed -n 's/.*NodeAddr=\([^ ]*\).*/\1/p')
    port=${MASTER_PORT:-$((20000 + SLURM_JOB_ID % 10000))} # jobs that share a node get different ports
    config=$checkout/configs/accelerate/multi_gpu.yaml
    [[ -f $config ]] ||
        config=$("$python" -Pc 'import kickdist.cluster as c; print(c.FILES)')${config#"$checkout"}
    unset MASTER_PORT
    export OMP_NUM_THREADS=${OMP_NUM_THREADS:-$((threads ? threads : 1))} PYTHONSAFEPATH=1
    on_each_node "$(declare -p python config address port; declare -f launch_ranks); launch_ranks \"\$@\"" "$@"
}

launch_ranks() {
    local ranks=$((SLURM_JOB_NUM_NODES * ${SLURM_GPUS_ON_NODE:-1}))
    # For one process, `accelerate launch` is a parent that dies of TERM before its child has saved.
    ((ranks > 1)) || exec "$python" -m "$@"
    exec "$python" -m accelerate.commands.launch --quiet --config_file "$config" \
        --num_processes "$ranks" --num_machines "$SLURM_JOB_NUM_NODES" --machine_rank "$SLURM_NODEID" \
        --main_process_ip "$address" --main_process_port "$port" -m "$@"
}

# supervise COMMAND...: run it, warn it of the time limit, and requeue the job if it was cut short.
#
# COMMAND starts with USR1 ignored, and gets it every second after the warning, so it can take its time
# to install a handler. On USR1 it should save and exit with 0. When all its work is done, it should
# create the file $KICKDIST_FINISHED_FILE. If it is a function, it must end in `exec`.
supervise() {
    local scratch child end status=0 overdue=''
    scratch=$(mktemp -d)
    export KICKDIST_FINISHED_FILE=$scratch/finished
    say "starting job $job on $SLURM_JOB_NODELIST, after ${SLURM_RESTART_COUNT:-0} requeue(s)"
    end=$(job_field EndTime) || true
    (trap '' USR1 && if declare -F "$1" >/dev/null; then "$@"; else exec "$@"; fi) &
    child=$!
    while kill -0 "$child" 2>/dev/null; do
        sleep 1 || true
        # Under a wrapper Slurm may send no warning. Look again first, as the limit may have been raised.
        if [[ ! $warned_at ]] && is_near "$end" && end=$(job_field EndTime) && is_near "$end"; then
            warned_at=$SECONDS
        fi
        [[ $warned_at && ! $terminated ]] || continue
        if ((SECONDS - warned_at > SAVE_SECONDS)); then
            overdue=yes
            break
        fi
        kill -USR1 "$child" 2>/dev/null || true
    done
    [[ $overdue ]] || wait "$child" || status=$?
    if [[ ! -e $KICKDIST_FINISHED_FILE ]] && was_cut_short "$status"; then
        requeue || status=$?
    fi
    rm -rf "$scratch"
    return "$status"
}

# is_near TIME: is there only just time to save and requeue before then?
is_near() { [[ $1 == [0-9]* ]] && (($(printf '%(%s)T') + SAVE_SECONDS + 30 >= $1)); }

# was_cut_short STATUS: did the time limit or a pre-emption end the command, rather than an error?
was_cut_short() {
    # A job that is no longer running was cancelled, or Slurm is requeueing it already.
    [[ $(job_field JobState) == RUNNING ]] || return 1
    # Death by USR1 means that the warning came in the instant before the command could ignore it.
    [[ $warned_at ]] && (($1 == 0 || $1 == 128 + $(kill -l USR1))) && return
    [[ $(job_field PreemptTime) == [0-9]* ]]
}

requeue() {
    say "requeueing job $job"
    scontrol requeue "$job" || { say "to resume, submit it again with --out naming its folder" && false; }
}

# The plain id of an array's last task is also that of the whole array. Variables may come from an outer job.
job=$(scontrol show job "$SLURM_JOB_ID" |
    sed -n "s/^JobId=$SLURM_JOB_ID ArrayJobId=\([0-9]*\) ArrayTaskId=\([0-9]*\).*/\1_\2/p")
[[ $job ]] || { job=$SLURM_JOB_ID && unset SLURM_ARRAY_{JOB,TASK}_ID; }
cpus=$SLURM_CPUS_ON_NODE gpus=${SLURM_GPUS_ON_NODE:-0} megabytes=${SLURM_MEM_PER_NODE:-0}
# A job that was submitted from within another inherits that one's sizes, and srun would refuse the mixture.
unset SLURM_MEM_PER_{CPU,GPU,NODE}
[[ ${SLURM_CPUS_PER_TASK:-} == "$(job_field CPUs/Task)" ]] || unset SLURM_CPUS_PER_TASK

checkout=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
[[ ! -f $checkout/kickdist/__init__.py ]] || export PYTHONPATH=$checkout${PYTHONPATH:+:$PYTHONPATH}
python=$(find_python) ||
    die "no Python has kickdist. Activate its environment before you submit, or set KICKDIST_PYTHON."
export PYTHONUNBUFFERED=1
