# Checked against Kubernetes's schema, but not run on a cluster.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: snell-worker
spec:
  # There is no `replicas`, so that applying this file again does not undo the scaling.
  minReadySeconds: 120 # a new worker may have to compile, and a rollout must keep the old ones until it has
  strategy:
    rollingUpdate:
      maxUnavailable: 0
  selector:
    matchLabels: &labels
      app.kubernetes.io/name: snell
      app.kubernetes.io/component: worker
  template:
    metadata:
      labels: *labels
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false # their variables would begin with SNELL_, as Snell's settings do
      shareProcessNamespace: true # as process 1, a worker would not get SIGTERM while it loads its kernels
      terminationGracePeriodSeconds: 70 # lets a job of the default max_seconds finish; a longer one is priced again
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        seccompProfile:
          type: RuntimeDefault
      containers:
        # It has no probes. It takes no traffic, replaces its own pricing process if that hangs, and waits out any
        # outage of the store, which a restart would not mend.
        - name: worker
          image: snell # replace with the name that you pushed it under
          command: ["snell", "worker"]
          env:
            - name: SNELL_REDIS_URL
              valueFrom:
                secretKeyRef:
                  name: snell
                  key: SNELL_REDIS_URL
          resources:
            requests:
              cpu: "2"
              memory: 1Gi
            limits:
              cpu: "2" # a job's threads
              memory: 5Gi # the API accepts jobs of up to 4 GiB
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities:
              drop: ["ALL"]
          volumeMounts:
            # Optional. If the image's kernels do not suit the node's processor, new ones are kept here across restarts.
            - name: kernels
              mountPath: /tmp
      volumes:
        - name: kernels
          emptyDir:
            sizeLimit: 256Mi
