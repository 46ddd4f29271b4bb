"""The options of `tidepath query`."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Settings:
    folder: Path
    keep: Sequence[Path] | None
    host: str
    port: int
    monitor_port: int
    redis_url: str | None
    name: str | None
    threads: int | None
    queue: int
    drain_s: float
    drain_segments: int
    base_map: str | None
    base_map_credit: str
    log_level: str
