# A study as a RayJob, on workers that the autoscaler adds as runs queue up. It needs KubeRay 1.6 or later.
#
# Build the image with `pip install . "ray[default]"` in a clone (job submission needs Ray's dashboard), put its name
# in both places below, and set rayVersion to the Ray in it. Then:
#
#   kubectl apply -f kuberay-volume.yaml
#   kubectl apply -f kuberay.yaml
#
# The workspace is on that volume, so a retry goes on with the study. To run the job again, delete it with
# `kubectl delete -f kuberay.yaml`, which leaves the volume, and apply it again.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: vrptune-study
spec:
  entrypoint: vrptune tune --trials 2000 --workspace /workspace --cluster auto
  backoffLimit: 10
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    rayVersion: "2.61.0"
    enableInTreeAutoscaling: true
    authOptions: {mode: token}
    headGroupSpec:
      rayStartParams: {num-cpus: "0"} # its CPUs are for the driver and MLflow
      template:
        spec:
          containers:
            - name: head
              image: your-image
              resources:
                requests: {cpu: "2", memory: 6Gi}
                limits: {cpu: "2", memory: 6Gi}
              volumeMounts:
                - {name: workspace, mountPath: /workspace}
          volumes:
            - name: workspace
              persistentVolumeClaim: {claimName: vrptune-workspace}
    workerGroupSpecs:
      - groupName: solvers
        replicas: 1
        minReplicas: 1
        maxReplicas: 16
        rayStartParams: {}
        template:
          spec: # add a nodeSelector for one machine type, so that times compare
            containers:
              - name: worker
                image: your-image
                env:
                  - {name: VRPTUNE_MEMORY_GB, value: "3"} # a pod sees its host's memory, not its own limit
                resources:
                  requests: {cpu: "8", memory: 12Gi}
                  limits: {cpu: "8", memory: 12Gi}
