"""Which names the API answers to when only loopback protects it.

A web page can point its own name at 127.0.0.1, and the browser then lets it call the API. The `Host` header then
carries the page's name, which is how such a call is recognised.
"""

import re
from collections.abc import Iterable
from functools import lru_cache

from starlette.types import ASGIApp, Receive, Scope, Send

from snell.client import is_loopback
from snell_service.api.problems import ProblemError

_HOST = re.compile(r"(?:\[([0-9a-f.]*:[0-9a-f:.]*)\]|([a-z0-9_-]+(?:\.[a-z0-9_-]+)*)\.?)(?::[0-9]*)?")
_REFUSAL = (
    "Without API keys, the service answers only to loopback names, such as localhost. "
    "To allow the name in this Host header, add it to --allowed-hosts, or set SNELL_API_KEYS"
)


def host_name(host: str) -> str | None:
    """Return the name in lower case, without a port, brackets or a trailing dot, or None if `host` is malformed."""
    match = _HOST.fullmatch(host.lower())
    return (match[1] or match[2]) if match else None


class LoopbackHostsOnly:
    def __init__(self, app: ASGIApp, extra_names: Iterable[str]) -> None:
        self._app, self._extra_names = app, {host_name(host) for host in extra_names}
        self._allows = lru_cache(64)(self._is_allowed)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        # A browser always sends the header, so a probe that sends none may pass.
        hosts = (value.decode("latin-1") for name, value in scope.get("headers", ()) if name == b"host")
        app = self._app if all(map(self._allows, hosts)) else ProblemError(421, _REFUSAL).response(scope["state"])
        await app(scope, receive, send)

    def _is_allowed(self, host: str) -> bool:
        name = host_name(host)
        return name is not None and (name in self._extra_names or is_loopback(name))
