"""The options of `tidepath up`."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from .access import Access


@dataclass(frozen=True)
class Settings(Access):
    source: str
    host: str
    port: int
    state: Path
    replicas: int
    redis_url: str | None
    token: str | None
    feeds: Path | None
    simulate: bool
    archive: Path | None
    archive_mb: float
    webhook: str | None
    rate_limit: int
    profiles: Sequence[str] | None
    estimated_traffic: bool
    generated_traffic: bool
    timezone: str | None
    replace: bool
    base_map: str | None
    base_map_credit: str
    log_level: str
