"""One JSON object a line on standard error, from Snell and from the libraries under it."""

import json
import logging
import sys
import time
from urllib.parse import parse_qsl, unquote, urlsplit

import structlog
from structlog.typing import EventDict

from snell_worker.records import iso_time

_FREE_TEXT = {"event", "cause", "exception"}


def configure_logs(role: str, redis_url: str | None) -> None:
    """The store's password is never logged on purpose, and is blanked if a library's message holds it."""
    url = urlsplit(redis_url or "")
    in_query = [value for name, value in parse_qsl(url.query) if name.endswith("password")]
    secrets = [text for text in (url.password, unquote(url.password or ""), *in_query) if text]
    encode = json.JSONEncoder(default=repr).encode

    def render(logger: object, level: str, event: EventDict) -> str:
        """Format one line. A chain of structlog processors would be slower, and every job logs three lines."""
        event = structlog.contextvars.merge_contextvars(logger, level, event)  # the API's `request_id`
        if "exc_info" in event:
            event = structlog.processors.format_exc_info(logger, level, event)
        for secret in secrets:
            for name in event.keys() & _FREE_TEXT:
                event[name] = str(event[name]).replace(secret, "***")
        level = "error" if level == "exception" else level
        return encode({**event, "level": level, "time": iso_time(time.time()), "role": role})

    writers = structlog.WriteLoggerFactory(sys.stderr)
    structlog.configure([render], logger_factory=writers, cache_logger_on_first_use=True)
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(structlog.stdlib.ProcessorFormatter(processor=render))
    handler.setLevel(logging.WARNING)
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
