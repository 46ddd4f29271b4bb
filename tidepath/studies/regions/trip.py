"""One trip's guarantee region (the thesis's definition 2.1.1), as GeoJSON."""

from typing import Any

import numpy as np

from tidepath.compiled.arrays import F32, F64, I32
from tidepath.core.network import Network
from tidepath.errors import InputError
from tidepath.network.places import Place
from tidepath.planning.digraph import SOURCE, TARGET, digraph, shortest_path, through, within
from tidepath.queries.routes.trips import check_search, no_route
from tidepath.router import Router
from tidepath.search.regions.two_phases import direct_parts, trip_ends, whole_moves
from tidepath.studies.regions.clusters import greatest_times


def trip_region(router: Router, origin: Place, destination: Place, k: float = 1) -> dict[str, Any]:
    """The links that hold a route within `k` of the best, at any hour of typical traffic."""
    check_search("regions", k)
    network, moves = router.network, router.network.moves
    if not network.roads.has_coordinates:
        raise InputError("this network has no coordinates, so a region cannot be drawn")
    start, end = router.locate(origin, "origin"), router.locate(destination, "destination")
    if start.lonlat == end.lonlat:
        raise InputError("the trip starts where it ends, and has no region")
    (leaving, reaching), direct = trip_ends(moves, start, end), direct_parts(start, end)
    parts = np.concatenate([whole_moves(moves, slice(None)), leaving.part, direct, reaching.part])

    def vertices(states: I32) -> I32:
        return states + np.int32(TARGET + 1)

    sources = np.full(len(leaving.part) + len(direct), SOURCE, np.int32)
    targets = np.full(len(direct) + len(reaching.part), TARGET, np.int32)
    graph = digraph(
        np.concatenate([vertices(moves.tail), sources, vertices(reaching.state)]),
        np.concatenate([vertices(moves.head), vertices(leaving.state), targets]),
    )

    def times(link_s: F32) -> F64:
        return np.asarray(
            parts["delay_s"] + (parts["end"] - parts["start"]) * link_s[parts["link"]]
        )

    slow_s = times(greatest_times(network))
    if not len(safest := shortest_path(graph, slow_s)):
        raise no_route(router.typical, start, end, cut_off=False)
    greatest_s, over_s = slow_s[safest].sum(), through(graph, times(network.roads.link_floor_s))
    least_s = np.full(network.roads.link_count, np.inf)
    np.minimum.at(least_s, parts["link"], over_s)
    on_safest = set(parts["link"][safest].tolist())
    links = on_safest.union(np.flatnonzero(within(least_s, greatest_s / k)).tolist())
    return {
        "type": "FeatureCollection",
        "k": k,
        "least_s": round(float(over_s.min()), 3),
        "greatest_s": round(float(greatest_s), 3),
        "features": [
            _feature(network, link, least_s[link], link in on_safest) for link in sorted(links)
        ],
    }


def _feature(network: Network, link: int, least_s: float, is_safest: bool) -> dict[str, Any]:
    roads = network.roads
    first, end = roads.link_first_segment[link : link + 2]
    nodes = [roads.link_tail[link], *roads.segment_head[first:end]]
    return {
        "type": "Feature",
        "geometry": {"type": "LineString", "coordinates": roads.node_lonlat[nodes].round(7)},
        "properties": {
            "from_node": int(roads.node_id[nodes[0]]),
            "to_node": int(roads.node_id[nodes[-1]]),
            "name": roads.name(link),
            "least_s": round(float(least_s), 3),
            "safest": is_safest,
        },
    }
