"""Segments joined into lines, cut to a tile and put on its grid."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tidepath.compiled.arrays import F64, I32, I64
from tidepath.compiled.jit import loop, step

EXTENT = 4096  # grid units along a tile's side
MARGIN = 128  # lines run this far past the edge, so that wide ones meet those of the next tile
TOLERANCE = 4  # a point nearer than this to the last one is dropped

POINT = np.dtype([("x", np.int32), ("y", np.int32), ("kind", np.int64), ("starts_line", np.bool_)])


class Tile(NamedTuple):
    zoom: int
    column: int
    row: int

    @property
    def box(self) -> tuple[float, float, float, float]:
        """Left, top, right and bottom in Mercator, with the margin."""
        side, margin = 0.5**self.zoom, MARGIN / EXTENT
        left, top = self.column - margin, self.row - margin
        return (
            left * side,
            top * side,
            (left + 1 + 2 * margin) * side,
            (top + 1 + 2 * margin) * side,
        )


Points = NDArray[np.void]  # of POINT


def trace(tile: Tile, node_xy: F64, tail: I32, head: I32, kind: I64) -> Points:
    """The lines by rising kind. Segments of one kind that follow each other make one line."""
    order = np.argsort(kind, kind="stable")
    points = np.empty(2 * len(kind), POINT)
    return points[: _trace(tile, node_xy, tail[order], head[order], kind[order], points)]


@loop
def _trace(tile: Tile, node_xy: F64, tail: I32, head: I32, kind: I64, points: Points) -> int:
    count, is_open = 0, False
    for at in range(len(kind)):
        x, y = _on_grid(tile, node_xy, tail[at])
        end_x, end_y = _on_grid(tile, node_xy, head[at])
        across, down = end_x - x, end_y - y
        enter, leave = _clip(x, across, 0.0, 1.0)
        enter, leave = _clip(y, down, enter, leave)
        if enter > leave:
            is_open = False
            continue
        follows = is_open and tail[at] == head[at - 1] and head[at] != tail[at - 1]
        if not (follows and kind[at] == kind[at - 1]):
            count = _without_lone_point(points, count)
            count = _add(points, count, x + enter * across, y + enter * down, kind[at], True)
        count = _extend(points, count, x + leave * across, y + leave * down)
        is_open = leave == 1
    return _without_lone_point(points, count)


@step
def _on_grid(tile: Tile, node_xy: F64, node: int) -> tuple[float, float]:
    tiles = 1 << tile.zoom
    x, y = node_xy[node, 0] * tiles - tile.column, node_xy[node, 1] * tiles - tile.row
    return x * EXTENT, y * EXTENT


@step
def _clip(start: float, change: float, enter: float, leave: float) -> tuple[float, float]:
    """Narrow the shares of a segment between which it is inside, along one axis."""
    if change == 0:
        return (enter, leave) if -MARGIN <= start <= EXTENT + MARGIN else (1.0, 0.0)
    low, high = (-MARGIN - start) / change, (EXTENT + MARGIN - start) / change
    return max(enter, min(low, high)), min(leave, max(low, high))


@step
def _add(points: Points, count: int, x: float, y: float, kind: int, starts_line: bool) -> int:
    point = points[count]
    point.x, point.y, point.kind, point.starts_line = round(x), round(y), kind, starts_line
    return count + 1


@step
def _extend(points: Points, count: int, x: float, y: float) -> int:
    last = points[count - 1]
    if not last.starts_line:
        before = points[count - 2]
        if max(abs(last.x - before.x), abs(last.y - before.y)) < TOLERANCE:
            count, last = count - 1, before
    if round(x) == last.x and round(y) == last.y:
        return count
    return _add(points, count, x, y, last.kind, False)


@step
def _without_lone_point(points: Points, count: int) -> int:
    return count - 1 if count > 0 and points[count - 1].starts_line else count
