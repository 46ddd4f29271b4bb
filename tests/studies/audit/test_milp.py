import random
from itertools import product

import numpy as np
import pytest

from tests.studies.audit.small_graphs import brute_force, graph_and_curve, random_links
from tidepath.errors import NoRouteError, UnknownLinkError
from tidepath.network.roads import straight_roads
from tidepath.network.turns import Turns
from tidepath.studies.audit.milp import solve
from tidepath.studies.audit.trip import trip_graph


def solved(links, origin, destination, *, waiting, bans=(), time_limit_s=60, rule=None):
    problem = graph_and_curve(links, origin, destination, bans)
    return solve(*problem, waiting=waiting, time_limit_s=time_limit_s, rule=rule)


@pytest.mark.parametrize("waiting", [True, False])
@pytest.mark.parametrize("seed", range(25))
def test_equals_brute_force_on_non_fifo_costs(seed, waiting):
    links = random_links(seed, nodes=8, count=18)
    solution = solved(links, 0, 7, waiting=waiting)
    assert solution.optimal
    assert solution.route.duration_s == pytest.approx(brute_force(links, 0, 7, waiting), abs=0.01)


@pytest.mark.parametrize("rule", ["variables", "splits", "combined"])
def test_each_branching_rule_reaches_the_optimum_of_highs(rule):
    nodes = 0
    for seed, waiting in product(range(12), (True, False)):
        links = random_links(seed, nodes=8, count=18)
        ours, theirs = (solved(links, 0, 7, waiting=waiting, rule=one) for one in (rule, None))
        assert ours.optimal
        assert ours.route.duration_s == pytest.approx(theirs.route.duration_s, abs=0.01)
        nodes += ours.tree_nodes
    assert nodes > 5


@pytest.mark.parametrize("seed", range(15))
def test_equals_brute_force_with_prohibited_turns(seed):
    links = random_links(seed, nodes=6, count=13)
    turns = [(a, b, d) for a, b, _ in links for c, d, _ in links if b == c]
    bans = random.Random(seed).sample([(a, b, c) for a, b, c in turns if c != a + 2], 10)
    solution = solved(links, 0, 5, waiting=True, bans=bans)
    assert solution.optimal
    assert solution.route.duration_s == pytest.approx(
        brute_force(links, 0, 5, True, bans), abs=0.01
    )


JAM_CLEARS = [(0, 1, [(0, 10)]), (1, 2, [(20, 100), (30, 5)]), (0, 2, [(0, 60)])]


def test_waits_for_a_jam_to_clear():
    assert solved(JAM_CLEARS, 0, 2, waiting=True).route == ([0, 1], 35, [(1, 10, 20)])


def test_goes_round_the_jam_where_waiting_is_not_allowed():
    assert solved(JAM_CLEARS, 0, 2, waiting=False).route == ([2], 60, [])


def test_without_waiting_a_slower_start_can_arrive_sooner():
    links = [*JAM_CLEARS, (0, 1, [(0, 32)])]
    assert solved(links, 0, 2, waiting=False).route == ([3, 1], 37, [])


def test_a_prohibited_turn_is_made_by_going_round_the_block():
    links = [(a, b, [(0, 10)]) for a, b in [(0, 1), (1, 2), (1, 3), (3, 4), (4, 1)]]
    assert solved(links, 0, 2, waiting=True, bans=[(0, 1, 2)]).route.links == [0, 2, 3, 4, 1]


def test_turn_delays_count():
    roads = straight_roads(np.arange(3), [0, 1, 0], [1, 2, 2], [10, 10, 25])
    arc = np.array([0], np.int32)
    for delay_s, duration_s in ((3, 23), (8, 25)):
        turns = Turns(3, arc, arc + 1, arc + 1, np.float32([delay_s]), np.int32([0, 1, 2]))
        solution = solve(
            trip_graph(roads, turns, 0, 2),
            lambda link, *ends: (np.array(ends, float), np.full(2, roads.link_floor_s[link])),
            waiting=False,
            time_limit_s=60,
        )
        assert solution.route.duration_s == duration_s


def test_out_of_time_it_gives_a_route_and_an_honest_gap():
    links = random_links(3, nodes=30, count=70)
    hurried = solved(links, 0, 29, waiting=True, time_limit_s=0)
    best_s = solved(links, 0, 29, waiting=True).route.duration_s
    assert not hurried.optimal
    assert hurried.lower_bound_s <= best_s <= hurried.route.duration_s + 0.01
    assert hurried.gap == pytest.approx(1 - hurried.lower_bound_s / hurried.route.duration_s)


def test_no_route_is_an_error():
    with pytest.raises(NoRouteError):
        solved(JAM_CLEARS, 2, 0, waiting=True)


def test_a_turn_that_does_not_exist_is_refused():
    with pytest.raises(UnknownLinkError, match="no link leads from 1 to 0"):
        solved(JAM_CLEARS, 0, 2, waiting=True, bans=[(0, 1, 0)])
