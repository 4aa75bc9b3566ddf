"""The TLS options in a store's URL. They have redis-py's names and meanings.

redis-py first uses them when it connects, where a missing file looks like an outage, so they are tried here at start.
No error quotes the URL: after a slip in its punctuation, any part of it may hold a password.
"""

import os
import ssl
from collections.abc import Callable, Mapping
from typing import Any

from redis.connection import FALSE_STRINGS, parse_ssl_verify_flags

from snell.errors import SnellError

_TRUE_STRINGS = ("1", "T", "TRUE", "Y", "YES", "ON")
_BOOLEANS = dict.fromkeys(_TRUE_STRINGS, True) | dict.fromkeys(FALSE_STRINGS, False)
_REQUIREMENTS = {name: name for name in ("required", "optional", "none")}


def _context() -> ssl.SSLContext:
    return ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)


def _tried(attempt: Callable[[str], object]) -> Callable[[str], str]:
    """A reader that keeps the text as it is, provided that `attempt` raises nothing."""

    def read(text: str) -> str:
        attempt(text)
        return text

    return read


def _version(text: str) -> ssl.TLSVersion:
    _context().minimum_version = version = ssl.TLSVersion(int(text))
    return version


_readable_file = _tried(lambda path: os.close(os.open(path, os.O_RDONLY)))
_FLAGS = "names in Python's ssl.VerifyFlags, separated by commas"
# Each option's reader, and what the option must be. OCSP is left out, because redis-py's async client lacks it.
_OPTIONS: dict[str, tuple[Callable[[str], Any], str]] = {
    "ssl_ca_certs": (_tried(lambda path: _context().load_verify_locations(path)), "a file of PEM certificates"),
    "ssl_ca_path": (_tried(lambda path: os.scandir(path).close()), "a folder of certificates"),
    "ssl_ca_data": (_tried(lambda text: _context().load_verify_locations(cadata=text)), "percent-encoded PEM"),
    "ssl_certfile": (_readable_file, "a file with Snell's PEM certificate"),
    "ssl_keyfile": (_readable_file, "a file with Snell's PEM key"),
    "ssl_password": (str, "the key's password"),
    "ssl_cert_reqs": (_REQUIREMENTS.__getitem__, "required, optional or none"),
    "ssl_check_hostname": (lambda text: _BOOLEANS[text.upper()], "true or false"),
    "ssl_min_version": (_version, "771 for TLS 1.2, or 772 for TLS 1.3"),
    "ssl_ciphers": (_tried(lambda text: _context().set_ciphers(text)), "an OpenSSL list of ciphers"),
    "ssl_include_verify_flags": (parse_ssl_verify_flags, _FLAGS),
    "ssl_exclude_verify_flags": (parse_ssl_verify_flags, _FLAGS),
}


def tls_options(scheme: str, query: Mapping[str, str]) -> dict[str, Any]:
    """The query's `ssl_` options, as arguments for redis-py. Raises `SnellError` if one cannot be used."""
    given = {name: text for name, text in query.items() if name.startswith("ssl_")}
    if given and not scheme.startswith("rediss"):
        raise SnellError("--redis-url has TLS options, so it must start with rediss:// or rediss+sentinel://")
    if given.keys() - _OPTIONS.keys():
        raise SnellError(f"--redis-url has an unknown TLS option. Use {', '.join(_OPTIONS)}")
    options = {name: _read(name, text) for name, text in given.items()}
    _check_own_certificate(options)
    return options


def _read(name: str, text: str) -> Any:
    reader, expected = _OPTIONS[name]
    try:
        return reader(text)
    except (ssl.SSLError, KeyError, ValueError, TypeError):
        raise SnellError(f"In --redis-url, {name} must be {expected}") from None
    except OSError as error:
        raise SnellError(f"In --redis-url, {name} cannot be read ({error.strerror}). It must be {expected}") from None


def _check_own_certificate(options: Mapping[str, Any]) -> None:
    if "ssl_certfile" not in options:
        if "ssl_keyfile" in options:
            raise SnellError("In --redis-url, ssl_keyfile needs ssl_certfile")
        return
    try:
        # Given no password at all, OpenSSL would ask for one on the terminal.
        _context().load_cert_chain(options["ssl_certfile"], options.get("ssl_keyfile"), options.get("ssl_password", ""))
    except (OSError, ValueError):
        raise SnellError(
            "In --redis-url, ssl_certfile and ssl_keyfile must be a PEM certificate and its key. "
            "An encrypted key needs its ssl_password"
        ) from None
