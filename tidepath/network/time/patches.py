"""Stores live travel times, as polylines that override the typical ones, for many versions."""

from dataclasses import dataclass, field
from threading import Lock
from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, I32, I64
from tidepath.compiled.jit import loop, prefetch, step
from tidepath.errors import LimitError

_MANY_ROWS = 2**25  # half a gigabyte


class Patches(NamedTuple):
    """Function `f` is `rows[span[f, 0]:span[f, 1]]` between the first and last of those rows."""

    span: I32  # empty where nothing is patched
    rows: F64


@step
def patch_rows(patches: Patches, function: int) -> slice:
    """The rows of the function's patch, which may be none."""
    start, end = 0, 0
    if len(patches.span) > 0:
        start, end = patches.span[function, 0], patches.span[function, 1]
    return slice(start, end)


@step
def is_patched(patches: Patches, function: int) -> bool:
    return bool(len(patches.span) > 0 and patches.span[function, 0] < patches.span[function, 1])


@step
def expect_patch(patches: Patches, function: int) -> None:
    """Start loading the ends and the middle of a patch that will be read soon."""
    if is_patched(patches, function):
        start, end = patches.span[function, 0], patches.span[function, 1]
        for quarters in range(5):
            prefetch(patches.rows, 2 * (start + (quarters * (end - 1 - start) >> 2)))


def no_patches() -> Patches:
    return Patches(np.empty((0, 2), np.int32), np.empty((0, 2)))


@dataclass(eq=False)
class _Pool:
    """Rows are only ever appended, so versions can share a pool while queries read it."""

    rows: F64
    used: int = 0
    lock: Lock = field(default_factory=Lock)


class PatchSet:
    """One version's patches. Only a `draft` is changed, and only before anyone reads it."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._span, rows = no_patches()
        self._pool = _Pool(rows)

    @property
    def patches(self) -> Patches:
        return Patches(self._span, self._pool.rows)

    @property
    def size_bytes(self) -> int:
        return self._span.nbytes + self._pool.used * 16

    def ended_before(self, time: float) -> I32:
        patched = self._patched()
        ends = self._pool.rows[self._span[patched, 1] - 1, 0]
        return np.asarray(patched[ends < time], np.int32)

    def patched_below(self, count: int) -> I32:
        """Which of the first `count` functions have a patch."""
        span = self._span[:count]
        return np.flatnonzero(span[:, 0] < span[:, 1]).astype(np.int32)

    def _patched(self) -> I64:
        return np.flatnonzero(self._span[:, 0] < self._span[:, 1])

    def draft(self) -> "PatchSet":
        """A copy to make the next version from."""
        draft = PatchSet(self._count)
        draft._span = self._span.copy() if len(self._span) else np.zeros((self._count, 2), np.int32)
        draft._pool = self._pool
        return draft

    def reserve(self, row_count: int) -> None:
        """Make room for so many more rows. It takes no memory until they come."""
        if self._pool.used + row_count > len(self._pool.rows):
            self._move(row_count)

    def remove(self, functions: I32) -> None:
        self._span[functions] = 0

    def replace(self, functions: I32, counts: I32 | I64, rows: F64) -> None:
        """Give each function the next `count` of `rows`; none removes its patch."""
        self.remove(functions)
        self.reserve(len(rows))
        if not self.fit_in(functions, counts, rows):
            raise LimitError("live traffic has over 2^31 breakpoints in the network's shortcuts")

    def fit_in(self, functions: I32, counts: I32 | I64, rows: F64) -> bool:
        """As `replace`, if there is room. Several threads may do this for different functions."""
        with self._pool.lock:
            start = self._pool.used
            if start + len(rows) > len(self._pool.rows):
                return False
            self._pool.used += len(rows)
        _put(self._span, self._pool.rows, start, functions, counts.astype(np.int32), rows)
        return True

    def finish(self) -> None:
        """Give back the memory of replaced rows, once they are many beside the others."""
        held = _rows_held(self._span)
        if held == 0:
            self._span, rows = no_patches()
            self._pool = _Pool(rows)
        elif self._pool.used - held > min(2 * held, max(held // 2, _MANY_ROWS)):
            self._move(0)

    def _move(self, room: int) -> None:
        rows = np.empty((min(3 * _rows_held(self._span) + room, 2**31 - 1), 2))
        self._pool = _Pool(rows, _gather(self._span, self._pool.rows, rows))


@loop
def _put(span: I32, pool: F64, start: int, functions: I32, counts: I32, rows: F64) -> None:
    for row in range(len(rows)):
        pool[start + row, 0], pool[start + row, 1] = rows[row, 0], rows[row, 1]
    for at in range(len(functions)):
        span[functions[at], 0], span[functions[at], 1] = start, start + counts[at]
        start += counts[at]


@loop
def _rows_held(span: I32) -> int:
    total = 0
    for function in range(len(span)):
        total += span[function, 1] - span[function, 0]
    return total


@loop
def _gather(span: I32, old: F64, new: F64) -> int:
    used = 0
    for function in range(len(span)):
        start, end = span[function, 0], span[function, 1]
        span[function, 0] = used
        for row in range(start, end):
            new[used, 0], new[used, 1] = old[row, 0], old[row, 1]
            used += 1
        span[function, 1] = used
    return used
