apiVersion: apps/v1
kind: Deployment
metadata:
  name: tidepath-updater
spec:
  strategy: {type: Recreate}
  selector:
    matchLabels: {app: tidepath-updater}
  template:
    metadata:
      labels: {app: tidepath-updater}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false  # they would set TIDEPATH_* variables
      securityContext:
        {runAsNonRoot: true, runAsUser: 10001, runAsGroup: 10001, fsGroup: 10001,
         seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: updater
          image: tidepath
          # It also keeps the spare in /data/kept, for pods that start while the build is damaged.
          command: [tidepath, updater, /data/network, --keep, /kept, --keep, /data/kept,
                    --archive, /archive]
          env:
            - name: TIDEPATH_REDIS_URL
              valueFrom:
                secretKeyRef: {name: tidepath, key: redis-url}
            - name: TIDEPATH_TOKEN
              valueFrom:
                secretKeyRef: {name: tidepath, key: token}
          ports:
            - {name: http, containerPort: 8000}
          readinessProbe:
            httpGet: {path: /status, port: http}
            periodSeconds: 2
            timeoutSeconds: 2
          resources:
            requests: {cpu: 500m, memory: 512Mi}
          securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
          volumeMounts:
            - {name: network, mountPath: /data}
            - {name: kept, mountPath: /kept}
            - {name: archive, mountPath: /archive}
      volumes:
        - name: kept
          emptyDir: {}
        - name: archive
          persistentVolumeClaim: {claimName: tidepath-archive}
        - name: network
          persistentVolumeClaim: {claimName: tidepath-network}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: tidepath-archive
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 3Gi}  # --archive-mb is 2,000
---
apiVersion: v1
kind: Service
metadata:
  name: tidepath-updater
spec:
  selector: {app: tidepath-updater}
  ports:
    - {name: http, port: 8000}
