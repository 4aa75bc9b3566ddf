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

_SMALL_BYTES = 16_384  # an ordinary job fits in this, and parsing it takes less time than starting a thread
_SLOWEST_BYTES_A_SECOND = 65_536
# The share of the cap that may be in use for a body to be admitted. Larger bodies always leave room for smaller ones.
_MEDIUM_SHARE, _LARGE_SHARE = 7 / 8, 3 / 4


class Uploads:
    def __init__(self, most_bytes: int, read_seconds: float) -> None:
        self._most_bytes, self._read_seconds = most_bytes, read_seconds
        self._held = 0
        # Parsing takes many times a body's size, and the GIL lets only one parser run anyway.
        self._large_turn, self._medium_turn = asyncio.Lock(), asyncio.Lock()

    async def read(self, request: Request, most: int, parse: Callable[[bytes], Parsed], *, quick: bool) -> Parsed:
        """Read at most `most` bytes, and parse them. With `quick`, a small body is parsed on the event loop."""
        chunks: list[bytes] = []
        size, declared = 0, int(request.headers.get("Content-Length", 0))
        self._admit(declared, declared, most)
        clock = asyncio.get_running_loop().time
        try:
            try:
                async with asyncio.timeout(self._read_seconds) as deadline:
                    # Only bytes received are counted, so a large Content-Length alone takes no room.
                    async for chunk in request.stream():
                        self._admit(len(chunk), max(declared, size + len(chunk)), most)
                        chunks.append(chunk)
                        size += len(chunk)
                        self._held += len(chunk)
                        if size != declared:
                            # Each chunk extends the deadline, so a slow link gets through, but never to more than
                            # `read_seconds` from now, so a fast start does not excuse a long stall.
                            extended = (deadline.when() or 0) + len(chunk) / _SLOWEST_BYTES_A_SECOND
                            deadline.reschedule(min(extended, clock() + self._read_seconds))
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
        share = 1.0 if size <= _SMALL_BYTES else _MEDIUM_SHARE if size <= JOB_BYTES else _LARGE_SHARE
        if more and self._held + more > share * self._most_bytes:
            detail = "Other uploads fill the memory that --upload-mib allows; try again shortly"
            raise ProblemError(503, detail, {"Retry-After": "2"}, reason="uploads_full")
