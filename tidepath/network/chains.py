"""Finding the segments that a row of a feed or a profile table names.

Two adjacent nodes name the segments between them. Two nodes further apart name the chain of
segments that joins them along one way, or failing that along a road with no choice of turn.
"""

from enum import IntEnum
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from tidepath.compiled.arrays import F64, I32, I64, U8, offsets, spans
from tidepath.compiled.jit import loop
from tidepath.errors import LimitError
from tidepath.network.roads import Roads

MAX_CHAIN_SEGMENTS = 1000
MAX_SEGMENTS = 20_000_000  # over all rows of one call

_NO_WAY = np.iinfo(np.int64).min


class Outcome(IntEnum):
    MATCHED = 0
    UNKNOWN_FROM = 1
    UNKNOWN_TO = 2
    UNKNOWN_WAY = 3
    WRONG_WAY = 4
    AMBIGUOUS = 5
    NO_CHAIN = 6
    NO_ROAD_NEAR = 7
    CODE_NOT_PLACED = 8


_REASONS = {
    Outcome.MATCHED: "matched",
    Outcome.UNKNOWN_FROM: "from_node is not in the network",
    Outcome.UNKNOWN_TO: "to_node is not in the network",
    Outcome.UNKNOWN_WAY: "way_id is not in the network",
    Outcome.WRONG_WAY: "the road is one-way, from to_node to from_node",
    Outcome.AMBIGUOUS: "several roads join the two nodes; name their segments one by one",
    Outcome.NO_CHAIN: "no single road joins the two nodes",
    Outcome.NO_ROAD_NEAR: "no road is near the point",
    Outcome.CODE_NOT_PLACED: "the OpenLR code fits no one road; `tidepath feed` tells why",
}


class Chains(NamedTuple):
    """Row `r` names `segments[first[r]:first[r + 1]]`."""

    first: I64
    segments: I32
    outcome: U8  # per row
    # Per entry of `segments`, its part of the row's travel time. Parallel segments each take the
    # whole of it, as does each direction of a way.
    share: F64

    def reason(self, row: int) -> str:
        """Why the row names no segment."""
        return _REASONS[Outcome(self.outcome[row])]

    @property
    def rows(self) -> I64:
        """The row of each entry of `segments`."""
        return np.repeat(np.arange(len(self.outcome)), np.diff(self.first))


class _Graph(NamedTuple):
    first_out: I32
    segments_out: I32
    segment_tail: I32
    segment_head: I32
    segment_link: I32
    link_way_id: I64


def match_pairs(roads: Roads, from_id: I64, to_id: I64, way_id: I64 | None = None) -> Chains:
    """The segments from one node to another, in order. `way_id` chooses among several roads."""
    graph = _Graph(
        *roads.segments_out,
        roads.segment_tail,
        roads.segment_head,
        roads.segment_link,
        roads.link_way_id,
    )
    tail, head = roads.find_nodes(from_id), roads.find_nodes(to_id)
    ways = np.array(() if way_id is None or not len(roads.link_way_id) else way_id, np.int64)
    outcome = np.zeros(len(tail), np.uint8)
    outcome[head < 0] = Outcome.UNKNOWN_TO
    outcome[tail < 0] = Outcome.UNKNOWN_FROM
    counts = np.zeros(len(tail), np.int64)
    _match(graph, tail, head, ways, outcome, counts, np.empty(0, np.int32))
    is_missed = (outcome == Outcome.WRONG_WAY) | (outcome == Outcome.NO_CHAIN)
    if len(ways) and is_missed.any():  # ways are split and renumbered, so the id may be stale
        ways[is_missed], outcome[is_missed], counts[:] = _NO_WAY, Outcome.MATCHED, 0
        _match(graph, tail, head, ways, outcome, counts, np.empty(0, np.int32))
    segments = np.empty(_checked_total(counts), np.int32)
    if len(segments):
        _match(graph, tail, head, ways, outcome, counts, segments)
    rows = np.repeat(np.arange(len(tail)), counts)
    share = _shares(roads, segments, rows, 1.0)
    adjacent = roads.segment_tail[segments] == tail[rows]
    share[adjacent & (roads.segment_head[segments] == head[rows])] = 1
    return Chains(offsets(counts), segments, outcome, share)


def match_ways(roads: Roads, way_id: I64) -> Chains:
    """All segments of each way, in both directions."""
    ways, links, two_way = _way_index(roads)
    starts, ends = ways.searchsorted(way_id, "left"), ways.searchsorted(way_id, "right")
    _checked_total(ends - starts)
    chosen = links[spans(starts, ends)]
    first, end = roads.link_first_segment[chosen], roads.link_first_segment[chosen + 1]
    _checked_total(end - first)
    segments = spans(first, end).astype(np.int32)
    rows = np.repeat(np.repeat(np.arange(len(way_id)), ends - starts), end - first)
    share = _shares(roads, segments, rows, 1 / (1 + two_way[roads.segment_link[segments]]))
    outcome = np.where(ends > starts, Outcome.MATCHED, Outcome.UNKNOWN_WAY).astype(np.uint8)
    return Chains(offsets(np.bincount(rows, minlength=len(way_id))), segments, outcome, share)


def _checked_total(counts: I64 | I32) -> int:
    if (total := int(counts.sum())) > MAX_SEGMENTS:
        raise LimitError(f"the rows name over {MAX_SEGMENTS:,} segments; send fewer at a time")
    return total


def _shares(roads: Roads, segments: I32, rows: I64, counted: F64 | float) -> F64:
    part = (roads.segment_end[segments] - roads.segment_start[segments]).astype(np.float64)
    seconds = part * roads.link_floor_s[roads.segment_link[segments]] + 1e-9
    return np.asarray(seconds / np.bincount(rows, seconds * counted)[rows], np.float64)


_WAY_INDEXES: WeakKeyDictionary[Roads, tuple[I64, I64, U8]] = WeakKeyDictionary()


def _way_index(roads: Roads) -> tuple[I64, I64, U8]:
    """Way ids in order, their links, and per link whether its way also runs back along it."""
    if roads not in _WAY_INDEXES:
        ways = roads.link_way_id
        tail, head = roads.link_tail[: len(ways)], roads.link_head[: len(ways)]
        low, high = np.minimum(tail, head), np.maximum(tail, head)
        links = np.lexsort((high, low, ways))
        same = (np.diff(ways[links]) == 0) & (np.diff(low[links]) == 0)
        same &= (np.diff(high[links]) == 0) & (tail[links[:-1]] == head[links[1:]])
        if len(ways):  # the two halves of a one-way ring join the same junctions too
            first = roads.link_first_segment
            same &= (
                roads.segment_head[first[links[:-1]]]
                == roads.segment_tail[first[links[1:] + 1] - 1]
            )
        two_way = np.zeros(len(ways), np.uint8)
        two_way[links[:-1][same]] = two_way[links[1:][same]] = 1
        _WAY_INDEXES[roads] = ways[links], links, two_way
    return _WAY_INDEXES[roads]


@loop
def _match(
    graph: _Graph, tail: I32, head: I32, ways: I64, outcome: U8, counts: I64, segments: I32
) -> None:
    """Fill `outcome` and `counts`, and `segments` too unless it is empty."""
    at = 0
    for row in range(len(tail)):
        if outcome[row] != 0:
            continue
        way = ways[row] if len(ways) else 0
        by_way = len(ways) > 0 and _leaves_by(graph, tail[row], way)
        result = Outcome.NO_CHAIN
        # Adjacent nodes, then one way, then any road; each time forwards, then backwards.
        for attempt in range(6):
            reach, backwards = attempt // 2, attempt % 2 == 1
            start = head[row] if backwards else tail[row]
            end = tail[row] if backwards else head[row]
            found = 0
            for out in range(graph.first_out[start], graph.first_out[start + 1]):
                segment = int(graph.segments_out[out])
                if by_way and not backwards and _way(graph, segment) != way:
                    continue
                length = _follow(graph, segment, end, reach, segments, -1)
                if length > 0 and len(segments):
                    _follow(graph, segment, end, reach, segments, at)
                    at += length
                elif length > 0:
                    counts[row] += length
                found += length > 0
            if found:
                result = Outcome.MATCHED if reach == 0 or found == 1 else Outcome.AMBIGUOUS
                result = Outcome.WRONG_WAY if backwards else result
            if found or start == end:
                break
        outcome[row] = result.value
        if result != Outcome.MATCHED:
            counts[row] = 0


@loop
def _way(graph: _Graph, segment: int) -> int:
    link = graph.segment_link[segment]
    return int(graph.link_way_id[link] if len(graph.link_way_id) else link)


@loop
def _leaves_by(graph: _Graph, node: int, way: int) -> bool:
    for out in range(graph.first_out[node], graph.first_out[node + 1]):
        if _way(graph, int(graph.segments_out[out])) == way:
            return True
    return False


@loop
def _follow(graph: _Graph, segment: int, end: int, reach: int, segments: I32, at: int) -> int:
    """The number of segments from this one to `end`, or 0. They are written if `at` is not -1."""
    start = graph.segment_tail[segment]
    for length in range(1, MAX_CHAIN_SEGMENTS + 1):
        if at >= 0:
            segments[at + length - 1] = segment
        if graph.segment_head[segment] == end:
            return length
        if reach == 0 or graph.segment_head[segment] == start:
            break
        segment = _onward(graph, segment, reach == 2)
        if segment < 0:
            break
    return 0


@loop
def _onward(graph: _Graph, segment: int, any_way: bool) -> int:
    """The one segment that carries on without turning round, or -1."""
    links = graph.segment_link
    if segment + 1 < len(links) and links[segment + 1] == links[segment]:
        return segment + 1
    node = graph.segment_head[segment]
    same, same_count, other, count = -1, 0, -1, 0
    for out in range(graph.first_out[node], graph.first_out[node + 1]):
        onward = int(graph.segments_out[out])
        if graph.segment_head[onward] != graph.segment_tail[segment]:
            other, count = onward, count + 1
            if _way(graph, onward) == _way(graph, segment):
                same, same_count = onward, same_count + 1
    if same_count == 1:
        return same
    return other if any_way and count == 1 else -1
