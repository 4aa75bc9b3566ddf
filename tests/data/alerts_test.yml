# Unit tests of the example alerts, for `promtool test rules`.
rule_files: [../../deploy/alerts.yml]
evaluation_interval: 1m
tests:
  - name: a store fills, counting reserved room, and one with no limit never does
    interval: 1m
    input_series:
      - {series: 'snell_store_used_bytes{instance="a"}', values: 50+0x9 70+0x9 80+0x9}
      - {series: 'snell_reserved_bytes{instance="a"}', values: 10+0x29}
      - {series: 'snell_store_max_bytes{instance="a"}', values: 100+0x29}
      - {series: 'snell_store_used_bytes{instance="b"}', values: 90+0x29}
      - {series: 'snell_reserved_bytes{instance="b"}', values: 10+0x29}
      - {series: 'snell_store_max_bytes{instance="b"}', values: 0+0x29}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 9m, exp_samples: []}
      - expr: &firing count by (alertname, instance, reason) (ALERTS{alertstate="firing"})
        eval_time: 19m
        exp_samples:
          - {labels: '{alertname="SnellStoreFilling", instance="a"}', value: 1}
      - expr: *firing
        eval_time: 29m
        exp_samples:
          - {labels: '{alertname="SnellStoreFilling", instance="a"}', value: 1}
          - {labels: '{alertname="SnellStoreFull", instance="a"}', value: 1}

  - name: new refusals alert, but old ones and callers' mistakes do not
    interval: 1m
    input_series:
      - {series: 'snell_workers{instance="a"}', values: 2+0x40}
      - {series: 'snell_refusals_total{instance="a", reason="store_full"}', values: 0+0x14 3+0x25}
      - {series: 'snell_refusals_total{instance="a", reason="invalid"}', values: 0+100x40}
      - {series: 'snell_refusals_total{instance="a", reason="bug"}', values: _x15 1+0x25}
      - {series: 'snell_workers{instance="b"}', values: 2+0x40}
      - {series: 'snell_refusals_total{instance="b", reason="bug"}', values: 7+0x40}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 5m, exp_samples: []}
      - expr: *firing
        eval_time: 17m
        exp_samples:
          - {labels: '{alertname="SnellRefusesWork", instance="a", reason="store_full"}', value: 1}
          - {labels: '{alertname="SnellBug", instance="a", reason="bug"}', value: 1}
      - {expr: ALERTS, eval_time: 35m, exp_samples: []}

  - name: a queue stalls without workers, but a long one that moves does not
    interval: 1m
    input_series:
      - {series: 'snell_workers{instance="a"}', values: 0+0x40}
      - {series: 'snell_queue_depth{instance="a"}', values: 5+0x40}
      - {series: 'snell_jobs_total{instance="a", status="succeeded"}', values: 9+0x40}
      - {series: 'snell_queue_depth{instance="b"}', values: 5000+0x40}
      - {series: 'snell_jobs_total{instance="b", status="succeeded"}', values: 9+1x40}
    promql_expr_test:
      - expr: *firing
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="SnellHasNoWorker", instance="a"}', value: 1}
          - {labels: '{alertname="SnellQueueStalled", instance="a"}', value: 1}
