apiVersion: apps/v1
kind: Deployment
metadata:
  name: tidepath-query
spec:
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels: {app: tidepath-query}
  template:
    metadata:
      labels: {app: tidepath-query}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false  # they would set TIDEPATH_* variables
      securityContext:
        {runAsNonRoot: true, runAsUser: 10001, runAsGroup: 10001, fsGroup: 10001,
         seccompProfile: {type: RuntimeDefault}}
      terminationGracePeriodSeconds: 40
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app: tidepath-query}
      containers:
        - name: query
          image: tidepath
          # It maps its own copy: a rename on shared storage can kill readers on other nodes.
          command: [tidepath, query, /data/network, --keep, /kept, --keep, /data/kept,
                    --monitor-port, "8001", --threads, "2"]
          env:
            - name: TIDEPATH_REDIS_URL
              valueFrom:
                secretKeyRef: {name: tidepath, key: redis-url}
            # Readiness reaches the balancer too slowly for a drain, so traffic is applied in place.
            - {name: TIDEPATH_DRAIN_SEGMENTS, value: "2000000000"}
          ports:
            - {name: http, containerPort: 8000}
            - {name: monitor, containerPort: 8001}
          startupProbe:
            httpGet: {path: /status, port: http}
            periodSeconds: 2
            failureThreshold: 300
          readinessProbe:
            httpGet: {path: /status, port: http}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 3
          livenessProbe:  # a restart would mend neither KO nor UP, so any answer will do
            httpGet: {path: /v1/replica, port: http}
            timeoutSeconds: 5
          lifecycle:
            preStop:
              exec: {command: [sleep, "10"]}  # until the balancer has dropped this pod
          resources:
            requests: {cpu: "1", memory: 512Mi}
          securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
          volumeMounts:
            - {name: network, mountPath: /data, readOnly: true}
            - {name: kept, mountPath: /kept}
      volumes:
        - name: kept
          emptyDir: {}
        - name: network
          persistentVolumeClaim: {claimName: tidepath-network}
---
apiVersion: v1
kind: Service
metadata:
  name: tidepath-query
spec:
  clusterIP: None  # nginx resolves it to the ready pods, and balances by itself
  selector: {app: tidepath-query}
  ports:
    - {name: http, port: 8000}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: tidepath-query
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app: tidepath-query}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: tidepath-query
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: tidepath-query}
  minReplicas: 2
  maxReplicas: 10
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 60}
