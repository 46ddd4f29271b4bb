from itertools import combinations, pairwise

import numpy as np
import pytest

from benchmarks.simulated_traces import compare, random_trip
from tidepath.queries.routes.alternatives import alternatives


def others(router, route, arrive_s=None):
    return alternatives(router.traffic, route.legs[0], 3, arrive_s)


def test_a_parallel_road_is_offered_and_a_long_way_round_is_not(city):
    town = city(
        """
            C-----------------------------------------------D
        A---B                                               E---F
            G-----------------------------------------------H




            I-----------------------------------------------J
        """,
        ways={"BCDE": {}, "BGHE": {"maxspeed": "33"}, "BIJE": {"maxspeed": "20"}},
    )
    [other] = others(town.router, town.route("A", "F"))
    assert other.nodes == [town.ids[letter] for letter in "ABGHEF"]


def test_a_kink_round_one_block_is_no_alternative(city):
    town = city(
        "A-----------------------B-C-----------------------D\n" + " " * 24 + "E-F",
        ways={"BEFC": {}},
    )
    assert others(town.router, town.route("A", "D")) == []


def test_on_a_real_map_they_are_legal_distinct_and_nearly_as_quick(map_router):
    router, rng, offered = map_router("heidelberg"), np.random.default_rng(5), 0
    moves = router.network.moves
    for _ in range(20):
        best = random_trip(router, rng, "2026-05-04T08:00")
        found = others(router, best)
        offered += bool(found)
        for route in found:
            assert best.duration_s - 0.05 <= route.duration_s <= 1.3 * best.duration_s
            assert np.array_equal(route.coordinates[[0, -1]], best.coordinates[[0, -1]])
            links = route.legs[0].path.driven["link"]
            state = moves.link_state[links[0]]
            for _, link in pairwise(links):
                [state] = moves.head[(moves.tail == state) & (moves.link == link)]
        for one, other in combinations([best, *found], 2):
            length_m, shared_m, _ = compare(router.network.roads, one, [other])
            assert shared_m <= 0.76 * length_m
        deadline = best.arrive_at.timestamp()
        for route in others(router, best, deadline):
            assert route.arrive_at.timestamp() == pytest.approx(deadline, abs=0.05)
    assert offered >= 8
