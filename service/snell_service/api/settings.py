"""What an operator can set for the API."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from snell_worker.owners import OwnerLimit, Owners, id_of_key, id_of_name


@dataclass(frozen=True)
class ApiSettings:
    redis_url: str = field(repr=False)
    api_keys: Mapping[str, str | None] = field(default_factory=dict, repr=False)  # each with its owner's name, if any
    cors_origins: tuple[str, ...] = ()
    allowed_hosts: tuple[str, ...] = ()
    root_path: str = ""
    access_log: bool = False
    drain_seconds: float = 65.0
    read_seconds: float = 30.0
    upload_mib: int = 256
    retention_days: float = 7.0
    max_queue: int = 100_000
    owner_max_queue: OwnerLimit = field(default_factory=OwnerLimit)
    owner_store_mib: OwnerLimit = field(default_factory=OwnerLimit)

    def owner_of(self, key: str) -> str:
        return id_of_name(name) if (name := self.api_keys[key]) else id_of_key(key)

    @property
    def owners(self) -> Owners:
        of_keys = {id_of_key(key): self.owner_of(key) for key in self.api_keys}
        return Owners(of_keys, self.owner_max_queue, self.owner_store_mib)
