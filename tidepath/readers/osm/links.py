"""Cutting ways into links."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from tidepath.compiled.arrays import F64, I32, I64, U8, Bools, distinct, offsets, spans
from tidepath.network.roads import LinkFlag, RoadClass, Roads, distances_m
from tidepath.readers.osm.config import Config
from tidepath.readers.osm.extract import Extract
from tidepath.readers.osm.ferries import terminal_nodes, way_durations_s
from tidepath.readers.osm.guidance import bends_at_closed_roads, closed_arms, read_guidance
from tidepath.readers.osm.tags.access import CONDITIONAL_KEYS, node_passage
from tidepath.readers.osm.tags.conditional import count_unread, ever_bars_cars
from tidepath.readers.osm.tags.words import Access
from tidepath.rules.table import RuleNumbers

_SHORTEST_SEGMENT_M = 0.01  # two nodes may share a place, and no link may take no time
_TURNING_PLACES = ("mini_roundabout", "turning_circle", "turning_loop")


@dataclass(frozen=True, eq=False)
class Streets:
    """Roads, with what only the turn rules need."""

    roads: Roads
    node_access: U8
    node_has_turning_room: Bools
    node_streets: I64  # how many streets meet there; 0 at a shape node
    link_twin: I32  # the same street the other way, or -1
    link_starts_way: Bools
    link_ends_way: Bools
    rules: RuleNumbers
    link_rule: I32
    node_rule: I32

    def bars_cars(self, rules: I32) -> Bools:
        """Which of these rules ever stop a car, or keep it from driving through."""
        return np.array([ever_bars_cars(rule) for rule in self.rules.rules])[rules]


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
    rules = RuleNumbers()
    passage, node_rule = _node_passages(extract, pieces.node_id, config, rules, report)
    stops_forward, stops_backward, has_room = _node_rules(extract, pieces.node_id)
    sides = np.array([(*rule.forward, *rule.backward) for rule in extract.way_rule])
    sides = sides.reshape(-1, 2, 3)
    _admit_passengers(extract, pieces, sides[:, :, 0], passage)
    report["barriers_closed"] = int((passage == Access.CLOSED).sum())
    report["barriers_trip_ends_only"] = int((passage == Access.TRIP_ENDS).sum())

    # A street is a run of pieces, and has a link in each direction that is not closed.
    node_count = len(pieces.node_id)
    meeting = np.bincount(np.append(pieces.tail, pieces.head), minlength=node_count)
    is_cut = (meeting != 2) | (passage != Access.OPEN) | stops_forward | stops_backward | has_room
    is_cut |= node_rule != 0
    closed = closed_arms(extract.closed_ways, pieces.node_id)
    is_cut |= bends_at_closed_roads(closed, pieces.tail, pieces.head, pieces.node_lonlat)
    starts_way = np.diff(pieces.way, prepend=-1) != 0
    starts_way |= pieces.tail != np.roll(pieces.head, 1)
    is_cut[pieces.tail[starts_way]] = True
    first_piece = np.append(np.flatnonzero(is_cut[pieces.tail]), len(pieces.tail))

    is_open = sides[pieces.way[first_piece[:-1]], :, 0] != Access.CLOSED
    street, side = np.nonzero(is_open)
    backward, start, end = side == 1, first_piece[street], first_piece[street + 1]
    roads = _roads(extract, pieces, start, end, backward, sides[pieces.way[start], side])
    stops = np.where(backward, stops_backward[roads.link_head], stops_forward[roads.link_head])
    roads.link_flags[stops] |= int(LinkFlag.SIGNAL)
    names = {name: at for at, name in enumerate(roads.names)}
    guidance = read_guidance(extract, roads, backward, closed, names)

    link = np.arange(len(street))
    at_way_start, at_way_end = starts_way[start], np.append(starts_way, True)[end]
    return Streets(
        replace(roads, guidance=guidance, names=tuple(names)),
        passage,
        has_room,
        np.where(is_cut, meeting, 0),
        np.where(is_open[street].all(axis=1), link + 1 - 2 * side, -1).astype(np.int32),
        np.where(backward, at_way_end, at_way_start),
        np.where(backward, at_way_start, at_way_end),
        rules,
        _way_rules(extract, rules)[pieces.way[start], side],
        node_rule,
    )


def _pieces(extract: Extract, report: Counter[str]) -> _Pieces:
    """A way is broken where the file lacks a node: the road there is unknown."""
    ways = extract.ways
    ids, lonlat, way, at = (
        ways.visit_node_id,
        ways.visit_lonlat,
        ways.visit_way,
        ways.joined_visits(),
    )
    report["nodes_missing"] = len(distinct(ids[np.isnan(lonlat[:, 0])]))
    report["ways_without_geometry"] += len(ways.id) - len(distinct(way[at]))

    visits = np.append(at, at + 1)
    node_id, seen, node = np.unique(ids[visits], return_index=True, return_inverse=True)
    tail, head = node.astype(np.int32).reshape(2, -1)
    length_m = np.maximum(distances_m(lonlat[at], lonlat[at + 1]), _SHORTEST_SEGMENT_M)
    return _Pieces(node_id, lonlat[visits[seen]], way[at], tail, head, length_m)


def _way_rules(extract: Extract, rules: RuleNumbers) -> I32:
    """Per way, the number of its rule in each direction."""
    numbers = np.zeros((len(extract.way_rule), 2), np.int32)
    for way, rule in enumerate(extract.way_rule):
        if any(rule.rules):
            numbers[way] = [rules.of(one) for one in rule.rules]
    return numbers


def _node_passages(
    extract: Extract, node_id: I64, config: Config, rules: RuleNumbers, report: Counter[str]
) -> tuple[U8, I32]:
    """Per node, its access and its rule."""
    access, rule = np.full(len(node_id), Access.OPEN, np.uint8), np.zeros(len(node_id), np.int32)

    @cache
    def read(tags: tuple[tuple[str, str], ...]) -> tuple[Access, int, int]:
        found = node_passage(dict(tags), config.timed_rules)
        return found.access, rules.of(found.rule), count_unread(dict(tags), CONDITIONAL_KEYS)

    tagged = np.fromiter(extract.node_tags, np.int64)
    for node in np.flatnonzero(np.isin(node_id, tagged)).tolist():
        access[node], rule[node], unread = read(
            tuple(extract.node_tags[int(node_id[node])].items())
        )
        report["conditions_unread"] += unread
    return access, rule


def _node_rules(extract: Extract, node_id: I64) -> tuple[Bools, Bools, Bools]:
    """Per node: a signal along the way, one against it, and room to turn round."""
    forward, backward, has_room = np.zeros((3, len(node_id)), bool)
    tagged = np.fromiter(extract.node_tags, np.int64)
    for node in np.flatnonzero(np.isin(node_id, tagged)).tolist():
        tags = extract.node_tags[int(node_id[node])]
        has_room[node] = tags.get("highway") in _TURNING_PLACES
        if tags.get("highway") == "traffic_signals":
            facing = tags.get("traffic_signals:direction") or tags.get("direction")
            forward[node], backward[node] = facing != "backward", facing != "forward"
    return forward, backward, has_room


def _admit_passengers(extract: Extract, pieces: _Pieces, way_access: F64, passage: U8) -> None:
    """Settles `CUSTOMERS` in both arrays: open where it leads to a ferry, else for trip ends."""
    road_class = np.array([rule.road_class for rule in extract.way_rule])[pieces.way]
    best = way_access.max(axis=1)[pieces.way]
    is_lane = (best == Access.CUSTOMERS) | (
        (best == Access.OPEN) & (road_class == RoadClass.SERVICE)
    )
    is_ferry = road_class == RoadClass.FERRY
    at_terminal = terminal_nodes(len(passage), pieces.tail, pieces.head, is_ferry, is_lane)
    leads_aboard = np.bincount(pieces.way, at_terminal[pieces.tail], len(way_access)) > 0
    for access, is_open in ((way_access, leads_aboard[:, None]), (passage, at_terminal)):
        settled = np.where(is_open, Access.OPEN, Access.TRIP_ENDS)
        access[:] = np.where(access == Access.CUSTOMERS, settled, access)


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
    way_m = np.bincount(pieces.way, pieces.length_m, len(rules)).astype(np.float64)
    duration_s = way_durations_s(extract.ways.id, rules, way_m, extract.ferry_routes)[way]
    share_of_way = length_m / way_m[way]
    floor_s = np.where(duration_s > 0, duration_s * share_of_way, length_m / speed_kmh * 3.6)
    flags = np.array([rule.flags for rule in rules], np.uint8)[way]
    flags[access == Access.TRIP_ENDS] |= int(LinkFlag.RESTRICTED)
    way_name, way_ref = (
        [label.get(key, "") for label in extract.ways.labels] for key in ("name", "ref")
    )
    names = {name: at for at, name in enumerate(dict.fromkeys(["", *way_name, *way_ref]))}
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
        link_way_id=extract.ways.id[way],
        link_class=np.array([rule.road_class for rule in rules], np.uint8)[way],
        link_flags=flags,
        link_lanes=lanes.astype(np.uint8),
        link_name=np.array([names[name] for name in way_name], np.int32)[way],
        link_ref=np.array([names[ref] for ref in way_ref], np.int32)[way],
        names=tuple(names),
    )
