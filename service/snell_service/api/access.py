"""Who is calling, and whether they may."""

import hmac
from typing import Annotated, NamedTuple

from fastapi import Depends, Request

from snell_service.api.problems import ProblemError
from snell_service.api.settings import ApiSettings
from snell_worker.job_store import JobStore
from snell_worker.owners import ANYONE, key_digest


class AccessControl:
    def __init__(self, settings: ApiSettings) -> None:
        self._owners = {key_digest(key): settings.owner_of(key) for key in settings.api_keys}
        self._origins = settings.cors_origins
        self.needs_key = bool(self._owners)

    def owner(self, request: Request) -> str:
        """Check the caller's key, and return the id of its owner."""
        if not self.needs_key:
            self._refuse_other_sites(request)
            return ANYONE
        scheme, _, key = request.headers.get("Authorization", "").partition(" ")
        presented = key_digest(key.strip())
        # Digests have one length and all are compared, so timing tells nothing about any key.
        found = [owner for known, owner in self._owners.items() if hmac.compare_digest(presented, known)]
        if scheme.lower() != "bearer" or not found:
            detail = "Send a valid API key, as `Authorization: Bearer KEY`"
            raise ProblemError(401, detail, {"WWW-Authenticate": "Bearer"})
        return found[0]

    def _refuse_other_sites(self, request: Request) -> None:
        """Without keys, any page open in the user's browser could otherwise post jobs to loopback."""
        origin = request.headers.get("Origin")
        if origin is None or request.method == "GET" or origin in self._origins or "*" in self._origins:
            return
        same_site = request.headers.get("Sec-Fetch-Site") == "same-origin"
        if not same_site and origin.partition("://")[2] != request.headers.get("Host"):
            raise ProblemError(403, "Pages from this origin may not call the service; add it to --cors-origins")


class Caller(NamedTuple):
    owner: str
    job_store: JobStore
    root_path: str  # the prefix under which it reaches the API


async def caller_of(request: Request) -> Caller:
    request.state.owner = owner = request.app.state.access.owner(request)  # for the log
    return Caller(owner, request.app.state.job_store, request.scope.get("root_path", ""))


Authorized = Annotated[Caller, Depends(caller_of)]
