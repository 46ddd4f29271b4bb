"""Tiles of water, parks and the names of places."""

from collections.abc import Iterator

import numpy as np
import shapely

from tidepath.compiled.arrays import I64
from tidepath.gazetteer.store import Gazetteer
from tidepath.queries.tiles.encoding import Feature, encode_features
from tidepath.queries.tiles.lines import EXTENT, TOLERANCE, Tile

_MOST_SHAPES = 3000  # in a tile; the smallest are left out


def scenery_tile(gazetteer: Gazetteer, tile: Tile) -> bytes:
    left, top, right, bottom = tile.box
    rows = gazetteer.select(
        "SELECT kind, name, geometry FROM shapes WHERE id IN (SELECT id FROM boxes "
        "WHERE east >= ? AND west <= ? AND south >= ? AND north <= ? AND first_zoom <= ? "
        "ORDER BY first_zoom LIMIT ?)",
        (left, right, top, bottom, tile.zoom, _MOST_SHAPES),
    )
    near = shapely.clip_by_rect(shapely.from_wkb([row[2] for row in rows]), *tile.box)
    corner, scale = np.array([tile.column, tile.row]), 2.0**tile.zoom
    on_grid = shapely.transform(near, lambda points: (points * scale - corner) * EXTENT)
    shapes = shapely.orient_polygons(shapely.simplify(on_grid, TOLERANCE / 2))
    features = [
        Feature({"kind": kind, "name": name}, int(shapely.get_dimensions(shape)), parts)
        for (kind, name, _), shape in zip(rows, shapes, strict=True)
        if (parts := list(_parts(shape)))
    ]
    return encode_features("scenery", features)


def _parts(shape: shapely.Geometry) -> Iterator[I64]:
    """Points, lines or rings. A ring that the grid has flattened or turned over is left out."""
    dimensions = shapely.get_dimensions(shape)
    for part in shapely.get_parts(shape):
        if shapely.get_dimensions(part) != dimensions:
            continue
        for at, line in enumerate(shapely.get_rings(part) if dimensions == 2 else [part]):
            points = np.rint(shapely.get_coordinates(line)).astype(np.int64)
            points = points[np.append(True, np.diff(points, axis=0).any(axis=1))[: len(points)]]
            x, y = points.T
            if dimensions < 2:
                yield from [points] if len(points) > dimensions else []
            elif np.sign(x[:-1] @ y[1:] - x[1:] @ y[:-1]) == (-1 if at else 1):
                yield points[:-1]
            elif at == 0:
                break
