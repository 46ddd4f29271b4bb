"""Rates the positions on links that each point of a reference may mean.

A cost is the negative logarithm of a likelihood, so that costs add up.
"""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, I32, I64, Bools, offsets
from tidepath.network.roads import distances_m
from tidepath.referencing.link_graph import LinkGraph, angles_between, bearings
from tidepath.referencing.places import MOTORWAY, ROUNDABOUT, SLIP_ROAD, UNKNOWN

RADIUS_M = 45.0
MOST_CANDIDATES = 8  # for a point

_LINKS_NEAR = 16
_NOISE_M = 8.0
_BEARING_REACH_M = 20.0
_BEARING_NOISE, _WORST_BEARING = 10.0, 5.0  # degrees, and multiples of them
_OFF_JUNCTION_COST = 1.5  # writers choose junctions where they can
_FORWARD_COST = 2.5  # HERE's last bearing points on, not back
_CLASS_COST, _FORM_COST = 0.4, 1.2
_WORST_COST, _COST_RANGE = 11.0, 7.0


class Points(NamedTuple):
    """`ReferencePoint`s in columns."""

    lonlat: F64
    road_class: F64
    form_of_way: F64
    bearing: F64
    lowest_class: F64
    distance_m: F64
    is_last: Bools


class Candidates(NamedTuple):
    """Those of point `p` are `first[p]:first[p + 1]`, cheapest first."""

    first: I64
    link: I32
    share: F64
    cost: F64


def rate_candidates(graph: LinkGraph, points: Points) -> Candidates:
    """Of each link nearby: its nearest position, and the junction at which a path would meet it."""
    near, roads = graph.snapper.candidates(points.lonlat, RADIUS_M, _LINKS_NEAR), graph.roads
    point = np.repeat(np.arange(len(points.lonlat)), np.diff(near.first))
    is_last = points.is_last[point]
    junction = np.where(is_last, roads.link_head[near.link], roads.link_tail[near.link])
    junction_m = distances_m(points.lonlat[point], roads.node_lonlat[junction])
    at_junction = np.flatnonzero(junction_m <= RADIUS_M)
    to_end_m = np.minimum(near.share, 1 - near.share) * roads.link_length_m[near.link]
    inside = np.flatnonzero(to_end_m > 0.5)
    both = np.append(at_junction, inside)
    point, link = point[both], near.link[both]
    share = np.append(is_last[at_junction].astype(np.float64), near.share[inside])
    cost = _softened(np.append(junction_m[at_junction], near.distance_m[inside]) / _NOISE_M)
    cost[len(at_junction) :] += _OFF_JUNCTION_COST
    start = np.concatenate([roads.node_lonlat[junction[at_junction]], near.lonlat[inside]])
    cost += _bearing_costs(graph, points, point, link, share, start)
    cost += _kind_costs(graph, points, point, link)

    order = np.flatnonzero(cost <= _WORST_COST)
    order = order[np.argsort(point[order] * 2 * _WORST_COST + cost[order])]
    best = offsets(np.bincount(point[order], minlength=len(points.lonlat)))[point[order]]
    is_kept = np.arange(len(order)) - best < MOST_CANDIDATES
    order = order[is_kept & (cost[order] <= cost[order[best]] + _COST_RANGE)]
    first = offsets(np.bincount(point[order], minlength=len(points.lonlat)))
    return Candidates(first, link[order], share[order], cost[order])


def _bearing_costs(
    graph: LinkGraph, points: Points, point: I64, link: I32, share: F64, start: F64
) -> F64:
    is_last, length_m = points.is_last[point], np.maximum(graph.arrays.length_m[link], 0.01)
    ahead = np.clip(share + np.where(is_last, -1, 1) * _BEARING_REACH_M / length_m, 0, 1)
    angle = angles_between(bearings(start, graph.point_at(link, ahead)), points.bearing[point])
    # The writer's road may go on round a corner where our link ends.
    noise = _BEARING_NOISE * (2.5 - 1.5 * np.abs(ahead - share) * length_m / _BEARING_REACH_M)
    back, forward = (
        np.where(off > _WORST_BEARING * 2 * _BEARING_NOISE, np.inf, _softened(off / noise))
        for off in (angle, 180 - angle)
    )
    cost = np.where(is_last, np.minimum(back, forward + _FORWARD_COST), back)
    return np.where(np.isnan(angle), 0, cost + np.log(noise / _BEARING_NOISE))


def _softened(deviations: F64) -> F64:
    """Huber's loss: maps differ by much more often than a normal distribution allows."""
    return np.where(deviations < 2, 0.5 * deviations**2, 2 * deviations - 2)


def _kind_costs(graph: LinkGraph, points: Points, point: I64, link: I32) -> F64:
    ours, theirs = graph.arrays.road_class[link], points.road_class[point]
    apart = np.where((ours == UNKNOWN) | (theirs == UNKNOWN), 0, np.abs(ours - theirs))
    cost = _CLASS_COST * np.clip(apart - 1, 0, 3)
    our_form, their_form = graph.form_of_way[link], points.form_of_way[point]
    is_known = (our_form != UNKNOWN) & (their_form >= MOTORWAY) & (their_form <= SLIP_ROAD)
    for form, weight in ((SLIP_ROAD, 1.0), (MOTORWAY, 0.5), (ROUNDABOUT, 0.5)):
        cost += weight * _FORM_COST * (is_known & ((our_form == form) != (their_form == form)))
    return np.asarray(cost)
