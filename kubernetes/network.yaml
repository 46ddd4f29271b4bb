# The built network, and a spare of the last good one. Run the job again to roll a new build in.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: tidepath-network
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests: {storage: 5Gi}
---
apiVersion: batch/v1
kind: Job
metadata:
  name: tidepath-build
spec:
  backoffLimit: 2
  ttlSecondsAfterFinished: 600
  template:
    metadata:
      labels: {app: tidepath-build}
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      enableServiceLinks: false  # they would set TIDEPATH_* variables
      securityContext:
        {runAsNonRoot: true, runAsUser: 10001, runAsGroup: 10001, fsGroup: 10001,
         seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: build
          image: tidepath
          # A map's URL in place of demo.
          command: [tidepath, build, demo, --estimated-traffic, --out, /data/network, --at-start]
          securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
          volumeMounts:
            - {name: network, mountPath: /data}
      volumes:
        - name: network
          persistentVolumeClaim: {claimName: tidepath-network}
