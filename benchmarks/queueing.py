"""What the service adds, and how it holds up. All load stays on loopback and ends by itself."""

import asyncio
import random
import statistics
import time

import numpy as np
import psutil
import redis

from benchmarks.common import Json, service, table, timed, window_call
from benchmarks.server import Server, until

_TINY = window_call(2, steps=5, training_paths=256, pricing_paths=256)
_ENDLESS = window_call(10, pricing_paths=1_000_000_000, training_paths=1_024)
_CLIENTS, _POLLS, _POLL_INTERVAL = 100, 100, 0.1


def _batch(server: Server, request: Json, size: int, kill_every: float = 0.0) -> tuple[Json, float, int]:
    started, kills = time.perf_counter(), 0
    requests = [request | {"method": request["method"] | {"seed": seed}} for seed in range(size)]
    path = server.http.post("/v1/batches", json={"requests": requests}).raise_for_status().headers["Location"]
    while not (batch := server.http.get(path, params={"wait": kill_every or 60}).json())["finished_at"]:
        if time.perf_counter() - started > 1_200:
            raise TimeoutError("The batch did not end")
        if kill_every and (workers := server.children("worker")):
            workers[kills % len(workers)].kill()
            kills += 1
    return batch, time.perf_counter() - started, kills


async def _poll(server: Server, job_id: str) -> list[float]:
    """Bare sockets, because a full HTTP client would cost more than the server that it measures."""

    async def client(number: int) -> list[float]:
        reader, writer = await asyncio.open_connection("127.0.0.1", server.http.base_url.port)
        await asyncio.sleep(random.Random(number).uniform(0, _POLL_INTERVAL))
        latencies = []
        for _ in range(_POLLS):
            started = time.perf_counter()
            writer.write(f"GET /v1/jobs/{job_id} HTTP/1.1\r\nHost: snell\r\n\r\n".encode())
            head = await reader.readuntil(b"\r\n\r\n")
            assert head.startswith(b"HTTP/1.1 200")
            await reader.readexactly(int(head.split(b"content-length: ")[1].split(b"\r")[0]))
            latencies.append(time.perf_counter() - started)
            await asyncio.sleep(_POLL_INTERVAL)
        writer.close()
        return latencies

    return [latency for each in await asyncio.gather(*map(client, range(_CLIENTS))) for latency in each]


def _responsiveness() -> list[tuple[str, str]]:
    with service(2) as server:
        timings = [timed(server, window_call(10)) for _ in range(31)]
        overhead = statistics.median(seconds - result["run"]["seconds"] for result, seconds in timings)

        jobs = [server.submit(_ENDLESS) for _ in range(2)]
        until(lambda: all(server.job(job_id)["progress"] for job_id in jobs))
        median, tail = np.percentile(asyncio.run(_poll(server, jobs[0])), [50, 99])

        started = time.perf_counter()
        server.http.delete(f"/v1/jobs/{jobs[0]}")
        server.price(_TINY)
        freed = time.perf_counter() - started

        started = time.perf_counter()
        next(worker for worker in server.children("worker") if len(worker.children()) and _is_old(worker)).kill()
        until(lambda: server.job(jobs[1])["attempts"] == 2)
        retried = time.perf_counter() - started
        server.http.delete(f"/v1/jobs/{jobs[1]}")

        started = time.perf_counter()
        assert server.http.post("/v1/batches", json={"requests": [_TINY] * 20_001}).status_code == 422
        refused = time.perf_counter() - started

        server.stop()
        started = time.perf_counter()
        server.start()
        ready = time.perf_counter() - started
    return [
        ("Queue and HTTP overhead of a job (median of 31)", f"{1_000 * overhead:.0f} ms"),
        (
            f"Polling by {_CLIENTS} clients, {_POLL_INTERVAL:g} s apart, with both workers busy",
            f"median {1_000 * median:.1f} ms, p99 {1_000 * tail:.1f} ms",
        ),
        ("From cancelling a running job to the next job's result", f"{freed:.2f} s"),
        ("From killing a worker to its job's retry", f"{retried:.1f} s"),
        ("Refusing a batch that is one row over the limit", f"{refused:.2f} s"),
        ("Second start, until `/readyz`", f"{ready:.1f} s"),
    ]


def _is_old(worker: psutil.Process) -> bool:
    """Whether its child is the long job's, and not the last of the tiny one."""
    return any(time.time() - child.create_time() > 5 for child in worker.children())


def _throughput() -> list[tuple[str, str]]:
    with service(1, "--threads", "1") as single, service(2, "--threads", "1") as double:
        rounds = [[_batch(server, window_call(10), 60)[1] for server in (single, double)] for _ in range(3)]
        one, two = (60 / statistics.median(column) for column in zip(*rounds, strict=True))
        batch, seconds, kills = _batch(double, window_call(10), 1_000, kill_every=4)
    rows = [
        (
            "Window-10 calls a second, with one and two single-threaded workers",
            f"{one:.1f} and {two:.1f}: {two / one:.2f} ×",
        ),
        (
            "A batch of 1,000 of them, with a worker killed every 4 s",
            f"{batch['counts']['succeeded']:,} results in {seconds:.0f} s, after {kills} kills",
        ),
    ]
    for size in (1_000, 10_000):
        with service(2, "--threads", "1") as server:
            seconds = _batch(server, _TINY, size)[1]
            stored = redis.from_url(server.store_url).info("memory")["used_memory"]
        rows.append((f"A batch of {size:,} five-step jobs", f"{seconds:.0f} s, {stored / 1e6:.0f} MB in the store"))
    return rows


def the_service() -> str:
    return f"## The service\n\n{table(['Measure', 'Result'], _responsiveness() + _throughput())}\n"
