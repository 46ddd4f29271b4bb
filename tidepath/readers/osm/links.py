"""Cutting ways into links."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from tidepath.compiled.arrays import F64, I32, I64, U8, Bools, offsets, spans
from tidepath.network.roads import LinkFlag, Roads, distances_m
from tidepath.readers.osm.access import Access, barrier_access
from tidepath.readers.osm.config import Config
from tidepath.readers.osm.extract import Extract

_SHORTEST_SEGMENT_M = 0.01  # two nodes may share a place, and no link may take no time


@dataclass(frozen=True, eq=False)
class Streets:
    """Roads, with what only the turn rules need."""

    roads: Roads
    node_access: U8
    node_streets: I64  # how many streets meet there; 0 at a shape node
    link_twin: I32  # the same street the other way, or -1
    link_starts_way: Bools
    link_ends_way: Bools


@dataclass(frozen=True, eq=False)
class _Pieces:
    """Pairs of consecutive nodes of the ways, in order."""

    node_id: I64
    node_lonlat: F64
    way: I64
    tail: I32
    head: I32
    length_m: F64


def build_streets(extract: Extract, config: Config, report: Counter[str]) -> Streets:
    """Links that end at junctions, barriers, signals and the ends of ways."""
    pieces = _pieces(extract, report)
    node_access, stops_forward, stops_backward = _node_rules(extract, pieces.node_id, config)
    report["barriers_closed"] = int((node_access == Access.CLOSED).sum())
    report["barriers_trip_ends_only"] = int((node_access == Access.TRIP_ENDS).sum())

    # A street is a run of pieces, and has a link in each direction that is not closed.
    node_count = len(pieces.node_id)
    meeting = np.bincount(np.append(pieces.tail, pieces.head), minlength=node_count)
    is_cut = (meeting != 2) | (node_access != Access.OPEN) | stops_forward | stops_backward
    starts_way = np.diff(pieces.way, prepend=-1) != 0
    starts_way |= pieces.tail != np.roll(pieces.head, 1)
    is_cut[pieces.tail[starts_way]] = True
    first_piece = np.append(np.flatnonzero(is_cut[pieces.tail]), len(pieces.tail))

    sides = np.array([(*rule.forward, *rule.backward) for rule in extract.way_rule]).reshape(
        -1, 2, 3
    )
    is_open = sides[pieces.way[first_piece[:-1]], :, 0] != Access.CLOSED
    street, side = np.nonzero(is_open)
    backward, start, end = side == 1, first_piece[street], first_piece[street + 1]
    roads = _roads(extract, pieces, start, end, backward, sides[pieces.way[start], side])
    stops = np.where(backward, stops_backward[roads.link_head], stops_forward[roads.link_head])
    roads.link_flags[stops] |= int(LinkFlag.SIGNAL)

    link = np.arange(len(street))
    at_way_start, at_way_end = starts_way[start], np.append(starts_way, True)[end]
    return Streets(
        roads,
        node_access,
        np.where(is_cut, meeting, 0),
        np.where(is_open[street].all(axis=1), link + 1 - 2 * side, -1).astype(np.int32),
        np.where(backward, at_way_end, at_way_start),
        np.where(backward, at_way_start, at_way_end),
    )


def _pieces(extract: Extract, report: Counter[str]) -> _Pieces:
    """A way is broken where the file lacks a node: the road there is unknown."""
    ids, lonlat = extract.visit_node_id, extract.visit_lonlat
    way = np.repeat(np.arange(len(extract.way_id)), np.diff(extract.way_first_visit))
    placed = np.isfinite(lonlat.sum(axis=1))
    at = np.flatnonzero((way[:-1] == way[1:]) & (ids[:-1] != ids[1:]) & placed[:-1] & placed[1:])
    report["nodes_missing"] = len(np.unique(ids[~placed]))
    report["ways_without_geometry"] += len(extract.way_id) - len(np.unique(way[at]))

    visits = np.append(at, at + 1)
    node_id, seen, node = np.unique(ids[visits], return_index=True, return_inverse=True)
    tail, head = node.astype(np.int32).reshape(2, -1)
    length_m = np.maximum(distances_m(lonlat[at], lonlat[at + 1]), _SHORTEST_SEGMENT_M)
    return _Pieces(node_id, lonlat[visits[seen]], way[at], tail, head, length_m)


def _node_rules(extract: Extract, node_id: I64, config: Config) -> tuple[U8, Bools, Bools]:
    """Per node, its access, and whether a signal stops traffic along the way, and against it."""
    access = np.full(len(node_id), Access.OPEN, np.uint8)
    forward, backward = np.zeros((2, len(node_id)), bool)
    tagged = np.fromiter(extract.node_tags, np.int64)
    for node in np.flatnonzero(np.isin(node_id, tagged)).tolist():
        tags = extract.node_tags[int(node_id[node])]
        access[node] = barrier_access(tags, config.obeys_timed_rules)
        if tags.get("highway") == "traffic_signals":
            facing = tags.get("traffic_signals:direction") or tags.get("direction")
            forward[node], backward[node] = facing != "backward", facing != "forward"
    return access, forward, backward


def _roads(
    extract: Extract, pieces: _Pieces, start: I64, end: I64, backward: Bools, sides: F64
) -> Roads:
    """Each link runs over the pieces `start:end`. Its row of `sides` is its `Side`."""
    counts = end - start
    first_segment = offsets(counts)
    link = np.repeat(np.arange(len(start)), counts)
    piece = spans(start, end)
    piece = np.where(backward[link], (start + end - 1)[link] - piece, piece)
    behind_m = np.append(0, np.cumsum(pieces.length_m[piece]))
    length_m = np.diff(behind_m[first_segment])

    way, rules = pieces.way[start], extract.way_rule
    access, speed_kmh, lanes = sides.T
    duration_s = np.array([rule.duration_s for rule in rules])[way]
    share_of_way = length_m / np.bincount(pieces.way, pieces.length_m)[way]
    floor_s = np.where(duration_s > 0, duration_s * share_of_way, length_m / speed_kmh * 3.6)
    flags = np.array([rule.flags for rule in rules], np.uint8)[way]
    flags[access == Access.TRIP_ENDS] |= int(LinkFlag.RESTRICTED)
    names = {
        name: at for at, name in enumerate(dict.fromkeys(["", *extract.way_name, *extract.way_ref]))
    }
    return Roads(
        node_id=pieces.node_id,
        link_tail=np.where(backward, pieces.head[end - 1], pieces.tail[start]),
        link_floor_s=floor_s.astype(np.float32),
        link_first_segment=first_segment.astype(np.int32),
        segment_head=np.where(backward[link], pieces.tail[piece], pieces.head[piece]),
        segment_end=((behind_m[1:] - behind_m[first_segment[link]]) / length_m[link]).astype(
            np.float32
        ),
        node_lonlat=pieces.node_lonlat,
        link_length_m=length_m.astype(np.float32),
        link_way_id=extract.way_id[way],
        link_class=np.array([rule.road_class for rule in rules], np.uint8)[way],
        link_flags=flags,
        link_lanes=lanes.astype(np.uint8),
        link_name=np.array([names[name] for name in extract.way_name], np.int32)[way],
        link_ref=np.array([names[ref] for ref in extract.way_ref], np.int32)[way],
        names=tuple(names),
    )
