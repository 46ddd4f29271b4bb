"""A static tree of boxes over the segments, for finding those nearest to a point.

Nodes are points on the unit sphere and segments are great-circle arcs, so that neither a pole nor
the antimeridian is a special case. A *stretch* is all the segments between the same two nodes.
Stretches are laid along a Hilbert curve, and each leaf of a complete binary tree holds a few.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F32, F64, I32, I64, U8
from tidepath.compiled.jit import loop, prefetch, step
from tidepath.network.roads import EARTH_RADIUS_M, Roads

# The columns of a row that `find_nearest` writes.
SEGMENT, LINK, NODE, FRACTION, SHARE, DISTANCE, LON, LAT, BEARING = range(9)
COLUMNS = 9
# The columns of a row that it reads. A bearing of NaN fits every segment.
ASK_LON, ASK_LAT, ASK_BEARING, ASK_RANGE, ASK_RADIUS = range(5)

STACK_SIZE = 64
_LEAF_SIZE = 8
_CURVE_BITS = 24
_FLOAT32_ERROR = 2e-7
_AT_NODE = 0.05 / EARTH_RADIUS_M
_TIE = 1e-6 / EARTH_RADIUS_M

Point = tuple[float, float, float]


class SegmentTree(NamedTuple):
    boxes: F32  # lowest x, y, z and highest x, y, z; the children of row i are 2i and 2i + 1
    stretch_first: I32
    stretch_segments: I32
    stretch_nodes: I32  # the tail and the head of its first segment
    node_xyz: F64
    link_marks: U8  # bits that a search may ask for
    node_lonlat: F64
    segment_tail: I32
    segment_link: I32
    segment_start: F32
    segment_end: F32
    link_tail: I32
    link_head: I32


def open_tree(roads: Roads, name: str, link_marks: Callable[[], U8]) -> SegmentTree:
    """The tree over all segments whose two nodes have coordinates. `name` stands for the marks."""
    return SegmentTree._make(
        (
            *roads.index(name, lambda: (*_build(roads), link_marks())),
            roads.node_lonlat,
            roads.segment_tail,
            roads.segment_link,
            roads.segment_start,
            roads.segment_end,
            roads.link_tail,
            roads.link_head,
        )
    )


def _build(roads: Roads) -> tuple[F32, I32, I32, I32, F64]:
    placed = np.isfinite(roads.node_lonlat.sum(axis=1))
    xyz = np.zeros((roads.node_count, 3))
    curve = np.zeros(roads.node_count, np.int64)
    _place_nodes(roads.node_lonlat, xyz, curve)
    rank = np.empty(roads.node_count, np.int64)
    rank[np.argsort(curve, kind="stable")] = np.arange(roads.node_count)

    segments = np.flatnonzero(placed[roads.segment_tail] & placed[roads.segment_head])
    tail, head = rank[roads.segment_tail[segments]], rank[roads.segment_head[segments]]
    stretch = np.minimum(tail, head) * roads.node_count + np.maximum(tail, head)
    order = np.argsort(stretch, kind="stable")
    starts = np.flatnonzero(np.diff(stretch[order], prepend=-1))
    listed = segments[order].astype(np.int32)
    nodes = np.column_stack(
        [roads.segment_tail[listed[starts]], roads.segment_head[listed[starts]]]
    )

    leaf_count = 1 << (len(starts) // _LEAF_SIZE).bit_length()
    boxes = np.tile(np.array([np.inf] * 3 + [-np.inf] * 3, np.float32), (2 * leaf_count, 1))
    _fill_boxes(nodes, xyz, boxes)
    return boxes, np.append(starts, len(segments)).astype(np.int32), listed, nodes, xyz


@step
def _on_sphere(lon: float, lat: float) -> Point:
    lon, lat = math.radians(lon), math.radians(lat)
    return math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon), math.sin(lat)


@step
def _dot(a: Point, b: Point) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@step
def _plus(a: Point, times: float, b: Point) -> Point:
    return a[0] + times * b[0], a[1] + times * b[1], a[2] + times * b[2]


@step
def _node_point(xyz: F64, node: int) -> Point:
    return xyz[node, 0], xyz[node, 1], xyz[node, 2]


@loop
def _place_nodes(lonlat: F64, xyz: F64, curve: I64) -> None:
    last = (1 << _CURVE_BITS) - 1
    for node in range(len(lonlat)):
        lon, lat = lonlat[node, 0], lonlat[node, 1]
        if not math.isfinite(lon + lat):
            continue
        xyz[node, 0], xyz[node, 1], xyz[node, 2] = _on_sphere(lon, lat)
        x, y = int((lon + 180) / 360 * last) & last, int((lat + 90) / 360 * last) & last
        for bit in range(_CURVE_BITS - 1, -1, -1):
            right, up = (x >> bit) & 1, (y >> bit) & 1
            curve[node] = 4 * curve[node] + ((3 * right) ^ up)
            if not up:
                x, y = y ^ (last * right), x ^ (last * right)


@loop
def _fill_boxes(stretch_nodes: I32, xyz: F64, boxes: F32) -> None:
    leaf_count = len(boxes) // 2
    for stretch in range(len(stretch_nodes)):
        tail = _node_point(xyz, stretch_nodes[stretch, 0])
        head = _node_point(xyz, stretch_nodes[stretch, 1])
        chord = _plus(head, -1.0, tail)
        bulge = _dot(chord, chord) / 4 + _FLOAT32_ERROR  # at least the arc's height over its chord
        box = leaf_count + stretch // _LEAF_SIZE
        for axis in range(3):
            boxes[box, axis] = min(boxes[box, axis], min(tail[axis], head[axis]) - bulge)
            boxes[box, axis + 3] = max(boxes[box, axis + 3], max(tail[axis], head[axis]) + bulge)
    for box in range(leaf_count - 1, 0, -1):
        for axis in range(3):
            boxes[box, axis] = min(boxes[2 * box, axis], boxes[2 * box + 1, axis])
            boxes[box, axis + 3] = max(boxes[2 * box, axis + 3], boxes[2 * box + 1, axis + 3])


@step
def _gap_to_box(boxes: F32, box: int, point: Point) -> float:
    total = 0.0
    for axis in range(3):
        gap = max(boxes[box, axis] - point[axis], point[axis] - boxes[box, axis + 3], 0.0)
        total += gap * gap
    return math.sqrt(total)


@step
def _project(point: Point, tail: Point, chord: Point) -> tuple[float, Point]:
    """The point of an arc that is nearest to `point`, and how far along the arc it lies."""
    length_squared = _dot(chord, chord)
    if length_squared == 0:
        return 0.0, tail
    middle = _plus(tail, 0.5, chord)
    along = _dot(_plus(point, -1.0, middle), chord) / length_squared
    height = _dot(point, middle) / _dot(middle, middle)
    fraction = min(max(0.5 + along / max(height, 1e-9), 0.0), 1.0)
    if min(fraction, 1 - fraction) ** 2 * length_squared < _AT_NODE**2:
        fraction = 0.0 if fraction < 0.5 else 1.0
    inside = _plus(tail, fraction, chord)
    return fraction, _plus((0.0, 0.0, 0.0), 1 / math.sqrt(_dot(inside, inside)), inside)


@step
def _fits(bearing: float, ask: F64) -> bool:
    return not abs((bearing - ask[ASK_BEARING] + 180) % 360 - 180) > ask[ASK_RANGE]


@loop
def _make_room(found: F64, count: int, link: int, gap: float) -> tuple[int, int]:
    """The row, or -1, for a segment of `link` among rows that rise by distance; the new count."""
    row = 0
    while row < count and found[row, LINK] != link:
        row += 1
    if row == len(found):
        row -= 1
    if row == count:
        count += 1
    elif found[row, DISTANCE] <= gap:
        return -1, count
    while row > 0 and found[row - 1, DISTANCE] > gap:
        for column in range(COLUMNS):
            found[row, column] = found[row - 1, column]
        row -= 1
    return row, count


@loop
def _offer(
    tree: SegmentTree,
    stretch: int,
    point: Point,
    ask: F64,
    marks: int,
    limit: float,
    found: F64,
    count: int,
) -> int:
    """Add the fitting segments of a stretch that lies within `limit`. Returns the new count."""
    segments, first = tree.stretch_segments, tree.stretch_first
    tail, head = tree.stretch_nodes[stretch, 0], tree.stretch_nodes[stretch, 1]
    start = _node_point(tree.node_xyz, tail)
    chord = _plus(_node_point(tree.node_xyz, head), -1.0, start)
    fraction, nearest = _project(point, start, chord)
    away = _plus(point, -1.0, nearest)
    gap = math.sqrt(_dot(away, away))
    if gap > limit:
        return count

    x, y, z = nearest
    east, north = x * chord[1] - y * chord[0], chord[2] - _dot(chord, nearest) * z
    bearing = math.degrees(math.atan2(east, north))
    node = tail if fraction == 0 else head if fraction == 1 else -1
    if node >= 0:
        lon, lat = tree.node_lonlat[node, 0], tree.node_lonlat[node, 1]
    else:
        lon, lat = math.degrees(math.atan2(y, x)), math.degrees(math.atan2(z, math.hypot(x, y)))

    held = 0
    for at in range(first[stretch], first[stretch + 1]):
        if _fits(bearing if tree.segment_tail[segments[at]] == tail else bearing + 180, ask):
            held |= tree.link_marks[tree.segment_link[segments[at]]]
    if held & marks != marks:
        return count

    for at in range(first[stretch], first[stretch + 1]):
        segment = segments[at]
        forward = tree.segment_tail[segment] == tail
        heading, along = (bearing, fraction) if forward else (bearing + 180, 1 - fraction)
        if not _fits(heading, ask):
            continue
        row, count = _make_room(found, count, tree.segment_link[segment], gap)
        if row >= 0:
            share = tree.segment_start[segment] * (1 - along) + tree.segment_end[segment] * along
            found[row, SEGMENT], found[row, LINK] = segment, tree.segment_link[segment]
            found[row, NODE], found[row, FRACTION], found[row, SHARE] = node, along, share
            found[row, DISTANCE], found[row, BEARING] = gap, (heading + 360) % 360
            found[row, LON], found[row, LAT] = lon, lat
    return count


@loop
def find_nearest(
    tree: SegmentTree, ask: F64, marks: int, ties_only: bool, stack: I32, found: F64
) -> int:
    """Fill `found` with the nearest point of each of the nearest links. Returns how many there are.

    A stretch counts only if its segments that fit the bearing hold all of `marks` between them.
    With `ties_only`, links that are farther than the nearest may be left out.
    """
    point = _on_sphere(ask[ASK_LON], ask[ASK_LAT])
    limit = 2 * math.sin(min(ask[ASK_RADIUS] / EARTH_RADIUS_M, math.pi) / 2) + _AT_NODE
    leaf_count, stretch_count = len(tree.boxes) // 2, len(tree.stretch_first) - 1
    stack[0] = 1
    depth, count = 1, 0
    while depth:
        depth -= 1
        box = stack[depth]
        if _gap_to_box(tree.boxes, box, point) > limit:
            continue
        if box < leaf_count:
            left = _gap_to_box(tree.boxes, 2 * box, point)
            nearer = 2 * box + (_gap_to_box(tree.boxes, 2 * box + 1, point) < left)
            stack[depth], stack[depth + 1] = nearer ^ 1, nearer
            depth += 2
            continue
        start = (box - leaf_count) * _LEAF_SIZE
        stretches = range(start, min(start + _LEAF_SIZE, stretch_count))
        prefetch(tree.stretch_first, start)
        for stretch in stretches:
            prefetch(tree.node_xyz, 3 * tree.stretch_nodes[stretch, 0])
            prefetch(tree.node_xyz, 3 * tree.stretch_nodes[stretch, 1])
        for stretch in stretches:
            count = _offer(tree, stretch, point, ask, marks, limit, found, count)
            if count == len(found):
                limit = min(limit, found[count - 1, DISTANCE])
            if ties_only and count > 0:
                limit = min(limit, found[0, DISTANCE] + _TIE)
    for row in range(count):
        found[row, DISTANCE] = 2 * EARTH_RADIUS_M * math.asin(min(found[row, DISTANCE] / 2, 1.0))
    return count


@loop
def find_nearest_to_each(
    tree: SegmentTree, asks: F64, marks: int, stack: I32, most: int, found: F64, counts: I64
) -> int:
    """`find_nearest` for each ask, at most `most` rows each, packed. Returns the rows filled."""
    filled = 0
    for at in range(len(asks)):
        counts[at] = find_nearest(
            tree, asks[at], marks, False, stack, found[filled : filled + most]
        )
        filled += counts[at]
    return filled
