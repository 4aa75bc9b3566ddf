# Example alerts for Prometheus. Their thresholds are starting points. docs/guides/desks.md shows how to scrape the metrics.
# After a change, run: promtool test rules tests/data/alerts_test.yml
groups:
  - name: snell
    rules:
      # Refusals in the last ten minutes. A reason's series may first appear above zero, which `increase` would miss,
      # so a series that is new counts in full, provided that Snell was being scraped before.
      - record: reason:snell_refusals:increase10m
        expr: >
          ((snell_refusals_total unless snell_refusals_total offset 10m) and ignoring (reason) snell_workers offset 10m)
          or increase(snell_refusals_total[10m])

      - alert: SnellDown
        expr: up{job="snell"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Snell's metrics cannot be read
          description: The API or its store is down, or the scrape's key is wrong. Ask /readyz.

      - alert: SnellHasNoWorker
        expr: snell_workers == 0
        for: 5m # a first start compiles the kernels
        labels: {severity: critical}
        annotations:
          summary: No worker is ready
          description: Jobs are accepted, but none is priced. The workers' logs say why.

      # Snell counts the room that it has reserved for results as taken. A store with no limit reports 0.
      - alert: SnellStoreFilling
        expr: (snell_store_used_bytes + snell_reserved_bytes) / (snell_store_max_bytes > 0) > 0.75
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The store is {{ $value | humanizePercentage }} full
          description: Batches are refused from 85 %. Purge old work, shorten --retention-days, or enlarge the store.

      - alert: SnellStoreFull
        expr: (snell_store_used_bytes + snell_reserved_bytes) / (snell_store_max_bytes > 0) > 0.85
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The store is {{ $value | humanizePercentage }} full
          description: New batches are refused, and from 90 % single jobs too. Purge old work, or enlarge the store.

      - alert: SnellRefusesWork
        expr: reason:snell_refusals:increase10m{reason=~"queue_full|store_full|store_unavailable|uploads_full"} > 0
        labels: {severity: warning}
        annotations:
          summary: Requests are refused with {{ $labels.reason }}
          description: The log's request_refused lines say whose they are.

      - alert: SnellOwnerAtLimit
        expr: reason:snell_refusals:increase10m{reason=~"owner_queue_full|owner_store_full"} > 0
        for: 15m # one burst is what the limits are for
        labels: {severity: info}
        annotations:
          summary: An owner keeps being refused with {{ $labels.reason }}
          description: The log's request_refused lines name the owner.

      - alert: SnellWrongKeys
        expr: reason:snell_refusals:increase10m{reason="no_valid_key"} > 50
        labels: {severity: warning}
        annotations:
          summary: Many requests have no valid key
          description: A program may still use a key that was replaced.

      - alert: SnellBug
        expr: reason:snell_refusals:increase10m{reason="bug"} > 0
        labels: {severity: warning}
        annotations:
          summary: A request was answered with a 500
          description: The log's request_failed line has the traceback.

      - alert: SnellQueueStalled
        expr: >
          sum by (job, instance) (increase(snell_jobs_total[15m])) == 0
          and on (job, instance) (min_over_time(snell_queue_depth[15m]) > 0 or min_over_time(snell_parts_waiting[15m]) > 0)
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Jobs wait, and none has ended for half an hour
          description: Long jobs may hold every worker. Add workers, or look for a job to cancel.

      - alert: SnellLosesAttempts
        expr: increase(snell_attempts_lost_total[30m]) > 3
        labels: {severity: warning}
        annotations:
          summary: Jobs keep losing their workers
          description: Workers may be killed for lack of memory. The log's pricing_process_lost lines give the cause.
