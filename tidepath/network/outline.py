"""Simplifies a line by the method of Douglas and Peucker."""

import math

import numpy as np

from tidepath.compiled.arrays import F64, Bools
from tidepath.compiled.jit import kernel, loop


@kernel
def outline(lonlat: F64, tolerance_degrees: float) -> F64:
    """Keeps both ends, and enough points that none is dropped further than this from the line."""
    size, narrowing, turns = len(lonlat), math.cos(math.radians(lonlat[0, 1])), 0
    east, north, kept = np.empty(size), np.empty(size), np.empty(size, np.bool_)
    for at in range(size):
        change = lonlat[at, 0] - lonlat[max(at - 1, 0), 0]
        turns += int(change < -180) - int(change > 180)  # across the antimeridian
        east[at], north[at] = (lonlat[at, 0] + 360 * turns) * narrowing, lonlat[at, 1]
        kept[at] = at == 0 or at == size - 1
    _keep(east, north, tolerance_degrees**2, kept)
    line, count = np.empty((size, 2)), 0
    for at in range(size):
        line[count, 0], line[count, 1] = lonlat[at, 0], lonlat[at, 1]
        count += kept[at]
    return line[:count]


@loop
def extent_degrees(lonlat: F64) -> float:
    """The longer side of the line's box, in degrees of latitude."""
    west, east, south, north = np.inf, -np.inf, np.inf, -np.inf
    for at in range(len(lonlat)):
        west, east = min(west, lonlat[at, 0]), max(east, lonlat[at, 0])
        south, north = min(south, lonlat[at, 1]), max(north, lonlat[at, 1])
    width = min(east - west, 360 - (east - west))
    return max(width * math.cos(math.radians(lonlat[0, 1])), north - south)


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
