"""Reads GeoJSON geometries as places, and turns projected coordinates into degrees."""

import re
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from tidepath.errors import BadPlaceError
from tidepath.referencing.places import Place, drawn

if TYPE_CHECKING:
    from pyproj import Transformer

_DEGREES = re.compile(r"|.*(WGS.?84|CRS:?84|ETRS.?89(-LatLon\w*)?|\b4326|\b4258|\b4979)", re.I)
_CODE = re.compile(r"(?:.*EPSG.*\D)?(\d{4,6})", re.I)
_WEB_MERCATOR = {"102100": "3857", "900913": "3857"}


def geometry_places(geometry: Any, system: str = "") -> list[Place]:
    """A MultiPoint is a road's two ends, or points along it, as a line would give them."""
    kind = geometry.get("type") if isinstance(geometry, dict) else None
    if kind not in ("Point", "MultiPoint", "LineString", "MultiLineString"):
        raise BadPlaceError("the geometry must be a LineString, MultiLineString or (Multi)Point")
    given = geometry.get("coordinates")
    lines = given if kind == "MultiLineString" else [[given] if kind == "Point" else given]
    if not isinstance(lines, list) or not lines:
        raise BadPlaceError("the geometry has no coordinates")
    return [drawn(in_degrees(line, system)) for line in lines]


def is_degrees(system: str) -> bool:
    return bool(_DEGREES.fullmatch(system.strip()[:100]))


def in_degrees(points: ArrayLike, system: str) -> ArrayLike:
    """Rows of (lon, lat) for rows of (east, north) in a system such as `EPSG:31370`."""
    if is_degrees(system):
        return points
    transformer = _transformer(system.strip()[:100])
    if transformer is None:
        raise BadPlaceError(f"the coordinate system {system[:60]!r} is not a known EPSG code")
    try:
        east, north = np.asarray(points, np.float64).T[:2]
    except (ValueError, TypeError, IndexError, OverflowError):
        raise BadPlaceError("the coordinates are not a list of pairs of numbers") from None
    return np.column_stack(transformer.transform(east.tolist(), north.tolist()))


@lru_cache(64)
def _transformer(system: str) -> "Transformer | None":
    """Only a number reaches PROJ, whose own syntax can name files."""
    import pyproj

    if not (code := _CODE.fullmatch(system)):
        return None
    try:
        source = pyproj.CRS.from_epsg(_WEB_MERCATOR.get(code[1], code[1]))
        return pyproj.Transformer.from_crs(source, 4326, always_xy=True)
    except pyproj.exceptions.ProjError:
        return None
