#!/bin/bash
# A study on Slurm. Activate vrptune's environment, and give the arguments of `vrptune tune`:
#
#   sbatch slurm.sbatch --instances paper-large --trials 2000
#
# The CPUs may lie on any nodes, and other jobs may share those. A job that is preempted or reaches its time limit is
# requeued, and goes on with the study. `scancel` ends it; submit the same line again to go on.
#
# The driver and MLflow run on the first node, within the job's share of it. --mincpus makes that at least 4 CPUs and
# 8 GB. With --no-kill, the job goes on when one of the other nodes fails.
#SBATCH --job-name=vrptune
#SBATCH --ntasks=256
#SBATCH --mincpus=4
#SBATCH --mem-per-cpu=2G
#SBATCH --time=24:00:00
#SBATCH --no-kill
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --signal=B:USR1@120

vrptune tune --cluster slurm "$@" &
study=$!

stop() {
    trap '' TERM USR1 # a second signal would end the wait, and Slurm would kill the study as it stores its runs
    kill -TERM $study
    wait $study
}

# One task of a job array has the array's own id, with which scontrol would requeue all the tasks.
job=$SLURM_JOB_ID
if [ -n "$SLURM_ARRAY_JOB_ID" ]; then
    job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID
fi

# Slurm requeues a preempted job by itself, but not one that runs out of time. USR1 is its warning of that.
trap 'stop || scontrol requeue "$job"; exit' USR1
trap 'stop; exit' TERM
wait $study
