apiVersion: apps/v1
kind: Deployment
metadata:
  name: tidepath-balancer
spec:
  selector:
    matchLabels: {app: tidepath-balancer}
  template:
    metadata:
      labels: {app: tidepath-balancer}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false  # they would set TIDEPATH_* variables
      securityContext:
        {runAsNonRoot: true, runAsUser: 10001, runAsGroup: 10001, fsGroup: 10001,
         seccompProfile: {type: RuntimeDefault}}
      initContainers:
        - name: nginx-config
          image: tidepath
          command: [tidepath, nginx-config, --out, /config]
          env:
            - name: NAMESPACE
              valueFrom:
                fieldRef: {fieldPath: metadata.namespace}
            # nginx does not use the search domains.
            - {name: TIDEPATH_REPLICA, value: "tidepath-query.$(NAMESPACE).svc.cluster.local:8000"}
            - {name: TIDEPATH_UPDATER, value: "tidepath-updater.$(NAMESPACE).svc.cluster.local:8000"}
            - {name: TIDEPATH_MONITOR, value: "tidepath-monitor.$(NAMESPACE).svc.cluster.local:8000"}
            - {name: TIDEPATH_NJS_MODULE, value: /usr/lib/nginx/modules/ngx_http_js_module.so}
            - {name: TIDEPATH_METRICS_ADDRESS, value: "0.0.0.0:8001"}
            # Your ingress's addresses. Without them all clients share its limits.
            - {name: TIDEPATH_TRUSTED_PROXY, value: ""}
          securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
          volumeMounts:
            - {name: config, mountPath: /config}
      containers:
        - name: nginx
          image: nginx:1.31
          command: [nginx, -e, stderr, -p, /tmp, -c, /config/nginx.conf]
          ports:
            - {name: http, containerPort: 8000}
            - {name: metrics, containerPort: 8001}
          readinessProbe:
            tcpSocket: {port: http}
          lifecycle:
            preStop:
              exec: {command: [sleep, "5"]}
          resources:
            requests: {cpu: 200m, memory: 128Mi}
          securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
          volumeMounts:
            - {name: config, mountPath: /config, readOnly: true}
      volumes:
        - name: config
          emptyDir: {}
---
apiVersion: v1
kind: Service
metadata:
  name: tidepath
spec:
  selector: {app: tidepath-balancer}
  ports:
    - {name: http, port: 8000}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: tidepath-balancer
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app: tidepath-balancer}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: tidepath-balancer
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: tidepath-balancer}
  minReplicas: 2
  maxReplicas: 4
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 60}
