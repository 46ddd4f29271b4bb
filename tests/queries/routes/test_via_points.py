import heapq
import math
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from tidepath.network.along import points_along
from tidepath.queries.routes.via_points import plan_passing_trip
from tidepath.router import Router
from tidepath.rules.table import Rules

MONDAY_8 = 1_777_874_400


def passing(router, places, time=MONDAY_8, backward=False):
    with router.spaces.borrowed() as space:
        located = [router.locate(place) for place in places]
        return plan_passing_trip(router.traffic, space, located, time, backward)


def letters(town, marks):
    route = passing(town.router, [town.place(mark) for mark in marks])
    return "".join(chr(ord("A") + node - 1) for node in route.nodes)


def test_it_drives_on_where_a_stop_would_turn_round(city):
    town = city("A---B-1-C\n    |   |\n    D---E")
    assert town.path("A", "A", via=[town.place("1")]) == "ABBA"
    assert letters(town, "A1A") in ("ABCEDBA", "ABDECBA")


def test_a_via_point_on_a_junction_does_not_dodge_its_ban(city):
    town = city("A---B---C\n    |   |\n    D---E\n    |\n    F", no_turn=["EDF"])
    assert letters(town, "EDF") == "ECBDF"


@pytest.mark.parametrize("marks", ["A1F", "A12F", "A11F", "AB1CF"])
def test_a_via_point_does_not_dodge_a_ban_via_ways(city, marks):
    town = city("A-->B-12>C-->D\n         v   v\n         F<--E", no_turn=["ABCF"])
    assert letters(town, marks) == "ABCDEF"
    assert letters(town, "B1F") == "BCF"


def test_a_private_road_can_be_entered_for_a_via_point_and_left(city):
    town = city("A---B---C\n    1\n    D", ways={"BD": {"access": "private"}})
    assert letters(town, "A1C") == "ABDBC"


def test_repeated_places_give_empty_legs(city):
    town = city("A-1-B")
    route = passing(town.router, [town.place(mark) for mark in "AA11BB"])
    assert [round(leg.duration_s) for leg in route.legs] == [0, 5, 0, 5, 0]


def slow_passing(network, places):
    """Dijkstra at free flow, over pairs of a turn state and the number of places passed."""
    turns, floor_s = network.turns, network.roads.link_floor_s.tolist()
    shares = [dict(zip(one.leave_link, one.leave_share, strict=True)) for one in places]
    leaving = defaultdict(list)
    for tail, *arc in zip(
        turns.arc_tail.tolist(),
        turns.arc_head.tolist(),
        turns.arc_link.tolist(),
        turns.arc_delay_s.tolist(),
        strict=True,
    ):
        leaving[tail].append(arc)
    queue, done = [], set()

    def drive(time, link, start, head, passed):
        at = start
        while shares[passed].get(link, -1) >= at:
            at, passed = shares[passed][link], passed + 1
            if passed == len(places):
                return heapq.heappush(queue, (time + (at - start) * floor_s[link], -1, passed))
            heapq.heappush(queue, (time + (1 - start) * floor_s[link], head, passed - 1))
        return heapq.heappush(queue, (time + (1 - start) * floor_s[link], head, passed))

    for link, share in shares[0].items():
        drive(0.0, link, share, turns.link_state[link], 1)
    while queue:
        time, state, passed = heapq.heappop(queue)
        if passed == len(places):
            return time
        if (state, passed) not in done:
            done.add((state, passed))
            for head, link, delay_s in leaving[state]:
                drive(time + delay_s, link, 0.0, head, passed)
    return math.inf


def awkward_trips(router, count):
    """Whose via points lie on through roads, in the middle of a restriction via ways."""
    network = router.network
    rng, moves, roads = np.random.default_rng(3), network.moves, network.roads
    graph = coo_array(
        (np.ones(len(moves.tail)), (moves.tail, moves.head)), [network.state_count] * 2
    )
    _, part = connected_components(graph, connection="strong")
    is_public = np.ones(roads.link_count, bool)
    is_public[moves.link[part[moves.head] != np.bincount(part).argmax()]] = False
    awkward = np.unique(moves.link[moves.head != moves.link_state[moves.link]])
    while count:
        first, last = rng.choice(np.flatnonzero(is_public), 2)
        links = [first, *rng.choice(awkward, 2), last]
        places = list(map(router.locate, points_along(roads, links, rng.uniform(0.2, 0.8, 4))))
        if all(place.node < 0 and is_public[place.leave_link].all() for place in places):
            count -= 1
            yield places


def test_it_agrees_with_a_plain_search_on_a_real_map(map_router):
    network = map_router("manhattan", rush_hours=False).network
    router = Router(replace(network, rules=Rules()))  # the plain search knows no clock
    for places in awkward_trips(router, 40):
        expected = slow_passing(router.network, places)
        assert passing(router, places).duration_s == pytest.approx(expected, abs=0.05)


def test_arriving_by_its_arrival_leaves_at_its_departure(map_router):
    router = map_router("manhattan")
    for places in awkward_trips(router, 20):
        arrive_s = MONDAY_8 + passing(router, places).duration_s
        back = passing(router, places, arrive_s, backward=True)
        assert back.depart_at.timestamp() == pytest.approx(MONDAY_8, abs=0.1)
