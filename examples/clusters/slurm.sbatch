#!/bin/bash
# A study on several Slurm nodes:  sbatch slurm.sbatch --instances paper-large --trials 2000
#
# Activate vrptune's environment first, and run `ray get-auth-token --generate` once; the nodes read the token from
# your home folder. After pre-emption or the time limit, submit the same line again: the study goes on.
# On one node, skip all this and run `vrptune tune` itself, which counts the CPUs that Slurm gave it.
#SBATCH --job-name=vrptune
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --time=48:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
# symmetric-run ends with `ray stop`, which ends every Ray process of yours on a node, so share none.
#SBATCH --exclusive
set -eu
export RAY_USAGE_STATS_ENABLED=0
address=$(scontrol show hostnames "$SLURM_JOB_NODELIST" | head -n 1):6379

# Every node starts Ray, and only the head runs the command.
srun --nodes="$SLURM_JOB_NUM_NODES" --ntasks="$SLURM_JOB_NUM_NODES" --cpus-per-task="$SLURM_CPUS_ON_NODE" \
    ray symmetric-run --address "$address" --min-nodes "$SLURM_JOB_NUM_NODES" --num-cpus="$SLURM_CPUS_ON_NODE" \
    -- vrptune tune --cluster "$address" "$@"
