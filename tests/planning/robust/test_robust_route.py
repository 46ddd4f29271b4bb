import itertools
import math
import random
from dataclasses import replace

import numpy as np
import pytest

from tests.planning.brute_force import (
    all_paths,
    grid_model,
    letters,
    links_of,
    small_model,
    with_incident,
)
from tests.reference import Model
from tidepath import BadTimeError, InputError, LimitError, NoRouteError, Router, UnknownLinkError
from tidepath.planning.budget import Budget
from tidepath.planning.robust.solver import METHODS, least_regret
from tidepath.planning.trip import Trip

EIGHT = 8 * 3600


def constant(rng):
    return [(0, 100)]


def random_intervals(model, seed):
    rng = random.Random(seed)
    lows = [rng.choice([0, *range(20, 60, 2)]) for _ in model.links]
    return [(low, low + rng.choice([0, rng.uniform(0, 90), rng.uniform(0, 90)])) for low in lows]


def by_nodes(model, intervals):
    return {link[:2]: interval for link, interval in zip(model.links, intervals, strict=True)}


def regrets(model, intervals):
    """Against each other path: one's own links at their slowest, the other's at their fastest."""
    paths = all_paths(model)
    return {
        path: max(
            sum(intervals[link][1] for link in path if link not in other)
            - sum(intervals[link][0] for link in other if link not in path)
            for other in paths
        )
        for path in paths
    }


def two_roads():
    """A short road with a morning peak, and a steady one by node 1."""
    peak = [(0, 100), (EIGHT - 3600, 100), (EIGHT, 700), (EIGHT + 3600, 100)]
    return Model(3, [(0, 2, [peak]), (0, 1, [[(0, 150)]]), (1, 2, [[(0, 50)]])])


@pytest.mark.parametrize("seed", range(40))
def test_both_methods_equal_brute_force(seed):
    model = small_model(seed, constant, node_count=9, extra_links=20)
    router, intervals = model.router(), random_intervals(model, seed)
    expected = regrets(model, intervals)
    for method in METHODS:
        found = router.robust_route(
            0, 8, intervals=by_nodes(model, intervals), method=method, budget_s=10
        )
        path = links_of(found.route)
        assert found.optimal
        assert found.regret_s == pytest.approx(min(expected.values()), abs=1e-3)
        assert found.regret_s == pytest.approx(expected[path], abs=1e-3)
        assert found.best_case_s == pytest.approx(sum(intervals[link][0] for link in path))
        assert found.worst_case_s == pytest.approx(sum(intervals[link][1] for link in path))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow
def test_each_method_is_exact_without_the_cuts_before_it(method):
    model = grid_model(4, constant)
    router = model.router()
    trip = Trip(router.traffic, router.spaces, router.locate(0), router.locate(15))
    corridor = trip.reach(np.zeros(len(model.links))).corridor(np.inf, Budget(10))
    improved = 0
    for seed in range(40):
        intervals = random_intervals(model, seed)
        low, high = np.array(intervals, float)[corridor.rows["link"]].T.copy()
        expected = regrets(model, intervals)
        found = least_regret(corridor, low, high, method, Budget(10), cuts=False)
        assert found.regret_s == found.bound_s == pytest.approx(min(expected.values()), abs=1e-3)
        assert expected[tuple(found.rows["link"])] == pytest.approx(found.regret_s, abs=1e-3)
        middle = min(expected, key=lambda path: sum(sum(intervals[link]) for link in path))
        improved += expected[middle] > found.regret_s + 1e-3
    assert improved >= 3, "the first guess was nearly always right, so the search went untested"


def test_regret_is_the_worst_of_all_extreme_scenarios():
    model = small_model(3, constant, node_count=6, extra_links=6)
    intervals = random_intervals(model, 3)
    found = model.router().robust_route(0, 5, intervals=by_nodes(model, intervals))
    paths, path = all_paths(model), links_of(found.route)
    worst = max(
        sum(times[link] for link in path) - min(sum(times[link] for link in p) for p in paths)
        for times in itertools.product(*intervals)
    )
    assert found.regret_s == pytest.approx(worst)


def test_intervals_are_the_profile_from_first_departure_to_last_arrival():
    router = two_roads().router()
    night = router.robust_route(0, 2, earliest=0, latest=3600)
    assert (night.route.nodes, night.regret_s) == ([0, 2], 0)
    morning = router.robust_route(0, 2, earliest=EIGHT - 7200, latest=EIGHT + 7200)
    assert (morning.route.nodes, morning.regret_s) == ([0, 1, 2], pytest.approx(100))
    # Leaving last at 07:00, the trip ends 100 s into a rise of 1 in 6.
    early = router.robust_route(0, 2, earliest=0, latest=EIGHT - 3600)
    assert early.worst_case_s == pytest.approx(100 + 100 / 6, abs=0.01)


def test_the_fitted_spread_widens_intervals_down_to_the_floor():
    network = two_roads().router().network
    router = Router(replace(network, link_spread=np.array([0.75, 0.1, np.nan], np.float32)))
    found = router.robust_route(0, 2, earliest=0)
    assert (found.route.nodes, found.best_case_s, found.worst_case_s) == ([0, 2], 80, 175)
    wider = router.robust_route(0, 2, earliest=0, deviations=4, spread=0.025)
    assert wider.route.nodes == [0, 1, 2]
    assert wider.regret_s == pytest.approx(150 * 1.4 + 50 * 1.1 - 80)


@pytest.mark.parametrize("now_s", [600, -5 * 86_400], ids=["soon", "days ahead"])
def test_an_incident_within_the_span_counts(now_s):
    router = with_incident(two_roads().router(), [0], 600, 1200, seconds=400, now_s=now_s)
    found = router.robust_route(0, 2, earliest=0, latest=3000)
    assert (found.route.nodes, found.route.traffic_version) == ([0, 1, 2], 1)
    assert found.regret_s == pytest.approx(100, abs=0.01)
    assert router.robust_route(0, 2, earliest=1300, latest=3000).route.nodes == [0, 2]


def test_a_road_that_closes_for_good_is_only_a_rival():
    found = with_incident(two_roads().router(), [0], 600).robust_route(0, 2, earliest=0, latest=900)
    assert (found.route.nodes, found.regret_s) == ([0, 1, 2], pytest.approx(100))
    with pytest.raises(NoRouteError, match="closure with no end"):
        with_incident(two_roads().router(), [0, 1], 50).robust_route(0, 2, earliest=0)


@pytest.mark.parametrize("end_s", [900, math.inf])
def test_a_slower_route_is_judged_until_it_has_been_driven(end_s):
    """The way by node 1 looks safer, but its second link closes after the fastest has arrived."""
    network = two_roads().router().network
    router = Router(replace(network, link_spread=np.array([0.75, 0, 0], np.float32)))
    assert router.robust_route(0, 2, earliest=0, deviations=4).route.nodes == [0, 1, 2]
    found = with_incident(router, [2], 120, end_s).robust_route(0, 2, earliest=0, deviations=4)
    assert (found.route.nodes, found.worst_case_s) == ([0, 2], pytest.approx(400))


def test_turn_rules_hold_and_a_link_is_one_risk_by_whatever_turn(city):
    town = city(
        """
        A---B---C
            |   |
            D---E-1-G
            |
            F
        """,
        no_turn=["EDF"],
    )
    found = town.router.robust_route(town.place("1"), town.place("F"), spread=1)
    assert letters(town, found.route) == "ECBDF"
    assert found.route.distance_m == pytest.approx(town.route("1", "F").distance_m)
    assert found.regret_s == pytest.approx(0, abs=1e-6)


def test_out_of_time_it_gives_a_true_regret_and_a_true_bound():
    model = grid_model(4, constant)
    intervals = random_intervals(model, 1)
    found = model.router().robust_route(0, 15, intervals=by_nodes(model, intervals), budget_s=1e-9)
    expected = regrets(model, intervals)
    assert not found.optimal
    assert found.regret_s == pytest.approx(expected[links_of(found.route)])
    assert 0 < found.bound_s <= min(expected.values())


def test_methods_agree_on_a_real_map(map_router):
    router, rng = map_router("monaco"), np.random.default_rng(0)
    both_proven = 0
    for ends in rng.choice(router.network.roads.node_lonlat, (6, 2)).tolist():
        branched, ranked = (
            router.robust_route(*ends, earliest=EIGHT, latest=EIGHT + 600, method=m, budget_s=10)
            for m in ("branch_and_bound", "path_ranking")
        )
        assert branched.optimal
        assert ranked.bound_s - 1e-3 <= branched.regret_s <= ranked.regret_s + 1e-3
        fastest_s = router.route(*ends, depart_at=EIGHT).duration_s
        assert -0.05 <= branched.route.duration_s - fastest_s <= branched.regret_s + 0.05
        both_proven += ranked.optimal and ranked.regret_s > 1
    assert both_proven >= 3


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"earliest": 100, "latest": 50}, BadTimeError, "before earliest"),
        ({"earliest": 0, "latest": 200_000}, LimitError, "25 hours"),
        ({"deviations": math.nan}, InputError, "deviations"),
        ({"spread": -1}, InputError, "spread"),
        ({"method": "guess"}, InputError, "path_ranking"),
        ({"budget_s": 0}, InputError, "budget_s"),
        ({"budget_s": 1e9}, LimitError, "budget_s"),
        ({"intervals": {(0, 2): (5, 4)}}, InputError, "must rise"),
        ({"intervals": {(0, 2): (5, math.inf)}}, InputError, "must rise"),
        ({"intervals": {(0, 2): 5}}, InputError, "must map"),
        ({"intervals": {(2, 0): (1, 2)}}, UnknownLinkError, r"\[2, 0\]"),
    ],
)
def test_bad_arguments_are_named(options, error, cause):
    with pytest.raises(error, match=cause):
        two_roads().router().robust_route(0, 2, **options)
