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
from tidepath.traffic.feeds.lines import Lines
from tidepath.traffic.live.observations import LiveNetwork, floors_s

STEP_M = 10.0

_RADIUS_M = 35.0
_BEARING_RANGE = 50.0
_CHOICES = 5
_NOISE_M = 10.0
_TURN_COST, _JUMP_COST = 0.01, 12.0
_LEAST_ALONG = 0.7  # of the part of a line that lies within the network's bounds
_LEAST_OF_WHOLE = 0.25
_JUMP_EVERY_M = 500.0
_MARGIN_DEGREES = 2e-4


class Followed(NamedTuple):
    """An entry for each segment of each line that follows a road, by line."""

    line: I64
    segment: I32
    share: F64  # of the line's travel time


class _Samples(NamedTuple):
    line: I64
    lonlat: F64
    bearing: F64
    length_m: F64  # of each line


class _Legs(NamedTuple):
    """The parts of links that lines follow, between two shares of each."""

    line: I64
    link: I32
    start: F64
    end: F64
    is_jump: Bools  # the link does not follow on from the line's last one


def line_lengths_m(lines: Lines) -> F64:
    behind = _behind_m(lines)
    has_points = np.diff(lines.first) > 0
    lengths = np.zeros(len(has_points))
    lengths[has_points] = (
        behind[lines.first[1:][has_points] - 1] - behind[lines.first[:-1][has_points]]
    )
    return lengths


def follow_lines(live: LiveNetwork, lines: Lines) -> Followed:
    """Memory grows with the lines' length, by about 50 kB a kilometre."""
    roads, samples = live.network.roads, _sample(lines)
    near = live.snapper.candidates(
        samples.lonlat, _RADIUS_M, _CHOICES, samples.bearing, _BEARING_RANGE
    )
    found = np.flatnonzero(np.diff(near.first))
    if len(found) == 0:
        return Followed(np.empty(0, np.int64), np.empty(0, np.int32), np.empty(0))
    chosen = _choose(roads, near, found, samples.line[found])
    legs = _legs(roads, samples.line[found], near.link[chosen], near.share[chosen])
    line, segment = _covered(roads, legs, _follows(live, samples, legs))
    return Followed(line, segment, _shares(roads, line, segment, samples.length_m))


def _legs(roads: Roads, line: I64, link: I32, share: F64) -> _Legs:
    """Joins the samples that follow one another on a link."""
    opens = np.flatnonzero(np.append(True, (np.diff(line) != 0) | (np.diff(link) != 0)))
    line, link = line[opens], link[opens]
    margin = STEP_M / 2 / np.maximum(roads.link_length_m[link], 0.1)
    start = np.maximum(np.minimum.reduceat(share, opens) - margin, 0)
    end = np.minimum(np.maximum.reduceat(share, opens) + margin, 1)
    goes_on = np.diff(line) == 0
    meets = goes_on & (roads.link_head[link[:-1]] == roads.link_tail[link[1:]])
    end[:-1][meets], start[1:][meets] = 1, 0
    return _Legs(line, link, start, end, np.append(False, goes_on & ~meets))


def _follows(live: LiveNetwork, samples: _Samples, legs: _Legs) -> Bools:
    """Which lines run along roads for most of their way through the network, with few jumps."""
    count, (low, high) = len(samples.length_m), live.bounds
    is_inside = (low - _MARGIN_DEGREES <= samples.lonlat) & (
        samples.lonlat <= high + _MARGIN_DEGREES
    )
    inside = np.bincount(samples.line, is_inside.all(axis=1), count)
    inside_m = samples.length_m * inside / np.maximum(np.bincount(samples.line, None, count), 1)
    lengths_m = (legs.end - legs.start) * live.network.roads.link_length_m[legs.link]
    along_m = np.bincount(legs.line, lengths_m, count)
    jumps = np.bincount(legs.line, legs.is_jump, count)
    least_m = np.maximum(_LEAST_ALONG * inside_m, _LEAST_OF_WHOLE * samples.length_m)
    return np.asarray((along_m >= least_m) & (jumps <= along_m / _JUMP_EVERY_M + 0.5))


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
    return _Samples(line, lonlat, np.degrees(np.arctan2(east, step[:, 1])) % 360, length_m)


def _choose(roads: Roads, near: Candidates, found: I64, line: I64) -> I64:
    """One candidate for each sample that has any."""
    first = np.append(near.first[found], near.first[-1])
    cost, previous = (near.distance_m / _NOISE_M) ** 2, np.full(len(near.link), -1, np.int64)
    chosen = np.empty(len(found), np.int64)
    ends = roads.link_tail[near.link], roads.link_head[near.link]
    _add_up_costs(first, line, near.link, *ends, cost, previous)
    _trace_back(first, cost, previous, chosen)
    return chosen


@loop
def _add_up_costs(
    first: I64, line: I64, link: I32, tail: I32, head: I32, cost: F64, previous: I64
) -> None:
    for sample in range(1, len(line)):
        if line[sample] != line[sample - 1]:
            continue
        for here in range(first[sample], first[sample + 1]):
            best = np.inf
            for before in range(first[sample - 1], first[sample]):
                total = cost[before]
                if link[before] != link[here]:
                    total += _TURN_COST if head[before] == tail[here] else _JUMP_COST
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


def _covered(roads: Roads, legs: _Legs, is_wanted: Bools) -> tuple[I64, I32]:
    """Each wanted line's segments that are half covered, or failing any its best covered one."""
    first, end = roads.link_first_segment[legs.link], roads.link_first_segment[legs.link + 1]
    end = np.where(is_wanted[legs.line], end, first)
    leg = np.repeat(np.arange(len(first)), end - first)
    line, segment = legs.line[leg], spans(first, end).astype(np.int32)
    low, high = roads.segment_start[segment], roads.segment_end[segment]
    overlap = np.minimum(high, legs.end[leg]) - np.maximum(low, legs.start[leg])
    covered = overlap / np.maximum(high - low, 1e-9)
    best = np.full(len(is_wanted), -np.inf)
    np.maximum.at(best, line, covered)
    is_kept = covered >= np.minimum(best[line], 0.5)
    return line[is_kept], segment[is_kept]


def _shares(roads: Roads, line: I64, segment: I32, length_m: F64) -> F64:
    """By free-flow time, of as much of the line's time as the segments have of its length."""
    ends = roads.segment_tail[segment], roads.segment_head[segment]
    matched_m = np.bincount(line, distances_m(*(roads.node_lonlat[nodes] for nodes in ends)))
    seconds = floors_s(roads, segment) + 1e-9
    return np.asarray(seconds / np.bincount(line, seconds)[line] * matched_m[line] / length_m[line])
