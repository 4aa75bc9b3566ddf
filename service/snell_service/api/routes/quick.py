"""A short way into the two busiest routes: submitting a job, and polling it."""

import inspect
from collections.abc import Callable, Coroutine
from typing import Any

from fastapi import Request, Response
from fastapi.routing import APIRoute
from pydantic import TypeAdapter, ValidationError

from snell_service.api.access import caller_of
from snell_service.api.routes.common import IdempotencyKey, Waiting

_KEY: TypeAdapter[str | None] = TypeAdapter(IdempotencyKey)
_READERS: dict[str, Callable[[Request], Any]] = {
    "request": lambda request: request,
    "job_id": lambda request: request.path_params["id"],
    "query": lambda request: Waiting.model_validate(dict(request.query_params)),
    "key": lambda request: _KEY.validate_python(request.headers.get("Idempotency-Key")),
}


class QuickRoute(APIRoute):
    """FastAPI's general way of finding the arguments takes longer than validating a whole contract.

    It still documents the route, and words the error for a request that has a bad one.
    """

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        general = super().get_route_handler()
        readers = {name: _READERS[name] for name in inspect.signature(self.endpoint).parameters if name != "caller"}

        async def handle(request: Request) -> Response:
            caller = await caller_of(request)
            try:
                arguments = {name: read(request) for name, read in readers.items()}
            except ValidationError:
                return await general(request)
            response: Response = await self.endpoint(caller=caller, **arguments)
            return response

        return handle
