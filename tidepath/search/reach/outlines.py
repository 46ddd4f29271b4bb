"""Polygons around growing sets of roads.

All roads are drawn on one grid, each marked with its *band*: the first set that has it. The land
beside a road takes the band of the nearest one, so an outline runs between the roads in a set and
those outside it. Outlines are contours of that grid.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from contourpy import contour_generator
from numpy.typing import NDArray

from tidepath.compiled.arrays import F32, F64, I32, U8, U16, Bools, indices
from tidepath.compiled.jit import loop, step
from tidepath.network.roads import EARTH_RADIUS_M, Roads

METRES_PER_DEGREE = math.radians(EARTH_RADIUS_M)

_ROADSIDE_M = 100.0  # land further from every road belongs to none
_WIDEST_GAP = 5  # roadsides across: smaller land that roads enclose is shared among them anyway
_FINEST_CELL_M = 5.0
_MOST_CELLS = 1_500_000
_MOST_CELLS_ACROSS = 5000
_NO_BAND = 255
_STRAIGHT, _DIAGONAL, _FAR = 5, 7, 60_000  # distances between cells
# Contours of a mask that is blurred to 0..16. They pass a road at 0.48 cells or more, so
# simplifying never cuts it off. A level per band keeps the outlines apart, and so nested.
_INNER_LEVEL, _OUTER_LEVEL = 4.9, 4.1
_TOLERANCE_CELLS = 0.45


class Parts(NamedTuple):
    """Parts of links, from share `start` to share `end`."""

    link: I32
    start: F64
    end: F64


class _Shapes(NamedTuple):
    lonlat: F64
    link_tail: I32
    first_segment: I32
    segment_head: I32
    segment_end: F32


class _Frame(NamedTuple):
    """Grid coordinates: east and north of a centre, scaled, and then shifted."""

    lon: float
    lat: float
    per_lon: float
    per_lat: float
    x: float
    y: float


def outlines(
    roads: Roads, centre: tuple[float, float], bands: Sequence[Parts]
) -> tuple[list[shapely.MultiPolygon], float]:
    """A valid polygon per set of roads, each within the next, and the grid's step in metres."""
    shapes = _Shapes(
        roads.node_lonlat,
        roads.link_tail,
        roads.link_first_segment,
        roads.segment_head,
        roads.segment_end,
    )
    frame, size, cell_m, roadside = _fit_frame(shapes, centre, bands[-1])
    grid = np.full(size, _NO_BAND, np.uint8)
    whole = Parts(indices(roads.link_tail), np.zeros(roads.link_count), np.ones(roads.link_count))
    for band, parts in enumerate([*bands, whole]):
        _draw(shapes, frame, parts, band, grid)
    grid[int(frame.y) : int(frame.y) + 2, int(frame.x) : int(frame.x) + 2] = 0
    _claim_land(grid, roadside)
    levels = np.linspace(_INNER_LEVEL, _OUTER_LEVEL, len(bands))
    traced = [_trace(grid <= band, level, frame) for band, level in enumerate(levels)]
    # Simplified as one, they cannot come to cross each other.
    simple = shapely.GeometryCollection(traced).simplify(_TOLERANCE_CELLS / frame.per_lat)
    polygons = [_multiple(shapely.get_parts(one)) for one in shapely.get_parts(simple)]
    return polygons if shapely.is_valid(polygons).all() else traced, cell_m


def area_km2(polygon: shapely.MultiPolygon) -> float:
    def equal_area(lonlat: F64) -> F64:
        return np.column_stack([np.radians(lonlat[:, 0]), np.sin(np.radians(lonlat[:, 1]))])

    return float(shapely.transform(polygon, equal_area).area * (EARTH_RADIUS_M / 1000) ** 2)


def _fit_frame(
    shapes: _Shapes, centre: tuple[float, float], parts: Parts
) -> tuple[_Frame, tuple[int, int], float, float]:
    """The frame, the grid's shape, its step in metres, and the width of a roadside in cells."""
    per_lon = METRES_PER_DEGREE * max(math.cos(math.radians(centre[1])), 0.01)
    metres = _Frame(*centre, per_lon, METRES_PER_DEGREE, 0.0, 0.0)
    west, south, east, north = _extent(shapes, metres, parts)
    width, height = east - west + 2 * _ROADSIDE_M, north - south + 2 * _ROADSIDE_M
    cell_m = max(
        _FINEST_CELL_M,
        math.sqrt(width * height / _MOST_CELLS),
        max(width, height) / _MOST_CELLS_ACROSS,
    )
    roadside = max(_ROADSIDE_M / cell_m, 2.0)
    margin = roadside + 3
    shift = margin - west / cell_m, margin - south / cell_m
    frame = _Frame(*centre, per_lon / cell_m, METRES_PER_DEGREE / cell_m, *shift)
    size = int(frame.y + north / cell_m + margin) + 2, int(frame.x + east / cell_m + margin) + 2
    return frame, size, cell_m, roadside


def _claim_land(grid: U8, roadside: float) -> None:
    from scipy import ndimage  # slow to import

    distance = np.where(grid == _NO_BAND, np.uint16(_FAR), np.uint16(0))
    _spread(grid, distance)
    remote = distance > _STRAIGHT * roadside
    remote[[0, -1]] = remote[:, [0, -1]] = True
    gaps, _ = ndimage.label(remote)
    gap_of_remote = gaps[remote]
    is_open = np.bincount(gap_of_remote) > (_WIDEST_GAP * roadside) ** 2
    is_open[gaps[0, 0]] = True
    remote[remote] = is_open[gap_of_remote]
    grid[remote] = _NO_BAND


def _trace(inside: Bools, level: float, frame: _Frame) -> shapely.MultiPolygon:
    rows, columns = np.flatnonzero(inside.any(axis=1)), np.flatnonzero(inside.any(axis=0))
    field = np.pad(inside[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1], 2).view(np.uint8)
    field = field[:-2] + 2 * field[1:-1] + field[2:]
    field = field[:, :-2] + 2 * field[:, 1:-1] + field[:, 2:]
    contours = contour_generator(z=field, fill_type="ChunkCombinedOffsetOffset").filled(level, 17)
    points, rings, polygons = (np.asarray(chunks[0]) for chunks in contours)
    cells = np.add(points, (columns[0] - 1 - frame.x, rows[0] - 1 - frame.y))
    lonlat = np.add(cells / (frame.per_lon, frame.per_lat), (frame.lon, frame.lat)).round(7)
    offsets = rings.astype(np.int64), polygons.astype(np.int64)
    return _multiple(shapely.from_ragged_array(shapely.GeometryType.POLYGON, lonlat, offsets))


def _multiple(polygons: NDArray[np.object_]) -> shapely.MultiPolygon:
    return shapely.MultiPolygon(polygons.tolist())


@step
def _point(shapes: _Shapes, frame: _Frame, node: int) -> complex:
    east = shapes.lonlat[node, 0] - frame.lon
    if abs(east) > 180:
        east -= math.copysign(360.0, east)
    north = shapes.lonlat[node, 1] - frame.lat
    return complex(frame.x + east * frame.per_lon, frame.y + north * frame.per_lat)


@step
def _clipped(
    shapes: _Shapes, frame: _Frame, parts: Parts, at: int, segment: int
) -> tuple[bool, complex, complex]:
    """Whether a part has some of a segment of its link, and from where to where."""
    link = parts.link[at]
    is_first = segment == shapes.first_segment[link]
    behind = 0.0 if is_first else np.float64(shapes.segment_end[segment - 1])
    ahead = np.float64(shapes.segment_end[segment])
    tail = shapes.link_tail[link] if is_first else shapes.segment_head[segment - 1]
    one, other = _point(shapes, frame, tail), _point(shapes, frame, shapes.segment_head[segment])
    start, end = max(parts.start[at], behind), min(parts.end[at], ahead)
    if start > behind or end < ahead:
        pace = (other - one) * (1 / (ahead - behind))
        one, other = one + pace * (start - behind), one + pace * (end - behind)
    return start <= end, one, other


@loop
def _extent(shapes: _Shapes, frame: _Frame, parts: Parts) -> tuple[float, float, float, float]:
    west, south, east, north = 0.0, 0.0, 0.0, 0.0
    for at, link in enumerate(parts.link):
        for segment in range(shapes.first_segment[link], shapes.first_segment[link + 1]):
            found, one, other = _clipped(shapes, frame, parts, at, segment)
            if found:
                west, east = min(west, one.real, other.real), max(east, one.real, other.real)
                south, north = min(south, one.imag, other.imag), max(north, one.imag, other.imag)
    return west, south, east, north


@loop
def _draw(shapes: _Shapes, frame: _Frame, parts: Parts, band: int, grid: U8) -> None:
    for at, link in enumerate(parts.link):
        for segment in range(shapes.first_segment[link], shapes.first_segment[link + 1]):
            found, one, other = _clipped(shapes, frame, parts, at, segment)
            if found:
                _draw_line(one, other, band, grid)


@step
def _draw_line(one: complex, other: complex, band: int, grid: U8) -> None:
    """Mark the four grid points around each half cell of the line."""
    height, width = grid.shape[0] - 1, grid.shape[1] - 1
    if max(one.real, other.real) < 0 or min(one.real, other.real) >= width:
        return
    if max(one.imag, other.imag) < 0 or min(one.imag, other.imag) >= height:
        return
    line = other - one
    steps = int(2 * max(abs(line.real), abs(line.imag))) + 1
    for taken in range(steps + 1):
        x, y = one.real + line.real * taken / steps, one.imag + line.imag * taken / steps
        if 0 <= x < width and 0 <= y < height:
            for row in (int(y), int(y) + 1):
                for column in (int(x), int(x) + 1):
                    grid[row, column] = min(grid[row, column], band)


@loop
def _spread(grid: U8, distance: U16) -> None:
    """Give inner cells the band of the nearest road and the distance to it, in two passes."""
    height, width = grid.shape
    for way in (1, -1):
        for row in range(1, height - 1) if way > 0 else range(height - 2, 0, -1):
            for column in range(1, width - 1) if way > 0 else range(width - 2, 0, -1):
                if distance[row, column] > 0:
                    _adopt(grid, distance, row, column, row, column - way, _STRAIGHT)
                    _adopt(grid, distance, row, column, row - way, column, _STRAIGHT)
                    _adopt(grid, distance, row, column, row - way, column - 1, _DIAGONAL)
                    _adopt(grid, distance, row, column, row - way, column + 1, _DIAGONAL)


@step
def _adopt(
    grid: U8, distance: U16, row: int, column: int, from_row: int, from_column: int, length: int
) -> None:
    through = distance[from_row, from_column] + length
    if through < distance[row, column]:
        distance[row, column], grid[row, column] = through, grid[from_row, from_column]
