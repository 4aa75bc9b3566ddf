"""Whose a record is, and how much each owner may have."""

import hashlib
from collections.abc import Mapping
from typing import NamedTuple

ANYONE = "anyone"  # the owner of everything, on a service without keys
_NAMED = "@"  # starts a named owner's id, so that no name can be mistaken for a key's id or for ANYONE


def key_digest(key: str) -> str:
    return hashlib.sha256(b"snell api key:" + key.encode(errors="surrogateescape")).hexdigest()


def id_of_key(key: str) -> str:
    """The owner of what a key without a name submits. It does not reveal the key."""
    return key_digest(key)[:24]


def id_of_name(name: str) -> str:
    return _NAMED + name


def name_of(owner: str) -> str | None:
    return owner.removeprefix(_NAMED) if owner.startswith(_NAMED) else None


class OwnerLimit(NamedTuple):
    """A limit that applies to each owner separately. None stands for no limit."""

    usual: int | None = None
    by_name: Mapping[str, int] = {}

    def of(self, owner: str) -> int | None:
        return self.by_name.get(name_of(owner) or "", self.usual)


class Owners(NamedTuple):
    of_keys: Mapping[str, str] = {}  # each key's id, and the id of the owner that now has that key
    most_waiting: OwnerLimit = OwnerLimit()
    most_mib: OwnerLimit = OwnerLimit()
