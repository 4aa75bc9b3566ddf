"""`snell serve`: runs the store, the API and the workers, and stops them in order."""

import json
import os
import signal
import socket
import sys
import time
from collections.abc import Mapping
from contextlib import suppress

import click
import httpx
from redis import RedisError

from snell.errors import SnellError
from snell_service.inputs.presets import presets
from snell_service.processes.children import Child, stop
from snell_service.processes.embedded_store import EmbeddedStore
from snell_worker.connections import connect

_TICK = 0.05
_STOP_SECONDS = 5  # more than the API takes to answer its open requests after Ctrl-C
_STORE_STOP_SECONDS = 20  # the store may have a large file to write
_MOST_STORE_FAILURES = 3


class Supervisor:
    def __init__(
        self, listener: socket.socket, store: EmbeddedStore | None, workers: int, settings: Mapping[str, str]
    ) -> None:
        """`settings` reach the children as environment variables, so that no password shows in a process list."""
        environment = {**os.environ, **settings}
        snell = [sys.executable, "-P", "-m", "snell_service"]  # -P: import nothing from the working folder
        self._listener, self._store, self._redis_url = listener, store, settings["SNELL_REDIS_URL"]
        self._stores: list[Child] = []
        if store:
            self._stores = [
                Child("store", store.command(), os.environ, [store.server_lock.fileno()], store.explain_exit)
            ]
        self._api = Child("api", [*snell, "api", "--fd", str(listener.fileno())], environment, [listener.fileno()])
        self._workers = [Child(f"worker {n + 1}", [*snell, "worker"], environment) for n in range(workers)]
        self._signals: list[int] = []

    def run(self, drain_seconds: float) -> None:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # respect nohup
                signal.signal(number, lambda received, _: self._signals.append(received))
        try:
            self._start_store()
            self._supervise()
            self._drain(drain_seconds)
        finally:
            stop([*self._workers, self._api], signal.SIGINT, seconds=_STOP_SECONDS)
            self._listener.close()  # otherwise callers would connect, and hang until the store has stopped
            stop(self._stores, signal.SIGTERM, seconds=_STORE_STOP_SECONDS)
        with suppress(OSError):  # the terminal may be gone
            click.echo("Stopped.")

    def _start_store(self) -> None:
        connection = connect(self._redis_url)
        for server in self._stores:
            while not self._signals:
                server.keep_running()
                if server.quick_deaths >= _MOST_STORE_FAILURES and self._store:
                    raise SnellError(f"The store does not start: {server.last_cause}. Its log is {self._store.log}")
                with suppress(RedisError):
                    connection.ping()
                    break
                time.sleep(_TICK)
        connection.close()

    def _supervise(self) -> None:
        url = address_of(self._listener)
        click.echo(f"Snell is starting at {url}" + (f", with its data in {self._store.folder}" if self._store else ""))
        probe = url + ("/readyz" if self._workers else "/healthz")
        announced, probed = False, 0.0
        with httpx.Client(timeout=0.25, trust_env=False) as http:
            while not self._signals:
                for child in (*self._stores, self._api, *self._workers):
                    child.keep_running()
                if not announced and time.monotonic() - probed > 0.2:
                    probed = time.monotonic()
                    with suppress(httpx.HTTPError):
                        if announced := http.get(probe).is_success:
                            _announce(url)
                time.sleep(_TICK)

    def _drain(self, seconds: float) -> None:
        """After SIGTERM, let running jobs and then open requests finish, within `seconds` in all.

        The API goes last, so that it can return the jobs' results. Any other signal ends the wait.
        """
        deadline = time.monotonic() + seconds

        def may_wait() -> bool:
            return set(self._signals) == {signal.SIGTERM} and time.monotonic() < deadline

        if self._signals[0] != signal.SIGTERM:
            return
        click.echo("Finishing the running jobs and open requests. Queued jobs stay stored.")
        for children in (self._workers, [self._api]):
            for child in children:
                child.send(signal.SIGTERM)
            while may_wait() and any(child.alive for child in children):
                time.sleep(_TICK)


def address_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _announce(url: str) -> None:
    example = next(iter(presets().values()))
    body = json.dumps({part: example[part] for part in ("contract", "model")}, separators=(",", ":"))
    needs_key = os.environ.get("SNELL_API_KEYS") or os.environ.get("SNELL_OWNER_KEYS")
    key = " -H 'Authorization: Bearer YOUR_KEY'" if needs_key else ""
    click.echo(f"Ready. The pricer is at {url}/ and the API's reference at {url}/docs. Try:\n")
    click.echo(f"  curl -s '{url}/v1/jobs?wait=30'{key} -H 'Content-Type: application/json' -d '{body}'\n")
