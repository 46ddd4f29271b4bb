"""How much traffic delays a route, and where."""

from dataclasses import replace
from itertools import pairwise
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from tidepath.core.live import Traffic, typical_traffic
from tidepath.core.network import Network
from tidepath.functions.periodic import POINT
from tidepath.network.along import pieces_of, points_along
from tidepath.queries.routes.route import Leg, Route
from tidepath.queries.tiles.congestion import LEVELS, level_of
from tidepath.search.fastest import fastest_path
from tidepath.search.space import Space

_EMPTY: WeakKeyDictionary[Network, Traffic] = WeakKeyDictionary()


def empty_roads_s(traffic: Traffic, space: Space, route: Route) -> float:
    """The fastest drive between the same places with no traffic, by whichever roads."""
    empty, total_s = _without_traffic(traffic.network), 0.0
    for leg in route.legs:
        # Shortcuts hold the typical times, so this search is on the plain graph.
        path = fastest_path(empty, space, leg.origin, leg.destination, 0.0, algorithm="alt").path
        total_s += min(leg.path.free_flow_s, path.duration_s if path else np.inf)
    return total_s


def _without_traffic(network: Network) -> Traffic:
    if network not in _EMPTY:
        points = np.zeros(network.roads.link_count, POINT)
        points["value_s"] = network.roads.link_floor_s
        first = np.arange(len(points) + 1, dtype=np.int32)
        floors = network.typical._replace(first=first, points=points)
        _EMPTY[network] = typical_traffic(replace(network, typical=floors))
    return _EMPTY[network]


def slow_stretches(leg: Leg) -> list[dict[str, Any]]:
    """Where the leg is slower than free flow when it is driven: `congestion` and `coordinates`."""
    roads, driven = leg.network.roads, leg.path.driven
    if not roads.has_coordinates or len(driven) == 0:
        return []
    taken_s = np.diff(driven["exit_s"], prepend=leg.path.depart_s) - driven["delay_s"]
    free_s = (driven["end"] - driven["start"]) * roads.link_floor_s[driven["link"]]
    speed_share = np.divide(
        free_s, taken_s, out=np.ones(len(driven)), where=free_s * taken_s > 1e-3
    )
    pieces = pieces_of(roads, driven)
    links, levels = driven["link"][pieces.row], level_of(speed_share)[pieces.row]
    starts, ends = (points_along(roads, links, share).round(7) for share in pieces[2:])
    changes = np.flatnonzero(np.diff(levels, prepend=-1, append=-1)).tolist()
    return [
        {
            "congestion": LEVELS[levels[first]],
            "coordinates": [starts[first].tolist(), *ends[first:beyond].tolist()],
        }
        for first, beyond in pairwise(changes)
        if levels[first]
    ]
