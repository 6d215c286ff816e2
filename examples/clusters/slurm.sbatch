#!/bin/bash
# A study on Slurm. Activate vrptune's environment, and give the arguments of `vrptune tune`:
#
#   sbatch slurm.sbatch --instances paper-large --trials 2000
#
# The CPUs may lie on any nodes, and other jobs may share those. A job that is preempted or reaches its time limit is
# requeued, and goes on with the study. `scancel` ends it; submit the same line again to go on.
#SBATCH --job-name=vrptune
#SBATCH --ntasks=256
#SBATCH --mem-per-cpu=2G
#SBATCH --time=24:00:00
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

# Slurm requeues a preempted job by itself, but not one that runs out of time. USR1 is its warning of that.
trap 'stop || scontrol requeue "$SLURM_JOB_ID"; exit' USR1
trap 'stop; exit' TERM
wait $study
