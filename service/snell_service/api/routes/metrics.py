"""Metrics for Prometheus."""

from collections.abc import Iterator
from typing import get_args

from fastapi import APIRouter, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from snell.spec.answers.jobs import ENDED
from snell_service.api.access import Authorized
from snell_service.api.problems import documented
from snell_worker.queue_stats import QueueStats
from snell_worker.submissions import NoRoomNow

router = APIRouter(tags=["Health"])


@router.get(
    "/metrics",
    response_class=Response,
    responses={200: {"content": {"text/plain": {"schema": {"type": "string"}}}}, **documented(401, 503)},
)
async def get_metrics(caller: Authorized) -> Response:
    """For Prometheus. The figures live in the store, so they cover all workers and survive restarts."""
    return Response(generate_latest(Metrics(await caller.job_store.stats())), media_type=CONTENT_TYPE_LATEST)


class Metrics(Collector):
    def __init__(self, stats: QueueStats) -> None:
        self._stats = stats

    def collect(self) -> Iterator[Metric]:
        stats = self._stats
        counters = {name: float(value) for name, value in stats.counters.items()}
        for name, meaning, figure in (
            ("snell_queue_depth", "Jobs waiting for a worker", stats.waiting),
            ("snell_jobs_running", "Jobs being priced", stats.running),
            ("snell_parts_waiting", "Parts of running jobs that wait for a worker", stats.parts_waiting),
            ("snell_parts_running", "Parts being priced", stats.parts_running),
            ("snell_workers", "Warm workers", stats.workers),
            ("snell_reserved_bytes", "Store memory kept for results", counters.get("reserved", 0)),
            ("snell_store_used_bytes", "Store memory in use", stats.used_bytes),
            ("snell_store_max_bytes", "The store's memory limit, or 0 if it has none", stats.most_bytes),
        ):
            yield GaugeMetricFamily(name, meaning, figure)
        for name, meaning, by_name in (
            ("snell_owner_queue_depth", "An owner's waiting jobs, by `owner`", stats.waiting_by_name),
            ("snell_owner_store_bytes", "Store memory that an owner's records take or reserve", stats.held_by_name),
        ):
            gauge = GaugeMetricFamily(name, meaning, labels=["owner"])
            for owner, figure in sorted(by_name.items()):
                gauge.add_metric([owner], figure)
            yield gauge
        refusals = CounterMetricFamily("snell_refusals", "Requests refused, by `reason`", labels=["reason"])
        counted = {name.partition(":")[2]: count for name, count in counters.items() if name.startswith("refused:")}
        # Prometheus sees no increase in a series that first appears above zero, and these are the ones to alert on.
        for reason, count in sorted((dict.fromkeys(get_args(NoRoomNow), 0.0) | counted).items()):
            refusals.add_metric([reason], count)
        yield refusals
        outcomes = CounterMetricFamily("snell_jobs", "Jobs ended, by `status`", labels=["status"])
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
