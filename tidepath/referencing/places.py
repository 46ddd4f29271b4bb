"""The ways in which a place is given without a map's ids, and what is found for one."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tidepath.compiled.arrays import F64, I32
from tidepath.errors import BadPlaceError

MOST_POINTS = 256  # of a reference
UNKNOWN = -1  # a road class or a form of way
MOTORWAY, ROUNDABOUT, SLIP_ROAD = 1, 4, 6  # OpenLR's forms of way
CARRIAGEWAY = 3


class ReferencePoint(NamedTuple):
    """OpenLR's location reference point. With only coordinates, it is a point to route through."""

    lon: float
    lat: float
    road_class: int = UNKNOWN  # functional, from 0 for the main roads to 7
    form_of_way: int = UNKNOWN
    bearing: float = math.nan  # of the next 20 m; at the last point, back along the last 20 m
    lowest_class: int = UNKNOWN  # up to the next point
    distance_m: float = math.nan  # to the next point


class Reference(NamedTuple):
    """The shortest path through some points, less an offset at each end."""

    points: tuple[ReferencePoint, ...]
    offsets: tuple[float, float] = (0.0, 0.0)
    in_metres: bool = True  # or else offsets are shares of the first and the last leg
    is_point: bool = False  # it names the link at the first offset


class Line(NamedTuple):
    """A line drawn in the direction of travel. Two points are two ends, to be routed."""

    packed: bytes  # so that a line can be a key
    is_slip_road: bool | None = None

    @property
    def lonlat(self) -> F64:
        return np.frombuffer(self.packed).reshape(-1, 2)


class Spot(NamedTuple):
    """A point on a road."""

    lon: float
    lat: float
    bearing: float | None = None
    is_slip_road: bool | None = None
    whole_link: bool = False  # or else only the segment


Place = str | Reference | Line | Spot  # text is an OpenLR code in base64


class Placing(NamedTuple):
    """A place's segments in order. Without any, `problem` says why; with some, it is a doubt."""

    segments: I32
    share: F64  # of the place's travel time; they add up to less than 1 if a part is off the map
    along: F64  # the share of the place's length that lies behind each segment's middle
    problem: str = ""


_NOTHING = np.empty(0, np.int32), np.empty(0), np.empty(0)


def unplaced(problem: str) -> Placing:
    return Placing(*_NOTHING, problem)


def drawn(lonlat: ArrayLike, is_slip_road: bool | None = None) -> Line | Spot:
    """The place that rows of (lon, lat) draw. A height is dropped."""
    try:
        points = np.asarray(lonlat, np.float64)
    except (ValueError, TypeError, OverflowError):
        points = np.empty(0)
    if points.ndim != 2 or len(points) == 0 or points.shape[1] < 2:
        raise BadPlaceError("the coordinates are not a list of pairs of numbers")
    points = points[:, :2]
    if not (np.abs(points) <= (180, 90)).all():
        raise BadPlaceError("the coordinates are not degrees; projected ones need their system")
    points = points[np.append(True, (points[1:] != points[:-1]).any(axis=1))]
    if len(points) == 1:
        return Spot(float(points[0, 0]), float(points[0, 1]), None, is_slip_road)
    return Line(points.tobytes(), is_slip_road)


def opposite(place: Place) -> Place | None:
    """The same place for traffic the other way, if it can be turned round."""
    if isinstance(place, Line):
        return place._replace(packed=place.lonlat[::-1].tobytes())
    if isinstance(place, Spot) and place.bearing is not None:
        return place._replace(bearing=(place.bearing + 180) % 360)
    return None
