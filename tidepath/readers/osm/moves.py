"""From one link to the next: which moves a junction allows, and what they cost."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tidepath.compiled.arrays import F32, F64, I32, I64, Bools, group_by, indices, offsets, spans
from tidepath.network.connectivity import LEADS_TO_MAIN, connections, strong_parts
from tidepath.network.roads import LinkFlag, Roads
from tidepath.network.turns import Turns
from tidepath.readers.osm.links import Streets
from tidepath.readers.osm.tags.words import Access

Path = tuple[int, ...]  # links driven one after another

_STRAIGHT_DEGREES = 25  # a turn's delay grows from here to its full value at a right angle


@dataclass(frozen=True, eq=False)
class Moves:
    """Pairs of links, ordered by the first."""

    link_count: int
    before: I32
    after: I32
    angle: F64  # in degrees, positive to the right
    turns_back: Bools

    @cached_property
    def first(self) -> I64:
        return offsets(np.bincount(self.before, minlength=self.link_count))

    def leaving(self, link: int) -> range:
        """The moves out of a link."""
        return range(self.first[link], self.first[link + 1])

    def following(self, link: int) -> list[int]:
        links: list[int] = self.after[self.first[link] : self.first[link + 1]].tolist()
        return links

    def among(self, pairs: Collection[Path]) -> Bools:
        keys = np.array([before * self.link_count + after for before, after in pairs], np.int64)
        return np.isin(self.before.astype(np.int64) * self.link_count + self.after, keys)

    def where(self, keep: Bools) -> "Moves":
        columns = self.before[keep], self.after[keep], self.angle[keep], self.turns_back[keep]
        return Moves(self.link_count, *columns)


def possible_moves(roads: Roads) -> Moves:
    """Every link paired with each link that starts at its end."""
    first, leaving = group_by(roads.link_tail, roads.node_count)
    starts, ends = first[roads.link_head], first[roads.link_head + 1]
    before = np.repeat(np.arange(roads.link_count, dtype=np.int32), ends - starts)
    after = leaving[spans(starts, ends)]
    last, next_segment = roads.link_first_segment[before + 1] - 1, roads.link_first_segment[after]
    bearing = _segment_bearings(roads)
    angle = (bearing[next_segment] - bearing[last] + 180) % 360 - 180
    turns_back = roads.segment_tail[last] == roads.segment_head[next_segment]
    return Moves(roads.link_count, before, after, angle, turns_back)


def allowed_moves(
    streets: Streets, moves: Moves, banned: Collection[Path], signed: Collection[Path], rule: I32
) -> Moves:
    """The moves that neither a barrier nor a ban forbids.

    A driver may turn round only where a sign says so, where there is room made for it, or where no
    road leads on that is as open to traffic as the one just driven and is no trap. A road
    that a car may not always take, by its own rule or the move's `rule`, does not count as one.
    """
    roads = streets.roads
    junction = roads.link_head[moves.before]
    passage = streets.node_access[junction]
    legal = ~moves.among(banned) & ~_against_roundabouts(streets, moves)
    onward = legal & ~moves.turns_back & (passage != Access.CLOSED) & (moves.before != moves.after)
    public = roads.link_flags & LinkFlag.RESTRICTED == 0
    as_open = ~public[moves.before] | (public[moves.after] & (passage == Access.OPEN))
    back = legal & moves.turns_back
    leads_on = onward & as_open & ~streets.bars_cars(rule)
    leads_on &= ~streets.bars_cars(streets.link_rule)[moves.after]
    leads_on &= ~_into_traps(roads, moves, leads_on | back)
    stuck = np.bincount(moves.before[leads_on], minlength=roads.link_count) == 0
    back &= stuck[moves.before] | moves.among(signed) | streets.node_has_turning_room[junction]
    return moves.where(onward | back)


def move_rules(streets: Streets, moves: Moves, ruled: Mapping[Path, int]) -> I32:
    """Per move, the rule of the node that it passes together with that of the turn itself."""
    rule = np.where(moves.turns_back, 0, streets.node_rule[streets.roads.link_head[moves.before]])
    for move in np.flatnonzero(moves.among([path for path in ruled if len(path) == 2])).tolist():
        own = ruled[int(moves.before[move]), int(moves.after[move])]
        rule[move] = streets.rules.joined([own, int(rule[move])])
    return rule.astype(np.int32)


def _into_traps(roads: Roads, moves: Moves, usable: Bools) -> Bools:
    """The moves after which the `usable` ones lead neither back nor to the main network."""
    before, after, links = moves.before[usable], moves.after[usable], indices(roads.link_tail)
    turns = Turns(roads.link_count, before, after, after, np.zeros(len(after), np.float32), links)
    part, is_tied = strong_parts(turns), connections(roads, turns) & LEADS_TO_MAIN != 0
    return np.asarray((part[moves.before] != part[moves.after]) & ~is_tied[moves.after])


def _against_roundabouts(streets: Streets, moves: Moves) -> Bools:
    """The moves between two roads at one node of a ring that cut across against its traffic."""
    roads = streets.roads
    is_ring = roads.link_flags & LinkFlag.ROUNDABOUT != 0
    ring, bearing = np.flatnonzero(is_ring & (streets.link_twin < 0)), _segment_bearings(roads)
    upstream, downstream = np.full((2, roads.node_count), np.nan)
    upstream[roads.link_head[ring]] = bearing[roads.link_first_segment[ring + 1] - 1] + 180
    downstream[roads.link_tail[ring]] = bearing[roads.link_first_segment[ring]]
    node = roads.link_head[moves.before]
    heading = bearing[roads.link_first_segment[moves.before + 1] - 1]
    up, down = ((arm[node] - heading + 180) % 360 - 180 for arm in (upstream, downstream))
    is_upstream = (moves.angle - up) * (up - down) > 0
    return np.asarray(
        is_upstream & ~(is_ring[moves.before] | is_ring[moves.after] | moves.turns_back)
    )


def move_delays(streets: Streets, moves: Moves, delays_s: Mapping[str, float]) -> F32:
    roads = streets.roads
    sharpness = np.clip((np.abs(moves.angle) - _STRAIGHT_DEGREES) / (90 - _STRAIGHT_DEGREES), 0, 1)
    crosses = (moves.angle > 0) == (roads.link_keeps_left[moves.before] != 0)
    turn_s = sharpness * np.where(crosses, delays_s["cross_turn"], delays_s["turn"])
    is_bend = streets.node_streets[roads.link_head[moves.before]] <= 2
    circling = roads.link_flags[moves.before] & roads.link_flags[moves.after] & LinkFlag.ROUNDABOUT
    turn_s[is_bend | (circling != 0)] = 0
    turn_s[moves.turns_back] = delays_s["u_turn"]
    signal_s = (roads.link_flags[moves.before] & LinkFlag.SIGNAL != 0) * delays_s["signal"]
    return np.asarray(np.round(turn_s + signal_s, 1), np.float32)


def _segment_bearings(roads: Roads) -> F64:
    """A segment of no length takes the bearing of its link as a whole."""
    tail, head = roads.node_lonlat[roads.segment_tail], roads.node_lonlat[roads.segment_head]
    still = np.flatnonzero((tail == head).all(axis=1))
    tail[still] = roads.node_lonlat[roads.link_tail[roads.segment_link[still]]]
    head[still] = roads.node_lonlat[roads.link_head[roads.segment_link[still]]]
    east = ((head[:, 0] - tail[:, 0] + 180) % 360 - 180) * np.cos(np.radians(tail[:, 1]))
    return np.asarray(np.degrees(np.arctan2(east, head[:, 1] - tail[:, 1])))
