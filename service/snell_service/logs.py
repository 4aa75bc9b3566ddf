"""One JSON object a line on standard error, from Snell and from the libraries under it."""

import logging
import sys
from urllib.parse import parse_qsl, unquote, urlsplit

import structlog
from structlog.typing import EventDict, Processor


def configure_logs(role: str, redis_url: str | None) -> None:
    """The store's password is never logged on purpose, and is blanked if a library's message holds it."""
    url = urlsplit(redis_url or "")
    in_query = [value for name, value in parse_qsl(url.query) if name.endswith("password")]
    secrets = [text for text in (url.password, unquote(url.password or ""), *in_query) if text]

    def tidy(_: object, __: str, event: EventDict) -> EventDict:
        for name in event.keys() & {"event", "cause", "exception"}:
            for secret in secrets:
                event[name] = str(event[name]).replace(secret, "***")
        return {**event, "role": role}

    steps: list[Processor] = [
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper(fmt="iso", key="time"),
        structlog.processors.format_exc_info,
        tidy,
    ]
    render = structlog.processors.JSONRenderer()
    writers = structlog.WriteLoggerFactory(sys.stderr)
    structlog.configure([*steps, render], logger_factory=writers, cache_logger_on_first_use=True)
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(structlog.stdlib.ProcessorFormatter(processor=render, foreign_pre_chain=steps))
    handler.setLevel(logging.WARNING)
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
