apiVersion: apps/v1
kind: Deployment
metadata:
  name: tidepath-monitor
spec:
  selector:
    matchLabels: {app: tidepath-monitor}
  template:
    metadata:
      labels: {app: tidepath-monitor}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false  # they would set TIDEPATH_* variables
      securityContext:
        {runAsNonRoot: true, runAsUser: 10001, runAsGroup: 10001, fsGroup: 10001,
         seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: monitor
          image: tidepath
          command: [tidepath, monitor, --updater, "tidepath-updater:8000",
                    --forget-replica-s, "60", --min-replicas, "2"]
          env:
            - name: TIDEPATH_REDIS_URL
              valueFrom:
                secretKeyRef: {name: tidepath, key: redis-url}
          ports:
            - {name: http, containerPort: 8000}
          readinessProbe:  # its /status is the fleet's, and it is needed most when that is KO
            httpGet: {path: /v1/fleet, port: http}
            timeoutSeconds: 5
          resources:
            requests: {cpu: 50m, memory: 128Mi}
          securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
---
apiVersion: v1
kind: Service
metadata:
  name: tidepath-monitor
spec:
  selector: {app: tidepath-monitor}
  ports:
    - {name: http, port: 8000}
