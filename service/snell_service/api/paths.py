"""Brings the different spellings of a request to the one form that the routes know."""

import re

from starlette.types import ASGIApp, Receive, Scope, Send

# Every path that the API serves is one of these, or lies under one. The page at / is the exception.
OWN_PATHS = (
    *(f"/v1/{name}" for name in ("jobs", "batches", "calibrations", "laguerre", "symmetry")),
    *("/healthz", "/readyz", "/metrics", "/page", "/docs", "/openapi.json", "/static-offline-docs"),
)
_PREFIX = re.compile(r"(?:/(?!\.+(?:/|$))[A-Za-z0-9._~-]+)*")  # needs no escaping in a URL, a header or HTML


def checked_prefix(text: str) -> str:
    """Return `--root-path` without a trailing slash, or raise a ValueError that says what to change."""
    prefix = text.removesuffix("/")
    if not _PREFIX.fullmatch(prefix):
        raise ValueError("Give a path such as /snell or /tools/pricer, of letters, digits and the marks . _ ~ -")
    for own in OWN_PATHS if prefix else ():
        # With such a prefix, there would be no telling whether a proxy had stripped it.
        if _is_under(own, prefix) or _is_under(prefix, own):
            raise ValueError(f"It overlaps Snell's own {own}; choose another prefix, such as /snell")
    return prefix


def _is_under(path: str, prefix: str) -> bool:
    return path == prefix or path.startswith(prefix + "/")


class OneSpelling:
    """Serves a path with or without the prefix, with or without a trailing slash, and by HEAD as well as GET.

    So a proxy may strip the prefix or pass it on, and probes need not know it. Nothing is redirected, because behind
    a proxy the API does not know the scheme or the host that the caller used. The request's state gets `route`, the
    path without the prefix.
    """

    def __init__(self, app: ASGIApp, prefix: str) -> None:
        self._app, self._prefix = app, prefix

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            path = scope["path"]
            route = path.removeprefix(self._prefix) if _is_under(path, self._prefix) else path
            # The page's links are relative, and would break at //, so that stays unknown.
            route = scope["state"]["route"] = route.rstrip("/") or route or "/"
            # The server keeps the original scope, sees HEAD there, and leaves the body out.
            method = "GET" if scope["method"] == "HEAD" else scope["method"]
            scope = {**scope, "root_path": self._prefix, "path": self._prefix + route, "method": method}
        await self._app(scope, receive, send)
