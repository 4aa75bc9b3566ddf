"""What an operator can set for the API."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class ApiSettings:
    redis_url: str = field(repr=False)
    api_keys: tuple[str, ...] = field(default=(), repr=False)
    cors_origins: tuple[str, ...] = ()
    allowed_hosts: tuple[str, ...] = ()
    read_seconds: float = 30.0
    upload_mib: int = 256
    retention_days: float = 7.0
    max_queue: int = 100_000
