"""A real `snell serve` on loopback, for benchmarks and tests."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Self, TypeVar

import httpx
import psutil

SNELL = [sys.executable, "-m", "snell_service"]
_START_SECONDS = 180  # a first start compiles the kernels
Found = TypeVar("Found")


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


def own_environment(**settings: str) -> dict[str, str]:
    """Return the environment without the developer's own settings, which could point at a real store."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("SNELL_") or "CACHE" in name}
    return kept | settings


def until(look: Callable[[], Found | None], seconds: float = 60.0) -> Found:
    """Call `look` until it returns something true, and return that. A service that is down counts as "not yet"."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(httpx.TransportError):
            if found := look():
                return found
        time.sleep(0.05)
    raise TimeoutError(f"The condition was still false after {seconds:g} s")


def is_running(process: psutil.Process) -> bool:
    with suppress(psutil.NoSuchProcess):
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    return False


class Server:
    def __init__(self, folder: Path, *flags: str, program: Sequence[str] = SNELL, **environment: str) -> None:
        self.data, self.log, port = folder / "data", folder / "serve.log", free_port()
        store = [] if "--redis-url" in flags else ["--data-dir", str(self.data)]
        self.command = [*program, "serve", "--port", str(port), *store, *flags]
        self.environment = own_environment(**environment)
        self.url = f"http://127.0.0.1:{port}"
        self.store_url = f"unix://{self.data}/store.sock"
        self.http = httpx.Client(base_url=self.url, timeout=70, trust_env=False)
        self._added: list[subprocess.Popen[bytes]] = []

    def start(self, probe: str = "/readyz") -> Self:
        with self.log.open("a") as log:
            self.process = subprocess.Popen(self.command, env=self.environment, stdout=log, stderr=log)
        try:
            until(lambda: self.process.poll() is not None or self.http.get(probe).is_success, _START_SECONDS)
            assert self.process.poll() is None, self.log.read_text()
        except BaseException:
            self.stop()
            raise
        return self

    def add_workers(self, count: int = 1) -> None:
        """Start more workers on the embedded store, beside the supervisor's. `stop` stops these too."""
        command = [*SNELL, "worker", "--redis-url", self.store_url]
        with self.log.open("a") as log:
            self._added += [
                subprocess.Popen(command, env=self.environment, stdout=log, stderr=log) for _ in range(count)
            ]

    def stop_added_workers(self) -> None:
        while self._added:
            self._added[-1].send_signal(signal.SIGINT)
            self._added.pop().wait(30)

    def wait_for_workers(self, count: int) -> None:
        """`start` returns as soon as one worker is ready. This waits for at least `count`."""
        until(lambda: self.http.get("/readyz").json().get("workers", 0) >= count, _START_SECONDS)

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *_: object) -> None:
        self.stop()

    def stop(self) -> None:
        self.stop_added_workers()
        self.process.send_signal(signal.SIGINT)
        try:
            self.process.wait(30)
        except subprocess.TimeoutExpired:
            self.kill_everything()

    def kill_everything(self) -> None:
        family = [psutil.Process(self.process.pid), *self.descendants()]
        for number in (signal.SIGSTOP, signal.SIGKILL):  # stopped first, so that none sees another die
            for process in family:
                with suppress(psutil.NoSuchProcess):
                    process.send_signal(number)
        self.process.wait()

    def descendants(self) -> list[psutil.Process]:
        return list(psutil.Process(self.process.pid).children(recursive=True))

    def children(self, role: str) -> list[psutil.Process]:
        """The supervisor's children in one role: `worker`, `api` or `valkey`."""
        found = []
        for child in psutil.Process(self.process.pid).children():
            with suppress(psutil.Error):
                if role in child.cmdline()[1:5] or role in child.name():
                    found.append(child)
        return found

    def at_work_on(self, job_id: str) -> tuple[psutil.Process, psutil.Process]:
        """The worker and the pricing process that last started this job."""
        started = [line for line in self.log.read_text().splitlines() if job_id in line and "job_started" in line]
        process = psutil.Process(json.loads(started[-1])["pid"])
        return process.parent(), process

    def submit(self, request: Any) -> str:
        response = self.http.post("/v1/jobs", json=request).raise_for_status()
        return str(response.json()["id"])

    def job(self, job_id: str, wait: float = 0) -> Any:
        return self.http.get(f"/v1/jobs/{job_id}", params={"wait": wait}).raise_for_status().json()

    def price(self, request: Any) -> Any:
        """Price one request, and return its result as JSON."""
        job = self.http.post("/v1/jobs?wait=60", json=request).raise_for_status().json()
        while job["status"] in ("queued", "running"):
            job = self.job(job["id"], wait=60)
        assert job["status"] == "succeeded", job["error"]
        return job["result"]
