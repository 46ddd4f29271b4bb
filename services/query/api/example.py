"""The trip that the map opens on."""

from collections.abc import Iterator
from weakref import WeakKeyDictionary

import numpy as np

from tidepath.errors import BadPlaceError, NoRouteError
from tidepath.network.roads import EARTH_RADIUS_M, Roads
from tidepath.readers.demo import EXAMPLE_TRIP
from tidepath.router import Router

Trip = tuple[str, str]

_ATTEMPTS = 8
_MOST_RADIUS_M = 4000

_chosen: WeakKeyDictionary[Router, Trip] = WeakKeyDictionary()


def example_trip(router: Router) -> Trip:
    """Across the middle of the network, and if one is found, a trip that the rush hour reroutes."""
    if router.network.generated:
        return EXAMPLE_TRIP
    if router not in _chosen:
        trips = _candidates(router.network.roads)
        _chosen[router] = max(trips, key=lambda trip: _interest(router, trip))
    return _chosen[router]


def _interest(router: Router, trip: Trip) -> float:
    """The share of the rush hour's route that is not driven at night; negative with no drive."""
    try:
        night, rush = (router.route(*trip, depart_at=time) for time in ("03:00", "08:00"))
    except (NoRouteError, BadPlaceError):
        return -2
    if rush.duration_s == 0:
        return -1
    return len(set(rush.nodes) - set(night.nodes)) / max(len(rush.nodes), 1)


def _candidates(roads: Roads) -> Iterator[Trip]:
    """The last is a single link, which has a route whatever the rest of the network is like."""
    if roads.has_coordinates:
        pairs = _across(roads)
    else:
        links = np.random.default_rng(0).integers(roads.link_count, size=(_ATTEMPTS, 2))
        pairs = [(roads.link_tail[first], roads.link_head[last]) for first, last in links]
    longest = int(np.argmax(roads.link_floor_s))
    for start, end in (*pairs, (roads.link_tail[longest], roads.link_head[longest])):
        yield _place(roads, start), _place(roads, end)


def _across(roads: Roads) -> list[tuple[int, int]]:
    """Junctions on opposite sides of the middle, in several directions."""
    nodes = np.unique(np.concatenate([roads.link_tail, roads.link_head]))
    lonlat = roads.node_lonlat[nodes]
    lon, lat = lonlat[np.nanargmin(np.abs(lonlat - np.nanmedian(lonlat, axis=0)).sum(axis=1))]
    east, north = EARTH_RADIUS_M * np.radians(lonlat - (lon, lat)).T
    points = east * np.cos(np.radians(lat)) + 1j * north
    radius_m = min(float(np.nanquantile(np.abs(points), 0.6)), _MOST_RADIUS_M)
    targets = radius_m * np.exp(1j * np.linspace(0, 2 * np.pi, _ATTEMPTS, endpoint=False))
    nearest = [int(nodes[np.nanargmin(np.abs(points + target))]) for target in targets]
    return [(node, nearest[at - _ATTEMPTS // 2]) for at, node in enumerate(nearest)]


def _place(roads: Roads, node: int) -> str:
    if roads.has_coordinates:
        return "{:.5f},{:.5f}".format(*roads.node_lonlat[node])
    return f"node:{roads.node_id[node]}"
