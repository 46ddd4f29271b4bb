"""Finds the part on the map of a leg that leaves it, by following its road to where it is cut."""

import numpy as np

from tidepath.compiled.arrays import F64, I32
from tidepath.network.roads import distances_m
from tidepath.referencing.link_graph import LinkGraph, angles_between, bearings

_STRAIGHT_ON, _CLEARLY_STRAIGHTER = 40.0, 10.0  # degrees
_LEAST_DIRECTNESS = 0.75
_SLACK_M = 60.0
_END_M = 15.0


def follow_to_edge(
    graph: LinkGraph, link: int, share: float, beyond: F64, distance_m: float, backward: bool
) -> list[tuple[int, float, float]]:
    """Parts of links in the order of travel, or none unless the road plainly leads to `beyond`.

    `distance_m` is the stated length between the position on `link` and that point off the map.
    """
    links = graph.arrays
    first, listed = graph.links_in if backward else (links.first_out, links.links_out)
    far, close = (links.tail, links.head) if backward else (links.head, links.tail)
    parts = [(link, 0.0, share) if backward else (link, share, 1.0)]
    length_m = (parts[0][2] - parts[0][1]) * links.length_m[link]
    while True:
        node = far[link]
        least_m = length_m + distances_m(links.node_lonlat[node], beyond)
        if least_m > distance_m + _SLACK_M or len(parts) > 1000:
            return []
        onward = listed[first[node] : first[node + 1]]
        onward = onward[far[onward] != close[link]]
        if len(onward) == 0:
            is_direct = least_m >= _LEAST_DIRECTNESS * distance_m
            return (parts[::-1] if backward else parts) if is_direct else []
        heading = _headings(graph, np.array([link], np.int32), at_end=not backward)
        turns = angles_between(_headings(graph, onward, at_end=backward), heading)
        turns += 2 * _CLEARLY_STRAIGHTER * (graph.is_slip_road[onward] != graph.is_slip_road[link])
        best, second = np.sort(np.append(turns, np.inf))[:2]
        if len(onward) > 1 and (best > _STRAIGHT_ON or second - best < _CLEARLY_STRAIGHTER):
            return []
        link = int(onward[turns.argmin()])
        parts.append((link, 0.0, 1.0))
        length_m += links.length_m[link]


def _headings(graph: LinkGraph, link: I32, at_end: bool) -> F64:
    part = np.minimum(_END_M / np.maximum(graph.arrays.length_m[link], 0.01), 1)
    start = 1 - part if at_end else np.zeros(len(link))
    return bearings(graph.point_at(link, start), graph.point_at(link, start + part))
