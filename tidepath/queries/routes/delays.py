"""How much traffic delays a route, and where."""

from dataclasses import replace
from itertools import pairwise
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from tidepath.compiled.pinning import pin
from tidepath.core.live import Traffic, typical_traffic
from tidepath.core.network import Network
from tidepath.functions.periodic import POINT
from tidepath.network.along import pieces_of, points_along
from tidepath.network.time.conditions import Conditions
from tidepath.queries.routes.route import Leg, Route
from tidepath.queries.tiles.congestion import LEVELS, level_of
from tidepath.search.fastest import fastest_path
from tidepath.search.space import Space

_EMPTY: WeakKeyDictionary[Network, dict[str, Any]] = WeakKeyDictionary()


def empty_roads_s(traffic: Traffic, space: Space, route: Route) -> float:
    """The fastest drive between the same places with no traffic, by whichever roads."""
    fields = {name: getattr(traffic.conditions, name) for name in Conditions._fields}
    conditions = pin(Conditions(**fields | _without_traffic(traffic.network)))
    empty, total_s = replace(traffic, conditions=conditions), 0.0
    for leg in route.legs:
        # Shortcuts hold the typical times, so this search is on the plain graph.
        trip = leg.origin, leg.destination, leg.path.depart_s
        path = fastest_path(empty, space, *trip, algorithm="alt").path
        total_s += min(leg.path.free_flow_s, path.duration_s if path else np.inf)
    return total_s


def _without_traffic(network: Network) -> dict[str, Any]:
    """The fields of `Conditions` with which each link takes its floor."""
    if network not in _EMPTY:
        points = np.zeros(network.roads.link_count, POINT)
        points["value_s"] = network.roads.link_floor_s
        first = np.arange(len(points) + 1, dtype=np.int32)
        quiet = typical_traffic(network).conditions
        _EMPTY[network] = {
            "typical": network.typical._replace(first=first, points=points),
            **{name: getattr(quiet, name) for name in ("curves", "first_incident", "incidents")},
        }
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
