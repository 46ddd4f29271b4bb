"""Giving the arrays of past feeds and traffic versions back to the system."""

import ctypes
import sys
from contextlib import suppress

_M_ARENA_MAX = -8


def share_one_heap() -> None:
    """Call before starting threads: glibc never trims the last 64 MB of a thread's own heap."""
    _call_glibc("mallopt", _M_ARENA_MAX, 1)


def release_memory() -> None:
    _call_glibc("malloc_trim", 0)


def _call_glibc(function: str, *arguments: int) -> None:
    if sys.platform == "linux":
        with suppress(AttributeError):  # another C library
            getattr(ctypes.CDLL(None), function)(*arguments)
