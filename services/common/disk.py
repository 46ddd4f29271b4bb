"""Watching the room on a disk."""

import shutil
from pathlib import Path

from tidepath.errors import UnavailableError

_RESERVE_BYTES = 1 << 20
_LOW_BYTES, _LOW_SHARE = 100 << 20, 0.05  # less than both is nearly full


def check_room(folder: Path, size_bytes: int = 0) -> None:
    """Refuse a write that would fill the disk. Redis stops when it cannot write."""
    if _free_and_total(folder)[0] < size_bytes + _RESERVE_BYTES:
        raise UnavailableError(_is(folder, "full"))


def disk_alerts(folder: Path | None) -> list[str]:
    if folder is None:
        return []
    free, total = _free_and_total(folder)
    if free < _RESERVE_BYTES:
        return [_is(folder, "full")]
    return [_is(folder, "nearly full")] if free < min(_LOW_BYTES, _LOW_SHARE * total) else []


def _free_and_total(folder: Path) -> tuple[float, float]:
    """A disk that does not tell is taken to have room."""
    try:
        usage = shutil.disk_usage(folder)
    except OSError:
        return float("inf"), 0
    return usage.free if usage.total else float("inf"), usage.total


def _is(folder: Path, state: str) -> str:
    return f"the disk that holds {folder} is {state}"
