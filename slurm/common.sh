# What the job scripts share: finding Python, and requeueing a job that is cut short.
# shellcheck shell=bash
#
# Sourcing this sets `checkout` and `python`. The job script needs these directives:
#
#   #SBATCH --requeue
#   #SBATCH --signal=B:USR1@180
#   #SBATCH --open-mode=append

# How long a command gets to save after the warning. The job is then requeued without waiting for it.
SAVE_SECONDS=${KICKDIST_SAVE_SECONDS:-150}

warned_at=${warned_at:-} terminated=''
trap 'warned_at=${warned_at:-$SECONDS}' USR1
trap 'terminated=yes' TERM # the command gets TERM from Slurm too, and needs this shell alive while it saves

say() { echo "${SLURM_JOB_NAME:-kickdist}: $*" >&2; }
die() { say "$*"; exit 2; }

# job_field NAME: one field of `scontrol show job`.
job_field() { scontrol show job "$SLURM_JOB_ID" | grep -o "\b$1=[^ ]*" | cut -d= -f2; }

# The environment that was named or active at submission, else the checkout's own, else the one on PATH.
find_python() {
    local candidate
    for candidate in "${KICKDIST_PYTHON:-}" "${VIRTUAL_ENV:+$VIRTUAL_ENV/bin/python}" \
        "$checkout/.venv/bin/python" python3; do
        if [[ $candidate ]] && "$candidate" -c '
import importlib.util, sys
sys.exit(not importlib.util.find_spec("accelerate"))' 2>/dev/null; then
            command -v "$candidate"
            return
        fi
    done
    return 1
}

# supervise COMMAND...: run it, pass on the warning, and requeue the job if it was cut short.
#
# COMMAND starts with USR1 ignored, and gets it every second after the warning, so it can take its time
# to install a handler. On USR1 it should save and exit with 0. When all its work is done, it should
# create the file $KICKDIST_FINISHED_FILE.
supervise() {
    local scratch child status=0 overdue=''
    scratch=$(mktemp -d)
    export KICKDIST_FINISHED_FILE=$scratch/finished
    say "starting job $SLURM_JOB_ID on $SLURM_JOB_NODELIST, after ${SLURM_RESTART_COUNT:-0} requeue(s)"
    (trap '' USR1 && exec "$@") &
    child=$!
    while kill -0 "$child" 2>/dev/null; do
        sleep 1 || true
        [[ $warned_at && ! $terminated ]] || continue
        if ((SECONDS - warned_at > SAVE_SECONDS)); then
            overdue=yes
            break
        fi
        kill -USR1 "$child" 2>/dev/null || true
    done
    [[ $overdue ]] || wait "$child" || status=$?
    if [[ ! -e $KICKDIST_FINISHED_FILE ]] && was_cut_short "$status"; then
        say "requeueing job $SLURM_JOB_ID"
        scontrol requeue "$SLURM_JOB_ID" || { status=$? && say "submit the same command again to resume"; }
    fi
    rm -rf "$scratch"
    return "$status"
}

# was_cut_short STATUS: did the time limit or a pre-emption end the command, rather than an error?
was_cut_short() {
    # A job that is no longer running was cancelled, or Slurm is requeueing it already.
    [[ $(job_field JobState) == RUNNING ]] || return 1
    # Death by USR1 means that the warning came in the instant before the command could ignore it.
    [[ $warned_at ]] && (($1 == 0 || $1 == 128 + $(kill -l USR1))) && return
    [[ $(job_field PreemptTime) == [0-9]* ]]
}

checkout=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
python=$(find_python) ||
    die "no Python has kickdist's dependencies. Install it in $checkout/.venv, or activate its environment."
export PYTHONPATH=$checkout${PYTHONPATH:+:$PYTHONPATH} PYTHONUNBUFFERED=1
