# An example of scaling the workers on the work that waits. Checked against Kubernetes's schema, but not run on a cluster.
# It needs Prometheus to scrape /metrics with a key, and prometheus-adapter with this among its `externalRules`.
# Every API pod reports the whole store's figures, so the rule takes their maximum and not their sum.
#
#   - seriesQuery: snell_queue_depth{namespace!=""}
#     resources: {overrides: {namespace: {resource: namespace}}}
#     name: {as: snell_work_waiting}
#     metricsQuery: max(snell_queue_depth{<<.LabelMatchers>>}) + max(snell_parts_waiting{<<.LabelMatchers>>})
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: snell-worker
spec:
  scaleTargetRef:
    apiVersion: apps/v1
    kind: Deployment
    name: snell-worker
  minReplicas: 2
  maxReplicas: 20
  metrics:
    - type: External
      external:
        metric:
          name: snell_work_waiting
        target:
          type: AverageValue
          averageValue: "10" # waiting jobs and parts for each worker
  behavior:
    scaleDown:
      stabilizationWindowSeconds: 600 # an empty queue does not mean idle workers, and a new one is slow to start
