"""Tells how much memory is left, and returns what is freed to the operating system."""

import ctypes
import gc
import logging
import math
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from tidepath.errors import InputError, LimitError

LIMIT_VARIABLE = "TIDEPATH_MEMORY_GB"
SMALLER_MAP = "Cut the map to a smaller area, or build on a larger machine"

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_HEADROOM = 0.95  # so that an option that was advised still fits on the next try
_MANY = 50_000  # roads; with fewer, tidying up takes longer than it is worth
# Per version of control groups: how `/proc/self/cgroup` names it, its folder, limit and use.
_GROUPS = (
    (r"^0::(.*)", "sys/fs/cgroup", "memory.max", "anon"),
    (r"^\d+:memory:(.*)", "sys/fs/cgroup/memory", "memory.limit_in_bytes", "total_rss"),
)

_log = logging.getLogger(__name__)


def tune_heap() -> None:
    """Call before starting threads, so that `release_memory` can reach all that is free."""
    _call_glibc("mallopt", _M_ARENA_MAX, 1)  # the top of a thread's own heap is never trimmed
    # From 4 MiB on numpy asks for huge pages, which in the heap would fill its holes again.
    _call_glibc("mallopt", _M_MMAP_THRESHOLD, 4 << 20)
    _call_glibc("mallopt", _M_TRIM_THRESHOLD, 16 << 20)


def release_memory() -> None:
    _call_glibc("malloc_trim", 0)


def tidy_up(road_count: int) -> None:
    """Release what a stage of a build has left behind, cycles included."""
    if road_count >= _MANY:
        gc.collect()
        release_memory()


def _call_glibc(function: str, *arguments: int) -> None:
    if sys.platform == "linux":
        with suppress(AttributeError):  # another C library
            getattr(ctypes.CDLL(None), function)(*arguments)


def require(more_bytes: float, advice: str = SMALLER_MAP) -> None:
    """Stop a build unless it can take at least so much memory beyond what it has."""
    if more_bytes > (spare := spare_bytes()):
        held = resident_bytes()
        raise _shortage(f"at least {_gigabytes(held + more_bytes)}", held + spare, advice)


def check_forecast(forecast: Callable[[], float], leaner: Iterable[tuple[str, float]]) -> None:
    """As `require`, for an estimate. The error names the first option in `leaner` that fits."""
    held, spare = resident_bytes(), spare_bytes()
    more_bytes = forecast()  # only now, as it takes some of that memory itself
    _log.info("the build will take about %d bytes at its peak", held + more_bytes)
    if more_bytes > spare:
        fitting = (
            f"`tidepath build {option}` needs about {_gigabytes(held + less)}"
            for option, less in leaner
            if less <= _HEADROOM * spare
        )
        need = f"about {_gigabytes(held + more_bytes)}"
        raise _shortage(need, held + spare, next(fitting, SMALLER_MAP))


def _shortage(need: str, limit_bytes: float, advice: str) -> LimitError:
    return LimitError(
        f"this build needs {need} of memory, and can have {_gigabytes(limit_bytes)}. "
        f"{advice}. To try regardless, set {LIMIT_VARIABLE} higher"
    )


def _gigabytes(size: float) -> str:
    return f"{size / 1e9:,.{2 if size < 1e10 else 1}f} GB"


def resident_bytes() -> float:
    """What the process holds, or 0 where there is no `/proc` to tell."""
    with suppress(OSError, KeyError):
        return 1024 * _figures(Path("/proc/self/status"))["VmRSS"]
    return 0


def spare_bytes(root: Path = Path("/")) -> float:
    """How much more the process can take, by the user's word or else its machine and container."""
    if setting := os.environ.get(LIMIT_VARIABLE):
        with suppress(ValueError):
            if float(setting) > 0:
                return 1e9 * float(setting) - resident_bytes()
        raise InputError(f"{LIMIT_VARIABLE} must be a number above 0, not {setting!r}")
    try:
        machine = _figures(root / "proc/meminfo")
        spare = 1024 * (machine["MemAvailable"] + machine["SwapFree"])
    except (OSError, KeyError):
        return math.inf  # macOS, for one, compresses and swaps without a fixed bound
    return min([spare, *_spare_in_groups(root)])


def _spare_in_groups(root: Path) -> Iterator[float]:
    """Under the limit of the process's control group, and of each one above it."""
    for pattern, folder, limit, use in _GROUPS:
        with suppress(OSError):
            for name in re.findall(pattern, (root / "proc/self/cgroup").read_text(), re.MULTILINE):
                own = Path(name.lstrip("/"))
                for group in (root / folder / one for one in (own, *own.parents)):
                    with suppress(OSError, KeyError, ValueError):  # no limit is "max"
                        used = _figures(group / "memory.stat")[use]
                        yield int((group / limit).read_text()) - used


def _figures(file: Path) -> dict[str, int]:
    lines = re.findall(r"^(\w+):?\s+(\d+)", file.read_text(errors="replace"), re.MULTILINE)
    return {name: int(figure) for name, figure in lines}
