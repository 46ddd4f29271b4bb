"""Threads that give way to short queries and still get their share of the cores."""

import ctypes
import os
import platform
import struct
import sys

_SCHED_SETATTR = {"x86_64": 314, "aarch64": 274}  # Python has no wrapper for this system call
_ATTRIBUTES = struct.Struct("IIQiIQQQ")  # size, policy, flags, nice, priority, slice and two unused
_SLICE_NS = 20_000_000


def give_way() -> None:
    """Ask Linux for long time slices: from 6.12 on, a thread with shorter ones cuts in at once.

    Otherwise a short query that wakes on this thread's core waits for some milliseconds. A lower
    priority would starve long queries on a busy machine. A refusal costs only that wait.
    """
    if sys.platform == "linux" and (call := _SCHED_SETATTR.get(platform.machine())):
        wanted = _ATTRIBUTES.size, os.SCHED_BATCH, 0, os.nice(0), 0, _SLICE_NS, 0, 0
        ctypes.CDLL(None).syscall(call, 0, _ATTRIBUTES.pack(*wanted), 0)
