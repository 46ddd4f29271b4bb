"""Noticing when numba compiles, so that the time it takes can be left out of a budget."""

import threading
from collections.abc import Callable
from time import monotonic
from typing import Any

from numba.core import event


class _Compiling(event.Listener, threading.local):  # type: ignore[misc]
    """How long this thread has spent compiling kernels, or loading them from the cache."""

    seconds = 0.0
    _depth = 0
    _since = 0.0

    def on_start(self, event: Any) -> None:
        if self._depth == 0:
            self._since = monotonic()
        self._depth += 1

    def on_end(self, event: Any) -> None:
        if self._depth == 1:
            self.seconds += monotonic() - self._since
        self._depth = max(0, self._depth - 1)  # a thread may have begun before this was registered


_COMPILING = _Compiling()
event.register("numba:compiler_lock", _COMPILING)


def working_clock() -> float:
    """A monotonic clock that stands still while this thread compiles."""
    return monotonic() - _COMPILING.seconds


def compiles(work: Callable[[], object]) -> bool:
    """Do the work, and tell whether it compiled anything."""
    with event.install_recorder("numba:compile") as compiled:
        work()
    return bool(compiled.buffer)
