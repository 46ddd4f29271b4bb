"""Finds where a vehicle stood, so that its receiver's drift is not taken for driving."""

import numpy as np

from tidepath.compiled.arrays import F64, I64, Bools
from tidepath.compiled.jit import loop, step
from tidepath.network.roads import EARTH_RADIUS_M

_LEAST_S, _LEAST_FIXES, _LEAST_UNTIMED_FIXES = 30.0, 3, 10
_RADIUS, _CREEP = 3.0, 1.5  # in standard errors: of a stand, and how far its middle may move
_WORST_ACCURACY_M = 20.0
_MOST_STRAYS = 2  # in a row


def at_rest(lonlat: F64, time_s: F64, accuracy_m: F64, starts: Bools) -> tuple[F64, F64]:
    """The fixes with those of each stand moved to its middle, and weights that count it once."""
    degrees = np.column_stack([np.unwrap(np.nan_to_num(lonlat[:, 0]), period=360), lonlat[:, 1]])
    stand = np.arange(len(lonlat))
    _mark_stands(degrees, time_s, np.minimum(accuracy_m, _WORST_ACCURACY_M), starts, stand)
    count = np.bincount(stand)[stand]
    middle = np.column_stack([np.bincount(stand, axis)[stand] / count for axis in degrees.T])
    middle[:, 0] = (middle[:, 0] + 180) % 360 - 180
    return np.where(count[:, None] > 1, middle, lonlat), 1 / count


@loop
def _mark_stands(lonlat: F64, time_s: F64, accuracy_m: F64, starts: Bools, stand: I64) -> None:
    """Gives each fix of a stand the number of its first."""
    first = 0
    while first < len(lonlat):
        error_m = accuracy_m[first]
        end = _end_of_cluster(lonlat, starts, first, _RADIUS * error_m)
        count, third = end - first, (end - first) // 3
        is_long = count >= _LEAST_FIXES and time_s[end - 1] - time_s[first] >= _LEAST_S
        is_long |= np.isnan(time_s[first]) and count >= _LEAST_UNTIMED_FIXES
        early, late = _middle(lonlat, first, first + third), _middle(lonlat, end - third, end)
        if not is_long or _apart_m(early, late) > _CREEP * error_m:
            first += max(third, 1)
            continue
        # Leave out the fixes of rolling up and of moving off.
        middle, last = _middle(lonlat, first, end), end - 1
        while (
            first < last and not starts[first] and _apart_m(_place(lonlat, first), middle) > error_m
        ):
            first += 1
        goes_on = end < len(lonlat) and not starts[end]
        while first < last and goes_on and _apart_m(_place(lonlat, last), middle) > error_m:
            last -= 1
        for fix in range(first, last + 1):
            stand[fix] = first
        first = end


@loop
def _end_of_cluster(lonlat: F64, starts: Bools, first: int, radius_m: float) -> int:
    """One past the last of the fixes that stay within a radius of their running mean."""
    (lon, lat), count, last = _place(lonlat, first), 1, first
    for fix in range(first + 1, len(lonlat)):
        if starts[fix] or fix - last > _MOST_STRAYS + 1:
            break
        gap_m = _apart_m(_place(lonlat, fix), (lon, lat))
        if not gap_m <= 2 * radius_m:
            break
        if gap_m <= radius_m:
            count, last = count + 1, fix
            lon, lat = lon + (lonlat[fix, 0] - lon) / count, lat + (lonlat[fix, 1] - lat) / count
    return last + 1


@step
def _place(lonlat: F64, fix: int) -> tuple[float, float]:
    return lonlat[fix, 0], lonlat[fix, 1]


@step
def _middle(lonlat: F64, first: int, end: int) -> tuple[float, float]:
    lon = lat = 0.0
    for fix in range(first, end):
        lon, lat = lon + lonlat[fix, 0] / (end - first), lat + lonlat[fix, 1] / (end - first)
    return lon, lat


@step
def _apart_m(one: tuple[float, float], other: tuple[float, float]) -> float:
    east = (one[0] - other[0]) * np.cos(np.radians(one[1]))
    return float(EARTH_RADIUS_M * np.radians(np.hypot(east, one[1] - other[1])))
