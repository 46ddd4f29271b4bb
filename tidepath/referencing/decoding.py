"""Finds the links that references name: OpenLR locations, and points to be routed through."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from tidepath.compiled.arrays import F64, I64, Bools, offsets
from tidepath.network.roads import distances_m
from tidepath.referencing.candidates import RADIUS_M, Candidates, Points, rate_candidates
from tidepath.referencing.link_graph import LinkGraph
from tidepath.referencing.map_edge import follow_to_edge
from tidepath.referencing.path_choice import NO_PATH, POOR_FIT, RIVALLED, Chains, choose_paths
from tidepath.referencing.pieces import Pieces, joined, merged
from tidepath.referencing.places import Reference, ReferencePoint

OFF_THE_MAP = "the place lies off the network's roads"

_PROBLEMS = {
    NO_PATH: "no path of the right direction and length joins the place's points",
    POOR_FIT: "the nearest roads fit the place badly",
    RIVALLED: "two roads fit the place about equally well",
}
_NO_LIKE_ROAD = "no road near one of the place's points runs in its direction"
_SURE_COST = 4.0


def decode(graph: LinkGraph, references: Sequence[Reference]) -> tuple[Pieces, F64, dict[int, str]]:
    """The pieces, each place's length, and the problems. A place with both is in doubt."""
    counts = np.array([len(one.points) for one in references])
    first, owner = offsets(counts), np.repeat(np.arange(len(counts)), counts)
    points = _points(references, first)
    near = rate_candidates(graph, points)
    is_near = np.diff(near.first) > 0
    is_leg = ~points.is_last & is_near & np.roll(is_near, -1)
    starts = np.flatnonzero(is_leg & ~np.roll(is_leg, 1))
    ends = np.flatnonzero(is_leg & ~np.roll(is_leg, -1)) + 1
    chains = Chains(starts, ends, np.zeros(len(starts), np.uint8))
    paths = choose_paths(graph.arrays, points, near, chains)
    legs = Pieces(*paths, np.zeros(len(paths.link)))  # by point, until they are laid end to end

    found_m = np.bincount(legs.place, legs.lengths_m(graph.roads), len(owner))
    straight_m = distances_m(points.lonlat, np.roll(points.lonlat, -1, axis=0))
    stated_m = np.where(np.isnan(points.distance_m), straight_m, points.distance_m)
    leg_m = np.where(points.is_last, 0, np.where(found_m > 0, found_m, stated_m))
    is_off = _off_the_map(graph, points, is_near)
    legs = joined([legs, *_edge_legs(graph, points, near, is_off, legs, leg_m)])
    pieces, length_m = _trimmed(graph, references, legs, first, owner, leg_m)

    problems = dict.fromkeys(np.setdiff1d(owner, pieces.place).tolist(), OFF_THE_MAP)
    problems |= dict.fromkeys(owner[~is_near & ~is_off].tolist(), _NO_LIKE_ROAD)
    for outcome, problem in _PROBLEMS.items():
        problems |= dict.fromkeys(owner[starts[chains.outcome == outcome]].tolist(), problem)
    return pieces, length_m, problems


def _points(references: Sequence[Reference], first: I64) -> Points:
    values = chain.from_iterable(chain.from_iterable(one.points for one in references))
    table = np.fromiter(values, np.float64).reshape(-1, len(ReferencePoint._fields))
    is_last = np.zeros(len(table), np.bool_)
    is_last[first[1:] - 1] = True
    lonlat = np.clip(table[:, :2], -999, 999)
    return Points._make([lonlat, *table[:, 2:].T.copy(), is_last])


def _off_the_map(graph: LinkGraph, points: Points, is_near: Bools) -> Bools:
    """Which points have no road at all where they lie."""
    is_off = ~is_near
    is_off[~is_near] = (
        np.diff(graph.snapper.candidates(points.lonlat[~is_near], RADIUS_M / 2, 1).first) == 0
    )
    return is_off


def _edge_legs(
    graph: LinkGraph, points: Points, near: Candidates, is_off: Bools, legs: Pieces, leg_m: F64
) -> list[Pieces]:
    """For legs with one end off the map. `behind_m` is what a leg lacks at its start."""
    is_near, is_stated = np.diff(near.first) > 0, ~np.isnan(points.distance_m) & ~points.is_last
    crosses = is_stated & ((is_near & np.roll(is_off, -1)) | (is_off & np.roll(is_near, -1)))
    found = []
    for point in np.flatnonzero(crosses).tolist():
        enters = bool(is_off[point])
        inside, outside = (point + 1, point) if enters else (point, point + 1)
        best = near.first[inside]
        link, share = int(near.link[best]), float(near.share[best])
        low, high = legs.place.searchsorted([inside, inside + 1] if enters else [point - 1, point])
        if low < high:  # the neighbouring leg has settled where the point lies
            at = low if enters else high - 1
            link, share = int(legs.link[at]), float((legs.start if enters else legs.end)[at])
        elif near.cost[best] > _SURE_COST:
            continue
        if parts := follow_to_edge(
            graph, link, share, points.lonlat[outside], leg_m[point], enters
        ):
            links, start, end = map(np.array, zip(*parts, strict=True))
            leg = Pieces(np.full(len(parts), point), links.astype(np.int32), start, end, 0 * end)
            leg.behind_m[:] = enters * max(0.0, leg_m[point] - leg.lengths_m(graph.roads).sum())
            found.append(leg)
    return found


def _trimmed(
    graph: LinkGraph,
    references: Sequence[Reference],
    legs: Pieces,
    first: I64,
    owner: I64,
    leg_m: F64,
) -> tuple[Pieces, F64]:
    """Lays each reference's legs end to end, and cuts off its offsets."""
    legs = legs.where(np.argsort(legs.place, kind="stable"))
    lengths_m, place = legs.lengths_m(graph.roads), owner[legs.place]
    before_m, to_point_m = np.cumsum(lengths_m) - lengths_m, np.cumsum(leg_m) - leg_m
    behind_m = legs.behind_m + before_m - before_m[legs.place.searchsorted(legs.place)]
    behind_m += to_point_m[legs.place] - to_point_m[first[place]]

    cut_m = np.array([one.offsets for one in references], np.float64)
    by_share = np.array([not one.in_metres for one in references])
    cut_m[by_share] *= np.column_stack([leg_m[first[:-1]], leg_m[first[1:] - 2]])[by_share]
    whole_m, is_point = (
        np.add.reduceat(leg_m, first[:-1]),
        np.array([one.is_point for one in references]),
    )
    from_m = np.where(is_point, np.minimum(cut_m[:, 0], whole_m - 0.01), cut_m[:, 0])
    until_m = np.where(is_point, from_m + 0.005, whole_m - cut_m[:, 1])

    link_m = np.maximum(graph.arrays.length_m[legs.link], 1e-6)
    start = legs.start + np.maximum(from_m[place] - behind_m, 0) / link_m
    end = legs.end - np.maximum(behind_m + lengths_m - until_m[place], 0) / link_m
    pieces = Pieces(place, legs.link, start, end, np.maximum(behind_m - from_m[place], 0))
    pieces = merged(pieces.where(end - start > 1e-9))
    length_m, whole = until_m - from_m, is_point[pieces.place]
    pieces.start[whole], pieces.end[whole] = 0, 1
    length_m[pieces.place[whole]] = graph.arrays.length_m[pieces.link[whole]]
    return pieces, length_m
