"""Directions on real maps, checked against the shape of the route and the file's own ways."""

import math
import os
from collections import Counter, defaultdict
from functools import cache

import numpy as np
import osmium
import pytest

from tests.real_maps import MAPS
from tidepath.errors import NoRouteError

ROUTES = int(os.environ.get("DIRECTIONS_ROUTES", 100))  # on each map
MINOR = ("service", "track")
SIGHT_M = 15


class Atlas:
    """The junctions of a file, read without the code of directions. Places are complex metres.

    Only which steps between nodes a car may drive, and which are private, comes from the network.
    """

    def __init__(self, path, roads):
        tails, heads = (
            roads.node_id[ends].tolist() for ends in (roads.segment_tail, roads.segment_head)
        )
        links = roads.segment_link
        self.way_of = dict(
            zip(zip(tails, heads, strict=True), roads.link_way_id[links].tolist(), strict=True)
        )
        self.private = set(roads.link_way_id[roads.link_flags & 4 != 0].tolist())
        self.out, self.around = defaultdict(set), defaultdict(set)
        for tail, head in self.way_of:
            self.out[tail].add(head)
            self.around[tail].add(head)
            self.around[head].add(tail)
        self._squeeze = math.cos(math.radians(roads.node_lonlat[:, 1].mean()))
        self.place = dict(
            zip(roads.node_id.tolist(), map(self.metres, roads.node_lonlat.tolist()), strict=True)
        )
        used = osmium.filter.IdFilter(set(self.way_of.values()))
        ways = osmium.FileProcessor(path, osmium.osm.WAY).with_filter(used)
        self._tags = {way.id: dict(way.tags) for way in ways}
        self.turn = cache(self._turn)

    def metres(self, lonlat):
        return 111_195 * complex(lonlat[0] * self._squeeze, lonlat[1])

    def tags(self, *step):
        return self._tags[self.way_of[step]]

    def is_ring(self, *step):
        return self.tags(*step).get("junction") in ("roundabout", "circular")

    def is_street(self, *step):
        tags = self.tags(*step)
        is_drive = self.way_of[step] in self.private and "name" not in tags
        is_path = tags.get("highway") in ("pedestrian", "footway", "cycleway", "path", "busway")
        return not (tags.get("highway") in MINOR or is_drive or is_path)

    def streets_from(self, before, node, after):
        return [one for one in self.out[node] - {before, after} if self.is_street(node, one)]

    def _sight(self, node, toward):
        """The direction in which a road lies, up to its next junction."""
        start, left_m = self.place[node], SIGHT_M
        while (step_m := abs(self.place[toward] - self.place[node])) < left_m:
            if len(self.around[toward]) != 2:
                return self.place[toward] - start
            [onward] = self.around[toward] - {node}
            node, toward, left_m = toward, onward, left_m - step_m
        return self.place[node] + (self.place[toward] - self.place[node]) * left_m / step_m - start

    def _turn(self, before, node, after):
        """In degrees to the right."""
        return -np.angle(
            self._sight(node, after) * -self._sight(node, before).conjugate(), deg=True
        )


def random_routes(router):
    random, places = np.random.default_rng(7), router.network.roads.node_lonlat
    while True:
        try:
            yield router.route(*random.choice(places, 2))
        except NoRouteError:
            continue


def told_at(atlas, route, nodes):
    """The steps by their place in `nodes`, found by distance, and each node's distance."""
    line = np.array([atlas.place[node] for node in nodes])
    at_m = np.append(0, np.cumsum(abs(np.diff(line))))
    at_m += abs(line[0] - atlas.metres(route.coordinates[0]))
    driven_m, told = 0, {}
    for step in route.steps:
        here = np.flatnonzero(abs(line - atlas.metres(step.location)) < 0.05)
        if step.modifier and len(here):
            told[here[abs(at_m[here] - driven_m).argmin()]] = step
        driven_m += step.distance_m
    return told, at_m


def names_the_wrong_side(atlas, step, before, node, after):
    side = {"left": -1, "right": 1}.get(step.modifier.split()[-1], 0)
    turn = atlas.turn(before, node, after)
    if not side or abs(turn) > 170:
        return False
    others = [atlas.turn(before, node, one) for one in atlas.around[node] - {before, after}]
    if step.maneuver == "merge":  # the side on which the main road comes up
        return not any(other * side > 0 for other in others)
    is_branch = any((turn - other) * side > 0 and abs(other) < 60 for other in others)
    if step.maneuver in ("fork", "off ramp"):
        return not is_branch and turn * side < 45
    return turn * side < 0 and not (is_branch and abs(turn) < 25)


def leaves_the_obvious_road(atlas, is_legal, before, node, after):
    """For a street that is plainly straighter, or from a straight one that keeps its name."""
    bend, name = abs(atlas.turn(before, node, after)), atlas.tags(before, node).get("name")
    for other in atlas.streets_from(before, node, after):
        other_bend = abs(atlas.turn(before, node, other))
        keeps_name = name and atlas.tags(node, other).get("name") == name
        is_kept = atlas.tags(node, after).get("name") == name
        is_obvious = other_bend < bend - 35 or (keeps_name and not is_kept and other_bend < bend)
        if is_obvious and is_legal(before, node, other):
            return True
    return False


def exit_taken(atlas, nodes, at):
    """Counts the streets that leave a ring, by their bearing from the middle of the ring.

    A road across the middle is not passed where the ring is entered or left.
    """
    ring, node = [], nodes[at]
    while node not in ring:
        ring.append(node)
        onward = [one for one in atlas.out[node] if atlas.is_ring(node, one)]
        if len(onward) != 1:
            return None
        [node] = onward
    end = next(
        (to for to in range(at, len(nodes) - 1) if not atlas.is_ring(*nodes[to : to + 2])), None
    )
    if end is None or node != nodes[at]:
        return None
    places = np.array([atlas.place[node] for node in ring])
    circling = np.sign((places.conjugate() * np.roll(places, -1)).imag.sum())

    def order(to, road):
        inward = places.mean() - atlas.place[nodes[to]]
        return to, circling * np.angle(atlas._sight(nodes[to], road) / -inward)

    entry, taken = order(at, nodes[at - 1]), order(end, nodes[end + 1])
    return 1 + sum(
        entry < order(to, road) < taken and (at < to < end or abs(order(to, road)[1]) < 2)
        for to in range(at, end + 1)
        for road in atlas.out[nodes[to]]
        if atlas.is_street(nodes[to], road) and not atlas.is_ring(nodes[to], road)
    )


def faults(atlas, is_legal, route, seen):
    nodes = route.nodes
    if len(nodes) < 3:
        return
    told, at_m = told_at(atlas, route, nodes)
    last = None
    for at in range(1, len(nodes) - 1):
        passed, step = tuple(nodes[at - 1 : at + 2]), told.get(at)
        if step and step.maneuver != "new name":
            last = at
        if step and step.exit and (number := exit_taken(atlas, nodes, at)):
            seen["roundabouts"] += 1
            if number != step.exit:
                yield f"exit {number}", step.instruction, passed
        elif step and "roundabout" not in step.maneuver:
            seen["steps"] += 1
            if names_the_wrong_side(atlas, step, *passed):
                yield "wrong side", step.instruction, passed
        is_choice = len(atlas.around[nodes[at]]) > 2 and not atlas.is_ring(*passed[:2])
        if is_choice and leaves_the_obvious_road(atlas, is_legal, *passed):
            seen["choices"] += 1
            # One instruction serves a whole junction, or a U-turn by a lane of its own.
            reach_m = 101 if last and told[last].modifier == "uturn" else 31
            if not (last and at_m[at] - at_m[last] < reach_m):
                yield "untold", step and step.instruction, passed


def legality(network):
    """Whether the turn graph lets a car drive three nodes in a row."""
    roads, moves = network.roads, network.moves
    state_link = dict(zip(moves.link_state.tolist(), range(roads.link_count), strict=True))
    first, ids = roads.link_first_segment, roads.node_id
    before, node, after = (
        ids[at].tolist()
        for at in (
            roads.segment_tail[first[1:] - 1],
            roads.link_head,
            roads.segment_head[first[:-1]],
        )
    )
    legal = {
        (before[state_link[state]], node[state_link[state]], after[link])
        for state, link in zip(moves.tail.tolist(), moves.link.tolist(), strict=True)
        if state in state_link
    }
    return lambda *nodes: nodes in legal


@pytest.mark.parametrize("name", MAPS)
def test_directions_name_the_right_side_tell_every_choice_and_count_exits(
    map_router, map_file, name
):
    router, seen = map_router(name), Counter()
    atlas, is_legal = Atlas(map_file(name), router.network.roads), legality(router.network)
    routes = zip(range(ROUTES), random_routes(router), strict=False)
    found = {fault for _, route in routes for fault in faults(atlas, is_legal, route, seen)}
    assert found == set()
    assert min(seen["steps"], seen["choices"]) > ROUTES
