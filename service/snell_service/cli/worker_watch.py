"""Tells someone who is waiting that the service has no worker, and when it has one again."""

import re
import time
from contextlib import suppress

from snell.client.connection import Connection
from snell.errors import ServiceError
from snell_service.cli.terminal import note

_ASK_EVERY_SECONDS = 5.0
_ANSWER_SECONDS = 1.0  # this is only advice, so it must not hold up the wait for long


class WorkerWatch:
    def __init__(self, url: str, api_key: str | None) -> None:
        self._connection = Connection(url, api_key, _ANSWER_SECONDS, retries=0, on_outage=None)
        self._ask_at, self._had_worker = 0.0, True

    def close(self) -> None:
        self._connection.close()

    def check(self, work: str) -> None:
        """Call this as often as is convenient. It asks the service now and then, and reports only a change."""
        if time.monotonic() < self._ask_at:
            return
        has_worker = self._has_worker()
        self._ask_at = time.monotonic() + _ASK_EVERY_SECONDS
        if has_worker is not None and has_worker != self._had_worker:
            note("A worker is ready." if has_worker else f"The service has no worker ready, so {work} is waiting.")
            self._had_worker = has_worker

    def _has_worker(self) -> bool | None:
        """None if the service does not say. The client reports an outage itself."""
        with suppress(ServiceError):
            readiness = self._connection.send("GET", "/readyz", timeout=_ANSWER_SECONDS)
            if readiness.is_success or "No worker" in readiness.text:
                return readiness.is_success
            if "full" in readiness.text:  # /readyz gives one reason, and a full store comes first
                metrics = self._connection.send("GET", "/metrics", timeout=_ANSWER_SECONDS)
                if count := re.search(r"^snell_workers (\d+)", metrics.text, re.MULTILINE):
                    return int(count[1]) > 0
        return None
