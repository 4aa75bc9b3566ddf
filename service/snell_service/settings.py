"""What an operator can set for the API."""

from dataclasses import dataclass, field

JOB_BYTES = 2 * 2**20
BATCH_BYTES = 32 * 2**20
BATCH_ROWS = 20_000
WORKBOOK_BYTES = 64 * 2**20  # unpacked
WORKBOOK_CELLS = 2_000_000
WAIT_SECONDS = 60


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
