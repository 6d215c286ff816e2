#!/bin/bash
# Join machines by hand. Each needs the same Python and vrptune's dependencies, and none needs a shared disk.
#
#   on the head:     ray get-auth-token --generate       then copy ~/.ray/auth_token to every other machine
#                    ./ray-start.sh head 10.0.0.1
#   on each node:    ./ray-start.sh node 10.0.0.1
#   on the head:     vrptune cluster check --cluster 10.0.0.1:6379
#                    vrptune tune --instances paper-large --cluster 10.0.0.1:6379
#
# Ctrl-C ends this machine's part. The token does not encrypt anything: use a network that you trust.
set -eu
role=${1:?give head or node} head=${2:?give the IP address of the head}
export RAY_USAGE_STATS_ENABLED=0
cpus=$(env -u OMP_NUM_THREADS -u OMP_THREAD_LIMIT nproc) # nproc obeys these two

if [ "$role" = head ]; then
    # One CPU is left to the driver and MLflow.
    exec ray start --head --node-ip-address="$head" --port=6379 --num-cpus=$((cpus - 1)) \
        --include-dashboard=false --block
fi
# Ray ends a node that was cut off for a minute, so start it again when it ends.
trap exit INT TERM
while true; do
    ray start --address="$head:6379" --num-cpus="$cpus" --block || true
    sleep 10
done
