"""Who is calling, and whether they may."""

import hashlib
import hmac
from typing import Annotated, NamedTuple

from fastapi import Depends, Request

from snell_service.api.problems import ProblemError
from snell_service.api.settings import ApiSettings
from snell_worker.job_store import JobStore

ANYONE = "anyone"


class AccessControl:
    def __init__(self, settings: ApiSettings) -> None:
        self._digests = [_digest(key) for key in settings.api_keys]
        self._origins = settings.cors_origins
        self.needs_key = bool(self._digests)

    def owner(self, request: Request) -> str:
        """Check the caller's key, and return a name for its owner that does not reveal the key."""
        if not self.needs_key:
            self._refuse_other_sites(request)
            return ANYONE
        scheme, _, key = request.headers.get("Authorization", "").partition(" ")
        presented = _digest(key.strip())
        # Digests have one length and all are compared, so timing tells nothing about any key.
        if scheme.lower() != "bearer" or not sum(hmac.compare_digest(presented, known) for known in self._digests):
            detail = "Send a valid API key, as `Authorization: Bearer KEY`"
            raise ProblemError(401, detail, {"WWW-Authenticate": "Bearer"})
        return presented[:24]

    def _refuse_other_sites(self, request: Request) -> None:
        """Without keys, any page open in the user's browser could otherwise post jobs to loopback."""
        origin = request.headers.get("Origin")
        if origin is None or request.method == "GET" or origin in self._origins or "*" in self._origins:
            return
        same_site = request.headers.get("Sec-Fetch-Site") == "same-origin"
        if not same_site and origin.partition("://")[2] != request.headers.get("Host"):
            raise ProblemError(403, "Pages from this origin may not call the service; add it to --cors-origins")


def _digest(key: str) -> str:
    return hashlib.sha256(b"snell api key:" + key.encode()).hexdigest()


class Caller(NamedTuple):
    owner: str
    job_store: JobStore


async def caller_of(request: Request) -> Caller:
    return Caller(request.app.state.access.owner(request), request.app.state.job_store)


Authorized = Annotated[Caller, Depends(caller_of)]
