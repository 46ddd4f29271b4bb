"""Keeping a C library's prints out of standard output."""

import ctypes
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_STDOUT = 1
_redirecting = threading.Lock()


@contextmanager
def muted_stdout() -> Iterator[None]:
    """Discard what the whole process writes to standard output meanwhile."""
    c_library = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
    with _redirecting, open(os.devnull, "wb") as nowhere:
        sys.stdout.flush()
        original = os.dup(_STDOUT)
        os.dup2(nowhere.fileno(), _STDOUT)
        try:
            yield
        finally:
            c_library.fflush(None)
            os.dup2(original, _STDOUT)
            os.close(original)
