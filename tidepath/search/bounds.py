"""Lower bounds from landmarks, toward a place that several core states lead to."""

import numpy as np

from tidepath.compiled.arrays import I32
from tidepath.compiled.jit import prefetch, step
from tidepath.core.landmarks import LONGEST, UNREACHABLE, Landmarks

_SLACK = 2  # units that rounding may have added to a difference of two entries
_PER_CACHE_LINE = 16  # entries


@step
def reset_target(target_row: I32) -> None:
    for column in range(len(target_row)):
        target_row[column] = -UNREACHABLE - LONGEST


@step
def add_to_target(
    target_row: I32, landmarks: Landmarks, sign: int, state: int, beyond_s: float
) -> None:
    """Take in that the place lies at least `beyond_s` past `state`.

    `sign` is 1 where the way runs with the arcs, and -1 where it runs against them.
    """
    beyond = int(min(beyond_s / landmarks.unit_s, LONGEST))
    for column in range(landmarks.rows.shape[1]):
        target_row[column] = max(target_row[column], sign * landmarks.rows[state, column] - beyond)


@step
def expect_bound(landmarks: Landmarks, state: int) -> None:
    width = landmarks.rows.shape[1]
    for column in range(0, width, _PER_CACHE_LINE):
        prefetch(landmarks.rows, state * width + column)


@step
def lower_bound(target_row: I32, landmarks: Landmarks, sign: int, state: int) -> float:
    """The way from a core state to the place takes at least this; infinite if there is none."""
    rows = landmarks.rows
    most = np.int32(_SLACK)
    for column in range(rows.shape[1]):  # all in 32 bits, for the widest vectors
        most = max(most, np.int32(np.int32(sign * rows[state, column]) - target_row[column]))
    return np.inf if most > UNREACHABLE // 2 else float(most - _SLACK) * landmarks.unit_s
