"""Finds the segments that a drawn line follows.

The line is sampled every few metres. Of the links near each sample that run its way, dynamic
programming picks those that lie closest while seldom jumping to a link that does not follow on.
"""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, I32, I64, Bools, offsets, spans
from tidepath.compiled.jit import loop
from tidepath.network.roads import Roads, distances_m
from tidepath.network.snapping import Candidates
from tidepath.referencing.link_graph import LinkGraph
from tidepath.referencing.pieces import Pieces, joined

STEP_M = 10.0
LONGEST_LINE_KM = 500
MOST_LINE_KM = 50_000  # over all lines of a feed
RIVALLED = "two roads fit the line about equally well"

_RADIUS_M = 35.0
_BEARING_RANGE = 50.0
_CHOICES = 5
_NOISE_M = 10.0
_TURN_COST, _JUMP_COST = 0.01, 12.0
_LEAST_ALONG = 0.7  # of the part of a line that lies within the network's bounds
_LEAST_OF_WHOLE, _ENOUGH_M = 0.25, 200.0  # one of the two
_SLIP_ROAD_COST = 1.0  # for a sample on the other kind of road than the line is said to be
_RIVAL_COST = 0.25
_FAR_M = 15.0
_KM_AT_A_TIME = 1000
_CORNER_M = 80.0  # by which the road between two samples may be longer than the line
_JUMP_EVERY_M = 500.0
_MARGIN_DEGREES = 2e-4


class Lines(NamedTuple):
    """Line `n` has the points `lonlat[first[n]:first[n + 1]]`; a faulty one has none."""

    first: I64
    lonlat: F64
    faults: dict[int, str]

    def of(self, lines: I64) -> "Lines":
        starts, ends = self.first[lines], self.first[lines + 1]
        return Lines(offsets(ends - starts), self.lonlat[spans(starts, ends)], {})


class _Samples(NamedTuple):
    line: I64
    lonlat: F64
    bearing: F64
    behind_m: F64
    length_m: F64  # of each line


class _Links(NamedTuple):
    """Of each candidate, with the lengths of the link on either side of it."""

    link: I32
    tail: I32
    head: I32
    behind_m: F64
    ahead_m: F64


def line_lengths_m(lines: Lines) -> F64:
    behind = _behind_m(lines)
    has_points = np.diff(lines.first) > 0
    lengths = np.zeros(len(has_points))
    lengths[has_points] = (
        behind[lines.first[1:][has_points] - 1] - behind[lines.first[:-1][has_points]]
    )
    return lengths


def follow_lines(
    graph: LinkGraph, lines: Lines, wanted: I64, on_slip_road: F64 | None = None
) -> tuple[Pieces, dict[int, str]]:
    """The pieces of those wanted lines that follow roads, and the doubts about some of them.

    `on_slip_road` is 1 or 0 for each line, or NaN if that is not known.
    """
    slip = np.full(len(lines.first) - 1, np.nan) if on_slip_road is None else on_slip_road
    batches = np.cumsum(line_lengths_m(lines)[wanted]) // (1000 * _KM_AT_A_TIME)
    parts, doubts = [], dict[int, str]()
    for some in np.split(wanted, np.flatnonzero(np.diff(batches)) + 1):
        pieces, doubted = _follow(graph, lines.of(some), slip[some])
        parts.append(pieces._replace(place=some[pieces.place]))
        doubts |= {int(some[line]): doubt for line, doubt in doubted.items()}
    return joined(parts), doubts


def _follow(graph: LinkGraph, lines: Lines, on_slip_road: F64) -> tuple[Pieces, dict[int, str]]:
    """Memory grows with the lines' length, by about 50 kB a kilometre."""
    roads, samples = graph.roads, _sample(lines)
    near = graph.snapper.candidates(
        samples.lonlat, _RADIUS_M, _CHOICES, samples.bearing, _BEARING_RANGE
    )
    found = np.flatnonzero(np.diff(near.first))
    if len(found) == 0:
        return joined([]), {}
    line = np.repeat(samples.line, np.diff(near.first))
    cost = (near.distance_m / _NOISE_M) ** 2
    cost += _SLIP_ROAD_COST * (on_slip_road[line] == ~graph.is_slip_road[near.link])
    chosen = _choose(roads, near, cost.copy(), found, samples)
    pieces, is_jump = _pieces(
        roads, line[chosen], near.link[chosen], near.share[chosen], samples.behind_m[found]
    )
    follows = _follows(graph, samples, pieces, is_jump)
    return pieces.where(follows[pieces.place]), _doubts(roads, near, line, cost, found, chosen)


def _pieces(roads: Roads, line: I64, link: I32, share: F64, behind_m: F64) -> tuple[Pieces, Bools]:
    """Joins the samples that follow one another on a link. Marks links that do not follow on."""
    opens = np.flatnonzero(np.append(True, (np.diff(line) != 0) | (np.diff(link) != 0)))
    line, link = line[opens], link[opens]
    margin = STEP_M / 2 / np.maximum(roads.link_length_m[link], 0.1)
    start = np.maximum(np.minimum.reduceat(share, opens) - margin, 0)
    end = np.minimum(np.maximum.reduceat(share, opens) + margin, 1)
    goes_on = np.diff(line) == 0
    meets = goes_on & (roads.link_head[link[:-1]] == roads.link_tail[link[1:]])
    length_m = roads.link_length_m[link]
    between_m = ((1 - end) * length_m)[:-1] + (start * length_m)[1:]
    meets &= between_m <= behind_m[opens[1:]] - behind_m[opens[1:] - 1] + _CORNER_M
    end[:-1][meets], start[1:][meets] = 1, 0
    behind_m = behind_m[opens] - (share[opens] - start) * roads.link_length_m[link]
    return Pieces(line, link, start, end, behind_m), np.append(False, goes_on & ~meets)


def _follows(graph: LinkGraph, samples: _Samples, pieces: Pieces, is_jump: Bools) -> Bools:
    """Which lines run along roads for most of their way through the network, with few jumps."""
    count, (low, high) = len(samples.length_m), graph.bounds
    is_inside = (low - _MARGIN_DEGREES <= samples.lonlat) & (
        samples.lonlat <= high + _MARGIN_DEGREES
    )
    inside = np.bincount(samples.line, is_inside.all(axis=1), count)
    inside_m = samples.length_m * inside / np.maximum(np.bincount(samples.line, None, count), 1)
    along_m = np.bincount(pieces.place, pieces.lengths_m(graph.roads), count)
    jumps = np.bincount(pieces.place, is_jump, count)
    least_m = np.minimum(_LEAST_OF_WHOLE * samples.length_m, _ENOUGH_M)
    # A map's edge is ragged, so a line that leaves by a cut road may stay within its bounds.
    is_enough = (along_m >= _LEAST_ALONG * inside_m) | (
        (jumps == 0) & _ends_at_a_cut(graph, pieces, count) & (along_m >= _ENOUGH_M)
    )
    return np.asarray(is_enough & (along_m >= least_m) & (jumps <= along_m / _JUMP_EVERY_M + 0.5))


def _ends_at_a_cut(graph: LinkGraph, pieces: Pieces, count: int) -> Bools:
    """Which lines' first or last piece reaches a node where the road goes no further."""
    links, first_in = graph.arrays, graph.links_in[0]
    is_cut = np.zeros(count, np.bool_)
    opens = (np.diff(pieces.place, prepend=-1) != 0) & (pieces.start == 0)
    closes = (np.diff(pieces.place, append=-1) != 0) & (pieces.end == 1)
    for chosen, ends in ((opens, links.tail), (closes, links.head)):
        node = ends[pieces.link[chosen]]
        degree = (
            links.first_out[node + 1] - links.first_out[node] + first_in[node + 1] - first_in[node]
        )
        is_cut[pieces.place[chosen][degree == 1]] = True
    return is_cut


def _doubts(
    roads: Roads, near: Candidates, line: I64, cost: F64, found: I64, chosen: I64
) -> dict[int, str]:
    """For lines that mostly lie far from their roads, or as close to others."""
    key = line * roads.link_count + near.link
    others = np.where(np.isin(key, key[chosen]), np.inf, cost)
    is_rivalled = np.minimum.reduceat(others, near.first[found]) < cost[chosen] + _RIVAL_COST
    doubts: dict[int, str] = {}
    for is_bad, doubt in (
        (
            near.distance_m[chosen] > _FAR_M,
            f"the line runs over {_FAR_M:g} m from the nearest road",
        ),
        (is_rivalled, RIVALLED),
    ):
        mostly = np.bincount(line[chosen], is_bad - 0.5) > 0
        doubts |= dict.fromkeys(np.flatnonzero(mostly).tolist(), doubt)
    return doubts


def _behind_m(lines: Lines) -> F64:
    """The distance to each point along all the lines, one after another."""
    steps = np.append(0.0, distances_m(lines.lonlat[:-1], lines.lonlat[1:]))[: len(lines.lonlat)]
    steps[lines.first[lines.first < len(steps)]] = 1
    return np.cumsum(steps)


def _sample(lines: Lines) -> _Samples:
    behind, length_m = _behind_m(lines), line_lengths_m(lines)
    counts = np.ceil(length_m / STEP_M).astype(np.int64)
    line = np.repeat(np.arange(len(counts)), counts)
    place = (np.arange(len(line)) - offsets(counts)[line] + 0.5) / counts[line]
    along = behind[lines.first[line]] + place * length_m[line]
    after = np.clip(
        behind.searchsorted(along, "right"), lines.first[line] + 1, lines.first[line + 1] - 1
    )
    step = lines.lonlat[after] - lines.lonlat[after - 1]
    part = (along - behind[after - 1]) / np.maximum(behind[after] - behind[after - 1], 1e-9)
    lonlat = lines.lonlat[after - 1] + part[:, None] * step
    east = step[:, 0] * np.cos(np.radians(lonlat[:, 1]))
    bearing = np.degrees(np.arctan2(east, step[:, 1])) % 360
    return _Samples(line, lonlat, bearing, place * length_m[line], length_m)


def _choose(roads: Roads, near: Candidates, cost: F64, found: I64, samples: _Samples) -> I64:
    """One candidate for each sample that has any."""
    first = np.append(near.first[found], near.first[-1])
    previous = np.full(len(near.link), -1, np.int64)
    chosen = np.empty(len(found), np.int64)
    length_m = roads.link_length_m[near.link]
    ends = roads.link_tail[near.link], roads.link_head[near.link]
    links = _Links(near.link, *ends, near.share * length_m, (1 - near.share) * length_m)
    _add_up_costs(first, samples.line[found], samples.behind_m[found], links, cost, previous)
    _trace_back(first, cost, previous, chosen)
    return chosen


@loop
def _add_up_costs(
    first: I64, line: I64, behind_m: F64, links: _Links, cost: F64, previous: I64
) -> None:
    for sample in range(1, len(line)):
        if line[sample] != line[sample - 1]:
            continue
        most_m = behind_m[sample] - behind_m[sample - 1] + _CORNER_M
        for here in range(first[sample], first[sample + 1]):
            best = np.inf
            for before in range(first[sample - 1], first[sample]):
                total = cost[before]
                if links.link[before] != links.link[here]:
                    is_close = links.ahead_m[before] + links.behind_m[here] <= most_m
                    meets = is_close and links.head[before] == links.tail[here]
                    total += _TURN_COST if meets else _JUMP_COST
                if total < best:
                    best, previous[here] = total, before
            cost[here] += best


@loop
def _trace_back(first: I64, cost: F64, previous: I64, chosen: I64) -> None:
    best = -1
    for sample in range(len(chosen) - 1, -1, -1):
        if best < 0:
            best = first[sample]
            for other in range(first[sample], first[sample + 1]):
                best = other if cost[other] < cost[best] else best
        chosen[sample], best = best, previous[best]
