# Checked against Kubernetes's schema, but not run on a cluster.
# It needs a Secret named snell, with SNELL_REDIS_URL, and SNELL_OWNER_KEYS or SNELL_API_KEYS:
#
#   kubectl create secret generic snell --from-literal SNELL_REDIS_URL=redis://:PASSWORD@HOST:6379/0 \
#     --from-literal SNELL_OWNER_KEYS=gas:KEY1,equity:KEY2
#   kubectl apply -f deploy/kubernetes/api.yaml -f deploy/kubernetes/workers.yaml
#   kubectl scale deployment snell-worker --replicas 4
apiVersion: apps/v1
kind: Deployment
metadata:
  name: snell-api
spec:
  replicas: 2
  selector:
    matchLabels: &labels
      app.kubernetes.io/name: snell
      app.kubernetes.io/component: api
  template:
    metadata:
      labels: *labels
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false # their variables would begin with SNELL_, as Snell's settings do
      terminationGracePeriodSeconds: 80 # the pause before stopping, and then the 65 s of --drain-seconds
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: api
          image: snell # replace with the name that you pushed it under
          command: ["snell", "api"]
          envFrom:
            - secretRef:
                name: snell
          ports:
            - name: http
              containerPort: 8000
          # No probe uses /readyz. It fails in every pod at once when there is no worker or the store is full, and
          # callers must then still be able to read results, queue jobs or purge them.
          startupProbe:
            httpGet: &health
              path: /healthz
              port: http
            periodSeconds: 2
            failureThreshold: 30
          readinessProbe:
            httpGet: *health
            periodSeconds: 5
            timeoutSeconds: 4
          livenessProbe:
            httpGet: *health
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          lifecycle:
            preStop:
              exec:
                command: ["sleep", "5"] # requests still arrive until every node has dropped this pod from the Service
          resources:
            requests:
              cpu: 500m
              memory: 512Mi
            limits:
              memory: 2Gi
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities:
              drop: ["ALL"]
---
apiVersion: v1
kind: Service
metadata:
  name: snell
spec:
  selector:
    app.kubernetes.io/name: snell
    app.kubernetes.io/component: api
  ports:
    - name: http
      port: 80
      targetPort: http
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: snell-api
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: snell
      app.kubernetes.io/component: api
