"""Many piecewise-linear functions in three flat arrays."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, I32, I64, offsets, spans

DAY_S = 86_400


class Functions(NamedTuple):
    """Function `f` is linear between the points `first[f]:first[f + 1]`, whose times rise."""

    first: I64
    time_s: F64
    value_s: F64


def pack(functions: Iterable[Sequence[tuple[float, float]]]) -> Functions:
    """A batch from lists of (time, value) points."""
    listed = list(functions)
    points = np.array([point for points in listed for point in points], np.float64).reshape(-1, 2)
    first = offsets(np.array([len(points) for points in listed], np.int64))
    return Functions(first, points[:, 0].copy(), points[:, 1].copy())


def select(functions: Functions, rows: I32 | I64) -> Functions:
    """The batch of the given functions, in that order."""
    starts, ends = functions.first[rows], functions.first[rows + 1]
    points = spans(starts, ends)
    return Functions(offsets(ends - starts), functions.time_s[points], functions.value_s[points])


def concatenate(batches: Sequence[Functions]) -> Functions:
    """One batch with the functions of all, in order."""
    return Functions(
        offsets(np.concatenate([np.diff(batch.first) for batch in batches])),
        np.concatenate([batch.time_s for batch in batches]),
        np.concatenate([batch.value_s for batch in batches]),
    )
