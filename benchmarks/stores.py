"""Real redis-server processes on loopback, for benchmarks and tests."""

import signal
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self

import redis
from redis.backoff import NoBackoff

from benchmarks.server import free_port, until

SERVICE = "desk"


class RedisServer:
    def __init__(self, folder: Path, *settings: str, sentinel: bool = False) -> None:
        self.port = free_port()
        (own := folder / f"redis-{self.port}").mkdir()
        (own / "conf").write_text("\n".join([f"port {self.port}", "bind 127.0.0.1", *settings, ""]))
        command = ["redis-server", str(own / "conf"), *(["--sentinel"] if sentinel else [])]
        self.process = subprocess.Popen(command, cwd=own, stdout=subprocess.DEVNULL)
        self.url = f"redis://127.0.0.1:{self.port}/0"
        self.admin: Any = redis.Redis(
            port=self.port, host="127.0.0.1", decode_responses=True, retry=redis.retry.Retry(NoBackoff(), 1)
        )
        until(self._answers)

    def _answers(self) -> bool:
        with suppress(redis.RedisError):
            return bool(self.admin.ping())
        return False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.process.kill()
        self.process.wait()

    def freeze(self, seconds: float) -> None:
        self.process.send_signal(signal.SIGSTOP)
        time.sleep(seconds)
        self.process.send_signal(signal.SIGCONT)


@contextmanager
def replicated(folder: Path) -> Iterator[tuple[RedisServer, RedisServer]]:
    """A primary and its replica."""
    durable = "appendonly yes", "appendfsync always", "repl-diskless-sync-delay 0"
    with (
        RedisServer(folder, *durable) as primary,
        RedisServer(folder, *durable, f"replicaof 127.0.0.1 {primary.port}") as replica,
    ):
        until(lambda: replica.admin.info("replication")["master_link_status"] == "up")
        yield primary, replica


@contextmanager
def sentinel_for(primary: RedisServer, folder: Path, down_after: float) -> Iterator[str]:
    """Start a Sentinel, and yield a URL for it. The URL's first address is a closed port, as if another had died."""
    watch = f"sentinel monitor {SERVICE} 127.0.0.1 {primary.port} 1"
    give_up = f"sentinel down-after-milliseconds {SERVICE} {1_000 * down_after:.0f}"
    with RedisServer(folder, watch, give_up, f"sentinel failover-timeout {SERVICE} 2000", sentinel=True) as sentinel:
        until(lambda: [each for each in sentinel.admin.sentinel_slaves(SERVICE) if each["master-link-status"] == "ok"])
        yield f"redis+sentinel://127.0.0.1:{free_port()},127.0.0.1:{sentinel.port}/{SERVICE}"
