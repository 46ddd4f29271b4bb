"""Areas to avoid: reads them from GeoJSON, and finds the lines that touch them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import shapely

from tidepath.compiled.arrays import F64, I32, I64
from tidepath.errors import InputError, LimitError

MOST_AREAS = 100
MOST_POINTS = 10_000

_MOST_DEPTH = 6
_MEMBERS = {"FeatureCollection": "features", "GeometryCollection": "geometries"}
_LINES_AT_A_TIME = 100_000


def read_areas(geojson: Any) -> tuple[bytes, ...]:
    """The polygons of a geometry, a feature, a collection or a list of these, as WKB."""
    polygons, points = [], 0
    for rings in _polygons(geojson, 0):
        lines = _rings(rings)
        points += sum(map(len, lines))
        polygons.append(shapely.Polygon(lines[0], lines[1:]))
        if len(polygons) > MOST_AREAS or points > MOST_POINTS:
            most = f"{MOST_AREAS} polygons and {MOST_POINTS:,} points"
            raise LimitError(f"avoid_areas may have {most} at most")
    return tuple(shapely.make_valid(polygon).wkb for polygon in polygons)


def _polygons(geojson: Any, depth: int) -> Iterator[Any]:
    geojson = getattr(geojson, "__geo_interface__", geojson)
    kind = str(geojson.get("type")) if isinstance(geojson, Mapping) else None
    if kind == "Polygon":
        yield geojson.get("coordinates")
    elif kind == "MultiPolygon" and isinstance(geojson.get("coordinates"), list | tuple):
        yield from geojson["coordinates"]
    elif depth < _MOST_DEPTH and (kind == "Feature" or kind in _MEMBERS):
        yield from _polygons(geojson.get(_MEMBERS.get(kind, "geometry")), depth + 1)
    elif depth < _MOST_DEPTH and isinstance(geojson, list | tuple):
        for member in geojson:
            yield from _polygons(member, depth + 1)
    else:
        found = f"a {kind[:40]}" if kind else f"{geojson!r:.40}"
        raise InputError(f"avoid_areas takes GeoJSON polygons, not {found}")


def _rings(rings: Any) -> list[F64]:
    try:
        lines = [np.array(ring, np.float64)[:, :2] for ring in rings]
    except (ValueError, TypeError, IndexError, OverflowError):
        lines = []
    if not lines or any(line.shape[1:] != (2,) or len(line) < 3 for line in lines):
        raise InputError("a polygon of avoid_areas is a list of rings of 3 or more [lon, lat]")
    if not all(np.all(np.abs(line) <= (180, 90)) for line in lines):
        raise InputError("a point of avoid_areas is not on the globe; the order is lon, lat")
    return lines


def lines_touching(areas: Sequence[bytes], lonlat: F64, tail: I32, head: I32) -> I64:
    """Which of the straight lines between two rows of `lonlat` touch an area."""
    shapes = shapely.from_wkb(list(areas))
    west, south, east, north = shapely.total_bounds(shapes)
    lon, lat = lonlat.T
    beyond = np.packbits(np.column_stack([lon < west, lon > east, lat < south, lat > north]), 1)
    near = np.flatnonzero(beyond[tail, 0] & beyond[head, 0] == 0)
    near = near[np.abs(lon[tail[near]] - lon[head[near]]) < 180]
    found = [near[:0]]
    for start in range(0, len(near), _LINES_AT_A_TIME):
        some = near[start : start + _LINES_AT_A_TIME]
        lines = shapely.linestrings(np.stack([lonlat[tail[some]], lonlat[head[some]]], axis=1))
        found.append(some[shapely.STRtree(np.asarray(lines)).query(shapes, "intersects")[1]])
    return np.concatenate(found)
