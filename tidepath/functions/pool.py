"""Stored functions that lie anywhere in one array of points, with unused points between them."""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import I32, I64
from tidepath.compiled.jit import loop
from tidepath.functions.periodic import Points


class Pool(NamedTuple):
    """Function `f` has the `size[f]` points from `start[f]` on."""

    start: I64
    size: I32
    points: Points


def compact(pool: Pool) -> int:
    """Move the functions to the front, in place, and return how many points they have."""
    kept = np.flatnonzero(pool.size)
    return _close_up(pool, kept[np.argsort(pool.start[kept])])


@loop
def _close_up(pool: Pool, order: I64) -> int:
    points, used = pool.points.view(np.int64), 0
    for function in order:
        start = pool.start[function]
        if start != used:
            for point in range(pool.size[function]):
                points[used + point] = points[start + point]
            pool.start[function] = used
        used += pool.size[function]
    return used
