"""Reads the keys and the limits of each owner. No error quotes a key."""

import os
import re

from snell.errors import SnellError
from snell_worker.owners import OwnerLimit

_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}")
_NUMBER = re.compile(r"[1-9][0-9]{0,11}")


def keys_from_environment() -> dict[str, str | None]:
    """Every key, with the name of its owner if it has one. A key that is in both variables has the name."""
    named: dict[str, str] = {}
    entries = [entry.strip() for entry in re.split(r"[,\n]", os.environ.get("SNELL_OWNER_KEYS", ""))]
    for number, entry in enumerate(filter(None, entries), 1):
        name, _, key = map(str.strip, entry.partition(":"))
        if not _NAME.fullmatch(name) or len(key.split()) != 1:
            raise SnellError(
                f"Entry {number} of SNELL_OWNER_KEYS is not `owner:key`. Separate entries with commas, as in "
                "gas:KEY1,gas:KEY2,equity:KEY3. A name has up to 64 letters, digits, dots, hyphens and underscores"
            )
        if named.setdefault(key, name) != name:
            raise SnellError(f"SNELL_OWNER_KEYS gives one key to both {named[key]} and {name}; give each its own")
    return {**dict.fromkeys(os.environ.get("SNELL_API_KEYS", "").replace(",", " ").split()), **named}


def owner_limit(flag: str, text: str) -> OwnerLimit:
    """Read `5000`, which is for every owner, or `5000,gas:20000`, which gives one of them its own."""
    limits: dict[str, int] = {}
    for entry in filter(None, map(str.strip, text.split(","))):
        name, _, number = map(str.strip, entry.rpartition(":"))
        if not _NUMBER.fullmatch(number) or name in limits:
            raise SnellError(
                f"{flag} takes one whole number for every owner, and one for any that differs: 500,gas:2000"
            )
        if name and name not in keys_from_environment().values():
            raise SnellError(f"{flag} names {name!r}, which is not an owner in SNELL_OWNER_KEYS")
        limits[name] = int(number)
    return OwnerLimit(limits.pop("", None), limits)
