"""Returns freed memory to the operating system."""

import ctypes
import sys
from contextlib import suppress

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


def tune_heap() -> None:
    """Call before starting threads, so that `release_memory` can reach all that is free."""
    _call_glibc("mallopt", _M_ARENA_MAX, 1)  # the top of a thread's own heap is never trimmed
    # From 4 MiB on numpy asks for huge pages, which in the heap would fill its holes again.
    _call_glibc("mallopt", _M_MMAP_THRESHOLD, 4 << 20)
    _call_glibc("mallopt", _M_TRIM_THRESHOLD, 16 << 20)


def release_memory() -> None:
    _call_glibc("malloc_trim", 0)


def _call_glibc(function: str, *arguments: int) -> None:
    if sys.platform == "linux":
        with suppress(AttributeError):  # another C library
            getattr(ctypes.CDLL(None), function)(*arguments)
