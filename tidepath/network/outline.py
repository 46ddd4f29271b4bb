"""Simplifies a line by the method of Douglas and Peucker."""

import numpy as np

from tidepath.compiled.arrays import F64, Bools
from tidepath.compiled.jit import loop


def outline(lonlat: F64, tolerance_degrees: float) -> F64:
    """Keeps both ends, and enough points that none is dropped further than this from the line."""
    east = np.unwrap(lonlat[:, 0], period=360) * np.cos(np.radians(lonlat[0, 1]))
    kept = np.zeros(len(lonlat), np.bool_)
    kept[0] = kept[-1] = True
    _keep(east, lonlat[:, 1].copy(), tolerance_degrees**2, kept)
    return lonlat[kept]


@loop
def _keep(x: F64, y: F64, most_squared: float, kept: Bools) -> None:
    start = 0
    while start < len(x) - 1:
        end = start + 1
        while not kept[end]:
            end += 1
        chord_x, chord_y = x[end] - x[start], y[end] - y[start]
        chord_squared = max(chord_x**2 + chord_y**2, 1e-30)
        worst, farthest = most_squared, -1
        for at in range(start + 1, end):
            east, north = x[at] - x[start], y[at] - y[start]
            along = min(max((east * chord_x + north * chord_y) / chord_squared, 0.0), 1.0)
            squared = (east - along * chord_x) ** 2 + (north - along * chord_y) ** 2
            if squared > worst:
                worst, farthest = squared, at
        if farthest < 0:
            start = end
        else:
            kept[farthest] = True
