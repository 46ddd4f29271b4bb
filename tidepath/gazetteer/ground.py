"""The sea, from an extract's coastlines; or, where it has none, the ground that it leaves out."""

from collections.abc import Sequence

import contourpy
import numpy as np
import shapely
from scipy import ndimage

from tidepath.compiled.arrays import F64

_MARGIN = 0.5  # degrees round the map
_ASIDE = 1e-7  # degrees
_CELL = 0.002  # degrees of latitude
_MOST_CELLS = 1000  # along a side
_CLOSED_CELLS = 6  # a gap between roads of twice as many is still mapped ground


def sea(coastlines: Sequence[shapely.Geometry], lonlat: F64) -> shapely.Geometry:
    """The sea is on a coastline's right. One that is cut off is carried straight out of the map."""
    coast = shapely.get_parts(
        shapely.line_merge(shapely.multilinestrings(coastlines), directed=True)
    )
    low, high = lonlat.min(axis=0), lonlat.max(axis=0)
    everything = np.concatenate([[low, high], shapely.get_coordinates(coast)])
    outer = np.array([everything.min(axis=0) - _MARGIN, everything.max(axis=0) + _MARGIN])
    lines = [shapely.get_coordinates(line) for line in coast]
    cut = [line for line in lines if (line[0] != line[-1]).any()]

    def beyond(point: F64) -> F64:
        side, axis = divmod(int(np.argmin([*(point - low), *(high - point)])), 2)
        return np.where(np.arange(2) == axis, outer[side], point)

    edges = [shapely.box(*outer.ravel().tolist()).exterior, *coast]
    edges += [shapely.LineString([end, beyond(end)]) for line in cut for end in line[[0, -1]]]
    faces = shapely.get_parts(shapely.polygonize([shapely.union_all(edges)]))
    # Each stretch of coast votes, by its length, for the face on its right and against its left.
    start = np.concatenate([line[:-1] for line in lines])
    along = np.concatenate([np.diff(line, axis=0) for line in lines])
    length = np.hypot(*along.T)
    right = _ASIDE * along[:, ::-1] * (1, -1) / np.maximum(length, _ASIDE)[:, None]
    votes = np.zeros(len(faces))
    for sign in (1, -1):
        beside = shapely.STRtree(shapely.points(start + along / 2 + sign * right))
        face, stretch = beside.query(faces, "contains")
        np.add.at(votes, face, sign * length[stretch])
    return shapely.union_all(faces[votes > 0])


def unmapped(lonlat: F64) -> shapely.Geometry:
    """What lies outside the outline of these points."""
    low, high = lonlat.min(axis=0), lonlat.max(axis=0)
    cell = np.array([1 / max(np.cos(np.radians(low[1])), 0.1), 1]) * _CELL
    cell *= max(1, ((high - low) / cell).max() / _MOST_CELLS)
    corner = low - 3 * _CLOSED_CELLS * cell
    cells = np.rint((lonlat - corner) / cell).astype(np.int64)
    is_empty = np.ones(cells.max(axis=0) + 3 * _CLOSED_CELLS, bool)
    is_empty[*cells.T] = False
    near = ndimage.binary_fill_holes(ndimage.distance_transform_edt(is_empty) <= _CLOSED_CELLS)
    depth = ndimage.gaussian_filter(ndimage.distance_transform_edt(near), 0.8)
    rings = contourpy.contour_generator(z=depth.T, line_type="Separate").lines(_CLOSED_CELLS - 1.5)
    mapped = [shapely.Polygon(corner + np.asarray(ring) * cell) for ring in rings if len(ring) > 3]
    world = shapely.box(-180, -85, 180, 85)
    return world.difference(shapely.union_all(shapely.make_valid(mapped)))
