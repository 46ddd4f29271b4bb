"""Snaps coordinates to positions on links."""

import math
import threading
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tidepath.compiled.arrays import F64, I32, I64, U8, offsets
from tidepath.compiled.jit import kernel, loop
from tidepath.compiled.pinning import pin
from tidepath.errors import BadPlaceError, InputError, OffNetworkError
from tidepath.network.connectivity import LEADS_TO_MAIN, REACHED_FROM_MAIN, connections
from tidepath.network.location import Location, at_node
from tidepath.network.roads import LinkFlag, RoadClass, Roads
from tidepath.network.segment_tree import (
    ASK_BEARING,
    ASK_RADIUS,
    ASK_RANGE,
    BEARING,
    COLUMNS,
    DISTANCE,
    FRACTION,
    LAT,
    LINK,
    LON,
    NODE,
    SEGMENT,
    SHARE,
    STACK_SIZE,
    SegmentTree,
    find_nearest,
    find_nearest_to_each,
    open_tree,
)
from tidepath.network.turns import Turns, free_turns

DEFAULT_RADIUS_M = 5_000.0
DEFAULT_BEARING_RANGE = 45.0
MOST_LINKS = 1_000  # for one point
# A cut-off road wins only over connected roads that are this much farther away.
CUT_OFF_MARGIN_M = 1_000.0

Role = Literal["stop", "origin", "destination", "island"]

ROLE_MARKS = {
    "stop": LEADS_TO_MAIN | REACHED_FROM_MAIN,
    "origin": LEADS_TO_MAIN,
    "destination": REACHED_FROM_MAIN,
    "island": 0,  # of a trip that stays off the main part
}
# Marks beside those of `connections`. A street is no tunnel, bridge, ramp or motorway.
_PUBLIC, _STREET, _TUNNEL = 4, 8, 16
_STREET_MARGIN_M = 25.0  # at most this much farther away, a street is about as near
_ON_THE_LINE_M = 0.1
LINKS_AT_A_POINT = 4  # two two-way roads drawn over each other
_ROWS_AT_A_TIME = 1 << 16


class Snap(NamedTuple):
    """The point of one link that is nearest to a coordinate."""

    segment: int
    link: int
    fraction: float  # of the segment, behind the point
    share: float  # of the link, behind the point
    distance_m: float
    lonlat: tuple[float, float]
    bearing: float  # of travel, in degrees clockwise from north


class Candidates(NamedTuple):
    """`Snap`s in columns. Those of point `p` are `first[p]:first[p + 1]`, nearest first."""

    first: I64
    segment: I32
    link: I32
    fraction: F64
    share: F64
    distance_m: F64
    lonlat: F64
    bearing: F64


class Snapper:
    """Finds the roads near a point. Thread-safe; the index is built at first use.

    A bearing is in degrees clockwise from north, and admits only the directions of travel within
    `bearing_range` of it. A radius may be infinite.
    """

    def __init__(self, roads: Roads, turns: Turns | None = None) -> None:
        self._roads = roads
        self._turns = turns
        self._tree: SegmentTree | None = None
        self._lock = threading.Lock()

    def locate(
        self,
        lon: float,
        lat: float,
        bearing: float | None = None,
        bearing_range: float = DEFAULT_BEARING_RANGE,
        radius_m: float = DEFAULT_RADIUS_M,
        role: Role = "stop",
    ) -> Location:
        """The nearest point of a road that is tied to the network.

        An origin must lead to the network's main part, a destination must be reached from it, and
        a stop both. Ferries and cut-off roads serve only where no such road is near. Without a
        bearing, an end of a trip prefers a street to a tunnel, bridge or motorway about as near.
        """
        ask = self._ask(lon, lat, bearing, bearing_range, radius_m)
        links, shares, node, lonlat, distance_m = locate_point(
            self.tree(), ask, ROLE_MARKS[role], role != "stop"
        )
        if len(links) == 0:
            raise self._off_network(lon, lat, bearing, bearing_range, radius_m)
        return self.location(links, shares, node if bearing is None else -1, lonlat, distance_m)

    def location(
        self, links: I32, shares: F64, node: int, lonlat: tuple[float, float], distance_m: float
    ) -> Location:
        """Of what `locate_point` found."""
        if node >= 0:
            at = at_node(self._roads, node)
            ends = at.leave_link, at.leave_share, at.reach_link, at.reach_share
            return Location(*ends, node, lonlat, distance_m)
        return Location(links, shares, links, shares, -1, lonlat, distance_m)

    def nearest(
        self,
        lon: float,
        lat: float,
        count: int = 1,
        bearing: float | None = None,
        bearing_range: float = DEFAULT_BEARING_RANGE,
        radius_m: float = DEFAULT_RADIUS_M,
    ) -> list[Snap]:
        """Up to `count` links, nearest first, connected or not. A two-way street is two links."""
        _check_count(count)
        rows = self._find(self._ask(lon, lat, bearing, bearing_range, radius_m), count)
        if not rows:
            raise self._off_network(lon, lat, bearing, bearing_range, radius_m)
        return [
            Snap(
                int(row[SEGMENT]),
                int(row[LINK]),
                row[FRACTION],
                row[SHARE],
                row[DISTANCE],
                (row[LON], row[LAT]),
                row[BEARING],
            )
            for row in rows
        ]

    def candidates(
        self,
        lonlat: ArrayLike,
        radius_m: ArrayLike,
        count: int = 8,
        bearing: ArrayLike = math.nan,
        bearing_range: ArrayLike = DEFAULT_BEARING_RANGE,
    ) -> Candidates:
        """`nearest` for rows of (lon, lat). A point that is off the map or the globe has none.

        The radius, the bearing (NaN for none) and its range are one value or one per point.
        """
        _check_count(count)
        points = np.asarray(lonlat, np.float64).reshape(-1, 2)
        asks = np.empty((len(points), 5))
        asks[:, :2], asks[:, 2], asks[:, 3], asks[:, 4] = points, bearing, bearing_range, radius_m
        valid = (np.abs(points) <= (180, 90)).all(axis=1) & (asks[:, 4] >= 0)
        counts = np.zeros(len(points), np.int64)
        rows, counts[valid] = self._find_each(asks[valid], count)
        return Candidates(
            offsets(counts),
            rows[:, SEGMENT].astype(np.int32),
            rows[:, LINK].astype(np.int32),
            rows[:, FRACTION].copy(),
            rows[:, SHARE].copy(),
            rows[:, DISTANCE].copy(),
            rows[:, LON : LAT + 1].copy(),
            rows[:, BEARING].copy(),
        )

    def tree(self) -> SegmentTree:
        if self._tree is None:
            with self._lock:
                if self._tree is None:
                    self._tree = pin(_open_index(self._roads, self._turns))
        return self._tree

    def _find(self, ask: F64, count: int) -> list[list[float]]:
        found, stack = np.empty((count, COLUMNS)), np.empty(STACK_SIZE, np.int32)
        filled = find_nearest(self.tree(), ask, 0, False, stack, found)
        rows: list[list[float]] = found[:filled].tolist()
        return rows

    def _find_each(self, asks: F64, count: int) -> tuple[F64, I64]:
        tree, stack = self.tree(), np.empty(STACK_SIZE, np.int32)
        counts = np.zeros(len(asks), np.int64)
        at_a_time = _ROWS_AT_A_TIME // count
        found = np.empty((min(at_a_time, len(asks)) * count, COLUMNS))
        blocks = [found[:0]]
        for start in range(0, len(asks), at_a_time):
            block = slice(start, start + at_a_time)
            filled = find_nearest_to_each(tree, asks[block], 0, stack, count, found, counts[block])
            blocks.append(found[:filled].copy())
        return np.concatenate(blocks), counts

    def _ask(
        self, lon: float, lat: float, bearing: float | None, bearing_range: float, radius_m: float
    ) -> F64:
        if not (abs(lon) <= 180 and abs(lat) <= 90):
            raise OffNetworkError(
                f"{lon},{lat} is not on the globe: a longitude is within ±180 and a latitude "
                f"within ±90{self._swap_hint(lon, lat)}"
            )
        if bearing is not None and not 0 <= bearing <= 360:
            raise BadPlaceError(f"a bearing is from 0 to 360 degrees, not {bearing}")
        if not 0 <= bearing_range <= 180:
            raise BadPlaceError(f"a bearing's range is from 0 to 180 degrees, not {bearing_range}")
        if not radius_m >= 0:
            raise BadPlaceError(f"a radius is 0 metres or more, not {radius_m}")
        heading = math.nan if bearing is None else bearing
        return np.array((lon, lat, heading, bearing_range, radius_m), np.float64)

    def _off_network(
        self, lon: float, lat: float, bearing: float | None, bearing_range: float, radius_m: float
    ) -> OffNetworkError:
        heading = "" if bearing is None else f" heading {bearing:g}° ± {bearing_range:g}°"
        message = f"no road{heading} lies within {radius_m:g} m of {lon},{lat}"
        if (distance_m := self._distance_to_road_m(lon, lat)) > radius_m:
            message += f"; the nearest road is {distance_m:,.0f} m away"
        if distance_m > DEFAULT_RADIUS_M:
            message += self._swap_hint(lon, lat)
        return OffNetworkError(message)

    def _swap_hint(self, lon: float, lat: float) -> str:
        on_globe = abs(lat) <= 180 and abs(lon) <= 90
        if on_globe and self._distance_to_road_m(lat, lon) <= DEFAULT_RADIUS_M:
            return (
                f". Longitude and latitude look swapped: the order is lon,lat, so try {lat},{lon}"
            )
        return ""

    def _distance_to_road_m(self, lon: float, lat: float) -> float:
        rows = self._find(np.array((lon, lat, math.nan, 180, math.inf)), 1)
        return rows[0][DISTANCE] if rows else math.inf


def _open_index(roads: Roads, turns: Turns | None) -> SegmentTree:
    if not roads.has_coordinates:
        raise BadPlaceError("this network has no coordinates; name a place as node:ID")
    name = "snapping" if turns else "snapping-with-free-turns"
    return open_tree(roads, name, lambda: _link_marks(roads, turns))


def _link_marks(roads: Roads, turns: Turns | None) -> U8:
    marks = connections(roads, turns or free_turns(roads))
    is_street = np.ones(roads.link_count, bool)
    if len(roads.link_class):
        marks[roads.link_class == RoadClass.FERRY] = 0
        is_street &= roads.link_class != RoadClass.MOTORWAY
    if len(roads.link_flags):
        is_street &= roads.link_flags & (LinkFlag.TUNNEL | LinkFlag.BRIDGE | LinkFlag.RAMP) == 0
        marks[roads.link_flags & LinkFlag.RESTRICTED == 0] |= _PUBLIC
        marks[roads.link_flags & LinkFlag.TUNNEL != 0] |= _TUNNEL
    marks[is_street] |= _STREET
    return marks


@kernel
def locate_point(
    tree: SegmentTree, ask: F64, marks: int, is_end: bool
) -> tuple[I32, F64, int, tuple[float, float], float]:
    """The links through the chosen point and their shares; its node, coordinate and distance."""
    stack = np.empty(STACK_SIZE, np.int32)
    rows, spare = np.empty((LINKS_AT_A_POINT, COLUMNS)), np.empty((LINKS_AT_A_POINT, COLUMNS))
    count = _find_connected(tree, ask, marks, stack, rows, spare)
    if count and is_end and (math.isnan(ask[ASK_BEARING]) or ask[ASK_RANGE] == 180):
        count = _find_street(tree, ask, marks, stack, rows, spare) or count
    links, shares, kept = np.empty(count, np.int32), np.empty(count), 0
    lonlat = rows[0, LON], rows[0, LAT]
    for row in range(count):
        if (rows[row, LON], rows[row, LAT]) == lonlat:
            links[kept], shares[kept] = rows[row, LINK], rows[row, SHARE]
            kept += 1
    return links[:kept], shares[:kept], int(rows[0, NODE]), lonlat, rows[0, DISTANCE]


@loop
def _find_connected(
    tree: SegmentTree, ask: F64, marks: int, stack: I32, rows: F64, spare: F64
) -> int:
    """Fill `rows` from the nearest road with the marks or, if none is near, from the nearest."""
    count = find_nearest(tree, ask, 0, True, stack, rows)
    if count == 0 or tree.link_marks[int(rows[0, LINK])] & marks == marks:
        return count
    distance_m = rows[0, DISTANCE]
    ask[ASK_RADIUS] = min(ask[ASK_RADIUS], distance_m + CUT_OFF_MARGIN_M)
    connected = _take(spare, find_nearest(tree, ask, marks, True, stack, spare), rows)
    if connected and rows[0, DISTANCE] > distance_m:
        # A point that has to be moved is not moved onto someone's private road.
        public = find_nearest(tree, ask, marks | _PUBLIC, True, stack, spare)
        return _take(spare, public, rows) or connected
    return connected or count


@loop
def _find_street(tree: SegmentTree, ask: F64, marks: int, stack: I32, rows: F64, spare: F64) -> int:
    """If the road in `rows` is no street, put one there that is about as near, or return 0."""
    link, distance_m = int(rows[0, LINK]), rows[0, DISTANCE]
    if tree.link_marks[link] & _STREET or distance_m < _ON_THE_LINE_M:
        return 0
    # A point close to a bridge or a motorway may well be on it, but not one over a tunnel.
    is_tunnel = tree.link_marks[link] & _TUNNEL
    margin_m = _STREET_MARGIN_M if is_tunnel else min(5 + 2 * distance_m, _STREET_MARGIN_M)
    ask[ASK_RADIUS] = min(ask[ASK_RADIUS], distance_m + margin_m)
    count = find_nearest(tree, ask, marks | _PUBLIC | _STREET, True, stack, spare)
    is_same_road = spare[0, NODE] == tree.link_tail[link] or spare[0, NODE] == tree.link_head[link]
    return 0 if count == 0 or is_same_road else _take(spare, count, rows)


@loop
def _take(found: F64, count: int, rows: F64) -> int:
    for row in range(count):
        for column in range(COLUMNS):
            rows[row, column] = found[row, column]
    return count


def _check_count(count: int) -> None:
    if not 1 <= count <= MOST_LINKS:
        raise InputError(f"the number of nearest links is from 1 to {MOST_LINKS}, not {count}")
