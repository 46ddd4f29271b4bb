"""Square cells over the map, for finding the links that lie near each other."""

import numpy as np

from tidepath.compiled.arrays import F64, I64
from tidepath.network.roads import EARTH_RADIUS_M, Roads

_ROWS = 1 << 24  # more cells than a meridian has


def link_ends_m(roads: Roads) -> tuple[F64, F64]:
    """Each link's tail and head, in metres east and north of the middle of the map."""
    middle = np.median(roads.node_lonlat, axis=0)

    def projected(lonlat: F64) -> F64:
        east, north = np.radians((lonlat - middle + 180) % 360 - 180).T
        east *= np.cos(np.radians(lonlat[:, 1]))
        return np.asarray(EARTH_RADIUS_M * np.column_stack([east, north]))

    lonlat = roads.node_lonlat
    return projected(lonlat[roads.link_tail]), projected(lonlat[roads.link_head])


def cell_of(points_m: F64, size_m: float, shift: float = 0.0) -> I64:
    """A key for each point's cell, on a grid that is moved diagonally by `shift` cells."""
    east, north = np.floor(points_m / size_m + shift).astype(np.int64).T
    return np.asarray(east * _ROWS + north)


def density_per_km2(sources_m: F64, places_m: F64, size_m: float) -> F64:
    """How many sources lie in the 3 × 3 cells around each place, the nearest counting most."""
    cells, counts = np.unique(cell_of(sources_m, size_m), return_counts=True)
    own, of_place = np.unique(cell_of(places_m, size_m), return_inverse=True)
    total = np.zeros(len(own))
    for east in (-1, 0, 1) if len(cells) else ():
        for north in (-1, 0, 1):
            wanted = own + east * _ROWS + north
            at = np.minimum(cells.searchsorted(wanted), len(cells) - 1)
            total += (cells[at] == wanted) * counts[at] / (4 * 2 ** (abs(east) + abs(north)))
    return np.asarray(total[of_place] / (size_m / 1000) ** 2)
