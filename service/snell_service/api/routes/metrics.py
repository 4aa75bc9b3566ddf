"""Metrics for Prometheus."""

from collections.abc import Iterator

from fastapi import APIRouter, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from snell.spec.answers.jobs import ENDED
from snell_service.api.access import Authorized
from snell_service.api.problems import documented
from snell_worker.job_store import QueueStats

router = APIRouter(tags=["Health"])


@router.get(
    "/metrics",
    response_class=Response,
    responses={200: {"content": {"text/plain": {"schema": {"type": "string"}}}}, **documented(401, 503)},
)
async def get_metrics(caller: Authorized) -> Response:
    """For Prometheus. The figures live in the store, so they cover all workers and survive restarts."""
    return Response(generate_latest(_Metrics(await caller.job_store.stats())), media_type=CONTENT_TYPE_LATEST)


class _Metrics(Collector):
    def __init__(self, stats: QueueStats) -> None:
        self._stats = stats

    def collect(self) -> Iterator[Metric]:
        waiting, running, workers, stored = self._stats
        counters = {name: float(value) for name, value in stored.items()}
        yield GaugeMetricFamily("snell_queue_depth", "Jobs waiting for a worker", waiting)
        yield GaugeMetricFamily("snell_jobs_running", "Jobs being priced", running)
        yield GaugeMetricFamily("snell_workers", "Warm workers", workers)
        yield GaugeMetricFamily("snell_reserved_bytes", "Store memory kept for results", counters.get("reserved", 0))
        outcomes = CounterMetricFamily("snell_jobs", "Jobs ended", labels=["status"])
        for status in sorted(ENDED):
            outcomes.add_metric([status], counters.get(f"ended:{status}", 0))
        yield outcomes
        for name, counter, meaning in (
            ("snell_attempts_lost", "lost", "Attempts that lost their worker"),
            ("snell_records_lost", "orphans", "Open jobs whose record was deleted"),
            ("snell_p_opt_cache_hits", "p_opt:hit", "Laguerre scales found in the cache"),
            ("snell_p_opt_cache_misses", "p_opt:miss", "Laguerre scales computed"),
        ):
            yield CounterMetricFamily(name, meaning, counters.get(counter, 0))
        for name, meaning in (("wait", "From acceptance to first start"), ("run", "From start to end")):
            buckets = self._stats.histogram(name)
            yield HistogramMetricFamily(f"snell_job_{name}_seconds", meaning, buckets, counters.get(f"{name}:sum", 0))
