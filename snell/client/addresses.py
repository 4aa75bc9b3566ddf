"""Checks on the service's address."""

import ipaddress
import re
from contextlib import suppress

import httpx

from snell.errors import ServiceError


def is_loopback(host: str) -> bool:
    """Whether the host is `localhost` or a loopback address.

    Names are not resolved, because whoever owns a name can point it anywhere.
    """
    name = host.lower().removesuffix(".")
    try:
        address = ipaddress.ip_address(name)
    except ValueError:
        return name == "localhost"
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


def parse_url(url: str) -> httpx.URL:
    """The service's URL, validated. The errors do not quote it, since it may hold a password."""
    text = str(url).strip()
    if not text.lower().startswith(("http://", "https://")):
        raise ServiceError("The service's URL must start with http:// or https://")
    with suppress(httpx.InvalidURL, ValueError):
        parsed = httpx.URL(text)
        parsed.raw_host.decode().encode("idna")  # as the resolver will; refuses empty and overlong labels
        named = re.fullmatch(r"[\w.-]+|.*:.*", parsed.raw_host.decode()) and parsed.host
        if named and (parsed.port is None or 0 < parsed.port < 65_536) and not (parsed.query or parsed.fragment):
            return parsed
    raise ServiceError("The service's URL must look like http://HOST:8000, with a valid host and port and no query")
