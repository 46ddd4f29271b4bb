"""Chooses a candidate for each point of a reference, so that the paths between them fit best.

This is Viterbi's algorithm, with a bounded A* search from each candidate. A second pass backward
gives the cost of the best choice through each pair of candidates, and so the close rivals.
"""

import math
from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, I32, I64, U8
from tidepath.compiled.heap import Heap, clear, new_heap, pop, push
from tidepath.compiled.jit import loop, step
from tidepath.errors import LimitError
from tidepath.referencing.candidates import MOST_CANDIDATES, Candidates, Points
from tidepath.referencing.link_graph import LinkArrays
from tidepath.referencing.places import MOST_POINTS

FOUND, NO_PATH, RIVALLED, POOR_FIT = range(4)

_METRES_PER_DEGREE = 111_000.0  # a little under, so that estimates err short
_CANDIDATE_REACH_M = 50.0
_HALF_INTERVAL_M = 29.3  # to which a binary code rounds its distances
_RIVAL_COST = 0.5  # a choice this little dearer than the best is a rival,
_RIVAL_M, _RIVAL_SHARE = 30.0, 0.08  # if it leaves the best path for this far
_CLASS_COST = 0.4
_POOR_COST = 6.5  # for each point
_MOST_SETTLED = 200_000_000  # nodes, in one call


class Chains(NamedTuple):
    """Runs of points that all have candidates, from `first` to `last`, and how each turned out."""

    first: I64
    last: I64
    outcome: U8


class Paths(NamedTuple):
    """Parts of links in order, each with the point at which its leg starts."""

    point: I64
    link: I32
    start: F64
    end: F64


class _Space(NamedTuple):
    heap: Heap
    search: I64  # per node: the last search that reached it
    wanted: I64  # and the last one that it was a target of
    weight: F64
    length_m: F64
    lowest: I64  # the least important road class on the way there
    via: I32
    chain: I64  # per link: the last chain whose best path has it, plus one
    counts: I64  # of searches, settled nodes and written parts
    leg_cost: F64  # by point of the chain, its candidate, and the next point's
    before: F64  # the least cost up to and with each candidate
    after: F64  # and from it on
    chosen: I64  # by point of the chain


def choose_paths(links: LinkArrays, points: Points, near: Candidates, chains: Chains) -> Paths:
    """Fills in the chains' outcomes."""
    nodes, most = len(links.node_lonlat), MOST_CANDIDATES
    space = _Space(
        new_heap(nodes),
        np.zeros(nodes, np.int64),
        np.zeros(nodes, np.int64),
        np.empty(nodes),
        np.empty(nodes),
        np.empty(nodes, np.int64),
        np.empty(nodes, np.int32),
        np.zeros(len(links.tail), np.int64),
        np.zeros(3, np.int64),
        np.empty((MOST_POINTS, most, most)),
        np.empty((MOST_POINTS, most)),
        np.empty((MOST_POINTS, most)),
        np.empty(MOST_POINTS, np.int64),
    )
    parts, done, room = [], 0, 1 << 16
    while True:
        out = Paths(np.empty(room, np.int64), np.empty(room, np.int32), *np.empty((2, room)))
        reached = _choose_each(links, points, near, chains, done, space, out)
        parts.append([column[: space.counts[2]] for column in out])
        if space.counts[1] > _MOST_SETTLED:
            raise LimitError("the places need too much searching; send fewer or shorter ones")
        if reached == len(chains.first):
            return Paths(*map(np.concatenate, zip(*parts, strict=True)))
        done, room = reached, room * (4 if reached == done else 1)


@loop
def _choose_each(
    links: LinkArrays,
    points: Points,
    near: Candidates,
    chains: Chains,
    start: int,
    space: _Space,
    out: Paths,
) -> int:
    """Goes on while there is room, and returns the next chain."""
    space.counts[2] = 0
    for chain in range(start, len(chains.first)):
        first, last, written = chains.first[chain], chains.last[chain], space.counts[2]
        best = _add_up_costs(links, points, near, first, last, space)
        if space.counts[1] > _MOST_SETTLED:
            return chain
        if best == np.inf:
            chains.outcome[chain] = NO_PATH
            continue
        if not _write_best(links, points, near, first, last, space, out):
            space.counts[2] = written
            return chain
        length_m = 0.0
        for at in range(written, space.counts[2]):
            space.chain[out.link[at]] = chain + 1
            length_m += (out.end[at] - out.start[at]) * links.length_m[out.link[at]]
        if best > _POOR_COST * (last - first + 1):
            chains.outcome[chain] = POOR_FIT
        elif _strayed_m(links, points, near, first, last, best, chain + 1, space) > min(
            max(_RIVAL_M, _RIVAL_SHARE * length_m), 0.7 * length_m + 10
        ):
            chains.outcome[chain] = RIVALLED
    return len(chains.first)


@loop
def _add_up_costs(
    links: LinkArrays, points: Points, near: Candidates, first: int, last: int, space: _Space
) -> float:
    """Fills `leg_cost`, `before` and `after`, and returns the least cost of the whole chain."""
    for one in range(_count(near, first)):
        space.before[0, one] = near.cost[near.first[first] + one]
    for point in range(first, last):
        leg = point - first
        for other in range(_count(near, point + 1)):
            space.before[leg + 1, other] = np.inf
        for one in range(_count(near, point)):
            source, is_open = near.first[point] + one, space.before[leg, one] < np.inf
            if is_open:
                _search(links, points, near, point, source, -1, space)
            for other in range(_count(near, point + 1)):
                target, cost = near.first[point + 1] + other, np.inf
                if is_open:
                    length_m = _path_m(links, near, source, target, space)
                    cost = near.cost[target] + _length_cost(points, point, length_m)
                    if cost < np.inf:
                        cost += _class_cost(links, points, near, point, source, target, space)
                space.leg_cost[leg, one, other] = cost
                total = space.before[leg, one] + cost
                space.before[leg + 1, other] = min(space.before[leg + 1, other], total)
    best = np.inf
    for one in range(_count(near, last)):
        space.after[last - first, one] = 0
        best = min(best, space.before[last - first, one])
    for point in range(last - 1, first - 1, -1):
        leg = point - first
        for one in range(_count(near, point)):
            least = np.inf
            for other in range(_count(near, point + 1)):
                least = min(least, space.leg_cost[leg, one, other] + space.after[leg + 1, other])
            space.after[leg, one] = least
    return best


@loop
def _write_best(
    links: LinkArrays,
    points: Points,
    near: Candidates,
    first: int,
    last: int,
    space: _Space,
    out: Paths,
) -> bool:
    """False if there is no room."""
    one, least = 0, np.inf
    for other in range(_count(near, first)):
        if space.before[0, other] + space.after[0, other] < least:
            one, least = other, space.before[0, other] + space.after[0, other]
    for point in range(first, last):
        leg, chosen, least = point - first, 0, np.inf
        for other in range(_count(near, point + 1)):
            if space.leg_cost[leg, one, other] + space.after[leg + 1, other] < least:
                chosen, least = other, space.leg_cost[leg, one, other] + space.after[leg + 1, other]
        source, target, one = near.first[point] + one, near.first[point + 1] + chosen, chosen
        space.chosen[leg], space.chosen[leg + 1] = source, target
        at, count = space.counts[2], 1
        if not _is_direct(near, source, target):
            _search(links, points, near, point, source, target, space)
            node, count = links.tail[near.link[target]], 2
            while space.via[node] >= 0:
                node, count = links.tail[space.via[node]], count + 1
        if at + count > len(out.link):
            return False
        link = near.link[target]
        for row in range(at + count - 1, at - 1, -1):
            out.point[row], out.link[row], out.start[row], out.end[row] = point, link, 0, 1
            link = space.via[links.tail[link]] if row > at + 1 else near.link[source]
        out.start[at], out.end[at + count - 1] = near.share[source], near.share[target]
        space.counts[2] += count
    return True


@loop
def _strayed_m(
    links: LinkArrays,
    points: Points,
    near: Candidates,
    first: int,
    last: int,
    best: float,
    mark: int,
    space: _Space,
) -> float:
    """The most that a leg of any rival runs on links without the best path's mark."""
    most_m = 0.0
    for point in range(first, last):
        leg = point - first
        for one in range(_count(near, point)):
            for other in range(_count(near, point + 1)):
                cost = space.before[leg, one] + space.leg_cost[leg, one, other]
                source, target = near.first[point] + one, near.first[point + 1] + other
                is_best = source == space.chosen[leg] and target == space.chosen[leg + 1]
                if is_best or cost + space.after[leg + 1, other] >= best + _RIVAL_COST:
                    continue
                most_m = max(
                    most_m, _unmarked_m(links, points, near, point, source, target, mark, space)
                )
    return most_m


@loop
def _unmarked_m(
    links: LinkArrays,
    points: Points,
    near: Candidates,
    point: int,
    source: int,
    target: int,
    mark: int,
    space: _Space,
) -> float:
    leaving, reaching = near.link[source], near.link[target]
    leaving_m = links.length_m[leaving] * (space.chain[leaving] != mark)
    if _is_direct(near, source, target):
        return float((near.share[target] - near.share[source]) * leaving_m)
    _search(links, points, near, point, source, target, space)
    total_m: float = (1 - near.share[source]) * leaving_m
    total_m += near.share[target] * links.length_m[reaching] * (space.chain[reaching] != mark)
    link = space.via[links.tail[reaching]]
    while link >= 0:
        total_m += links.length_m[link] * (space.chain[link] != mark)
        link = space.via[links.tail[link]]
    return float(total_m)


@loop
def _search(
    links: LinkArrays,
    points: Points,
    near: Candidates,
    point: int,
    source: int,
    only: int,
    space: _Space,
) -> None:
    """Shortest paths to the next point's candidates, or `only` to one. Minor roads count more."""
    space.counts[0] += 1
    search, heap, left = space.counts[0], space.heap, 0
    for target in range(near.first[point + 1], near.first[point + 2]):
        node = links.tail[near.link[target]]
        is_asked = target == only or (only < 0 and not _is_direct(near, source, target))
        if is_asked and space.wanted[node] != search:
            space.wanted[node], left = search, left + 1
    link, longest_m = near.link[source], _longest_m(points, point)
    lowest = points.lowest_class[point] + 2
    if points.lowest_class[point] < 0:
        lowest = links.road_class[link]
    lon, lat = points.lonlat[point + 1, 0], points.lonlat[point + 1, 1]
    east_scale = math.cos(math.radians(max(abs(lat), abs(points.lonlat[point, 1]))))
    node = links.head[link]
    space.search[node], space.via[node], space.weight[node] = search, -1, 0
    space.length_m[node] = (1 - near.share[source]) * links.length_m[link]
    space.lowest[node] = links.road_class[link]
    push(heap, node, 0.0)
    while heap.size[0] and left:
        node = pop(heap)
        space.counts[1] += 1
        if space.wanted[node] == search:
            space.wanted[node], left = 0, left - 1
        for out in range(links.first_out[node], links.first_out[node + 1]):
            link = links.links_out[out]
            head, factor = links.head[link], 1 + 0.15 * max(links.road_class[link] - lowest, 0)
            weight = space.weight[node] + factor * links.length_m[link]
            if space.search[head] == search and weight >= space.weight[head]:
                continue
            length_m = space.length_m[node] + links.length_m[link]
            ahead_m = _apart_m(links.node_lonlat, head, lon, lat, east_scale)
            if length_m + ahead_m - _CANDIDATE_REACH_M <= longest_m:
                space.search[head], space.via[head] = search, link
                space.weight[head], space.length_m[head] = weight, length_m
                space.lowest[head] = max(space.lowest[node], links.road_class[link])
                push(heap, head, weight + ahead_m)
    clear(heap)


@step
def _count(near: Candidates, point: int) -> int:
    return int(near.first[point + 1] - near.first[point])


@step
def _is_direct(near: Candidates, source: int, target: int) -> bool:
    return bool(near.link[source] == near.link[target] and near.share[source] < near.share[target])


@step
def _apart_m(lonlat: F64, row: int, lon: float, lat: float, east_scale: float) -> float:
    east = abs(lonlat[row, 0] - lon)
    east, north = min(east, 360 - east) * east_scale, lonlat[row, 1] - lat
    return _METRES_PER_DEGREE * math.sqrt(east * east + north * north)


@loop
def _path_m(links: LinkArrays, near: Candidates, source: int, target: int, space: _Space) -> float:
    """After a search from the source."""
    link = near.link[target]
    if _is_direct(near, source, target):
        return float((near.share[target] - near.share[source]) * links.length_m[link])
    if space.search[links.tail[link]] != space.counts[0]:
        return np.inf
    return float(space.length_m[links.tail[link]] + near.share[target] * links.length_m[link])


@loop
def _class_cost(
    links: LinkArrays,
    points: Points,
    near: Candidates,
    point: int,
    source: int,
    target: int,
    space: _Space,
) -> float:
    """After a search: how far the path's lowest road class is from the stated one."""
    link, lowest = near.link[target], links.road_class[near.link[source]]
    if not _is_direct(near, source, target):
        lowest = space.lowest[links.tail[link]]
        lowest = max(lowest, links.road_class[link]) if near.share[target] > 0 else lowest
    if lowest < 0 or points.lowest_class[point] < 0:
        return 0.0
    return float(_CLASS_COST * min(max(abs(lowest - points.lowest_class[point]) - 1, 0), 3))


@loop
def _straight_m(points: Points, point: int) -> float:
    lon, lat = points.lonlat[point + 1, 0], points.lonlat[point + 1, 1]
    return _apart_m(points.lonlat, point, lon, lat, math.cos(math.radians(lat)))


@loop
def _longest_m(points: Points, point: int) -> float:
    if math.isnan(points.distance_m[point]):
        return 2 * _straight_m(points, point) + 60
    return float(1.1 * points.distance_m[point] + 2.5 * _HALF_INTERVAL_M)


@loop
def _length_cost(points: Points, point: int, length_m: float) -> float:
    """Without a stated distance, a path is likelier the straighter it is."""
    stated_m, longest_m = points.distance_m[point], _longest_m(points, point)
    if not 2 * stated_m - longest_m <= length_m <= longest_m and not (
        math.isnan(stated_m) and length_m <= longest_m
    ):
        return np.inf
    if math.isnan(stated_m):
        straight_m = _straight_m(points, point)
        return abs(length_m - straight_m) / (10 + 0.1 * straight_m)
    off_m = max(abs(length_m - stated_m) - _HALF_INTERVAL_M, 0.0)
    return float(0.5 * (off_m / (10 + 0.02 * stated_m)) ** 2)
