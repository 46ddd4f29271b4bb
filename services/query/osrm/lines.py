"""OSRM's geometries."""

from collections.abc import Sequence

import numpy as np

from tidepath.compiled.arrays import F64
from tidepath.network.geometry import encode_polyline
from tidepath.network.outline import extent_degrees, outline

from .query import Query

_PIXELS = 600  # a simplified line is true to a pixel when it is drawn this large
_FINEST_DEGREES = 1e-5


def line_body(lonlat: F64, query: Query) -> object:
    if query.geometries == "geojson":
        return {"type": "LineString", "coordinates": lonlat.round(6)}
    return encode_polyline(lonlat, 6 if query.geometries == "polyline6" else 5)


def overview_body(legs: Sequence[F64], query: Query) -> object:
    """The legs' lines as one. Simplifying keeps the waypoints."""
    if query.overview == "simplified":
        tolerance = max(extent_degrees(_joined(legs)) / _PIXELS, _FINEST_DEGREES)
        legs = [outline(line, tolerance) for line in legs]
    return line_body(_joined(legs), query)


def _joined(legs: Sequence[F64]) -> F64:
    first, *others = legs
    return np.concatenate([first, *(line[1:] for line in others)]) if others else first
