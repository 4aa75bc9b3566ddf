"""Reads and parses bodies, within a deadline and a cap on the memory that they take together."""

import asyncio
from collections.abc import Callable
from contextlib import nullcontext
from typing import TypeVar

from fastapi import Request

from snell.errors import Fault
from snell_service.api.problems import ProblemError
from snell_service.inputs.limits import JOB_BYTES

Parsed = TypeVar("Parsed")

_SMALL_BYTES = 16_384
_SLOWEST_BYTES_A_SECOND = 65_536


class Uploads:
    def __init__(self, most_bytes: int, read_seconds: float) -> None:
        self._most_bytes, self._read_seconds = most_bytes, read_seconds
        self._held = 0
        # Parsing takes many times a body's size, and the GIL lets only one parser run anyway.
        self._large_turn, self._medium_turn = asyncio.Lock(), asyncio.Lock()

    async def read(self, request: Request, most: int, parse: Callable[[bytes], Parsed], *, quick: bool) -> Parsed:
        """`quick` says that a small body is parsed fast enough for the event loop."""
        chunks: list[bytes] = []
        size, declared = 0, int(request.headers.get("Content-Length", 0))
        self._admit(declared, declared, most)
        clock = asyncio.get_running_loop().time
        try:
            try:
                async with asyncio.timeout(self._read_seconds) as deadline:
                    # Only bytes that have come are counted, so that a promise of many takes no room.
                    async for chunk in request.stream():
                        self._admit(len(chunk), max(declared, size + len(chunk)), most)
                        chunks.append(chunk)
                        size += len(chunk)
                        self._held += len(chunk)
                        if size != declared:
                            # Bytes earn time, so a slow link gets through. It cannot be saved up for a stall.
                            earned = (deadline.when() or 0) + len(chunk) / _SLOWEST_BYTES_A_SECOND
                            deadline.reschedule(min(earned, clock() + self._read_seconds))
            except TimeoutError:
                raise ProblemError(408, "The body came too slowly; send it again", {"Connection": "close"}) from None
            chunks[:] = [b"".join(chunks)]
            if quick and size <= _SMALL_BYTES:
                return parse(chunks[0])
            turn = self._large_turn if size > JOB_BYTES else self._medium_turn
            async with turn if size > _SMALL_BYTES else nullcontext():
                return await asyncio.to_thread(parse, chunks[0])
        finally:
            self._held -= size
            chunks.clear()  # an error's traceback may keep this frame

    def _admit(self, more: int, size: int, most: int) -> None:
        """Refuse `more` bytes of a body of `size`, if it or all bodies together would be too large."""
        if size > most:
            detail = f"The body is past the size limit of {most // 2**20} MiB; send less"
            raise ProblemError(413, detail, errors=[Fault(pointer="", detail=detail)])
        # Larger bodies always leave room for smaller ones.
        share = 1.0 if size <= _SMALL_BYTES else 0.875 if size <= JOB_BYTES else 0.75
        if more and self._held + more > share * self._most_bytes:
            detail = "Other uploads fill the memory that --upload-mib allows; try again shortly"
            raise ProblemError(503, detail, {"Retry-After": "2"})
