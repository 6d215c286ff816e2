# The volume for the workspace of kuberay.yaml. Apply it once, before the first job.
#
# It has a file of its own, so that deleting the job leaves it. Deleting this claim usually erases the volume, and every
# study on it, because a storage class's reclaim policy is Delete by default.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: vrptune-workspace
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 20Gi}
