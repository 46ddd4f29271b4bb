import math
import random
from dataclasses import replace
from statistics import NormalDist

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
from tests.reference import DAY, Model
from tidepath import BadTimeError, InputError, LimitError, Router

START = 8 * 3600
DRIVERS = 20_000


def changing(rng):
    """Up or down by as much as a third of a second each second."""
    return [(START + 300 * point, rng.uniform(40, 140)) for point in range(-1, 6)]


def with_spreads(model, spreads):
    return Router(replace(model.router().network, link_spread=np.array(spreads, np.float32)))


def simulate(model, spreads, path):
    """The durations of many drivers. All paths meet the same luck on a link."""
    times = np.full(DRIVERS, float(START))
    for link in path:
        luck = np.random.default_rng(link).standard_normal(DRIVERS // 2)
        mean = np.interp(times, *zip(*model.links[link][2][0], strict=True), period=DAY)
        times += mean * (1 + spreads[link] * np.append(luck, -luck))
    return times - START


def random_case(seed):
    model, rng = small_model(seed, changing), random.Random(seed)
    spreads = [rng.choice([0.02, 0.1, 0.24]) for _ in model.links]
    durations = {path: simulate(model, spreads, path) for path in all_paths(model)}
    return model, with_spreads(model, spreads), durations


@pytest.mark.parametrize("seed", range(15))
def test_each_criterion_equals_monte_carlo_over_all_paths(seed):
    model, router, durations = random_case(seed)
    allowed_s = min(times.mean() for times in durations.values()) * [0.95, 1.05, 1.25][seed % 3]
    km = {path: sum(model.floor(link) for link in path) / 100 for path in durations}
    criteria = {
        "expected_time": (lambda path: durations[path].mean(), 0.3),
        "expected_cost": (lambda path: 0.1 * durations[path].mean() + 50 * km[path], 0.03),
        "on_time": (lambda path: -np.mean(durations[path] <= allowed_s), 0.015),
    }
    trip = {"depart_at": START, "deadline": START + allowed_s, "cost_per_s": 0.1, "cost_per_km": 50}
    for criterion, (value, error) in criteria.items():
        found = router.ranked_routes(0, 7, count=5, criterion=criterion, budget_s=10, **trip)
        paths = [links_of(one.route) for one in found.routes]
        assert found.optimal
        assert len(set(paths)) == len(paths)
        assert [*map(value, paths)] == pytest.approx(sorted(map(value, durations))[:5], abs=error)
        for one, path in zip(found.routes, paths, strict=True):
            times = durations[path]
            assert one.expected_s == pytest.approx(times.mean(), abs=0.3)
            assert one.expected_cost == pytest.approx(0.1 * times.mean() + 50 * km[path], abs=0.03)
            assert one.on_time_probability == pytest.approx(np.mean(times <= allowed_s), abs=0.015)
            for percent, seconds in one.percentiles_s.items():
                assert np.mean(times <= seconds) == pytest.approx(percent / 100, abs=0.015)


@pytest.mark.parametrize("seed", range(6))
def test_a_spread_that_the_whole_trip_shares_equals_monte_carlo(seed):
    _, router, durations = random_case(seed)
    router = Router(replace(router.network, trip_spread=0.3))
    rng = np.random.default_rng(1000 + seed)
    factors = rng.lognormal(0, 0.3, len(next(iter(durations.values()))))
    allowed_s = min(times.mean() for times in durations.values()) * [0.8, 1.3][seed % 2]
    chances = {path: np.mean(times * factors <= allowed_s) for path, times in durations.items()}
    trip = {"depart_at": START, "deadline": START + allowed_s, "criterion": "on_time"}
    found = router.ranked_routes(0, 7, count=3, budget_s=10, **trip)
    assert found.optimal
    best = sorted(chances.values(), reverse=True)[:3]
    assert [one.on_time_probability for one in found.routes] == pytest.approx(best, abs=0.015)
    for one in found.routes:
        times = durations[links_of(one.route)] * factors
        for percent, seconds in one.percentiles_s.items():
            assert np.mean(times <= seconds) == pytest.approx(percent / 100, abs=0.015)


@pytest.mark.parametrize("seed", range(15))
def test_without_spread_they_are_the_k_fastest_paths(seed):
    model = small_model(seed, changing)
    found = model.router().ranked_routes(0, 7, depart_at=START, count=50, spread=0, budget_s=10)
    expected = sorted(simulate(model, [0] * 99, path)[0] for path in all_paths(model))[:50]
    assert found.optimal
    assert [one.expected_s for one in found.routes] == pytest.approx(expected, abs=0.01)


def test_rounding_does_not_pile_up_over_many_short_links():
    model = Model(1001, [(node, node + 1, [[(0, 0.37)]]) for node in range(1000)])
    true = NormalDist(370, 0.15 * 0.37 * math.sqrt(1000))
    deadline = START + true.inv_cdf(0.9)
    found = model.router().ranked_routes(0, 1000, depart_at=START, deadline=deadline, budget_s=10)
    (only,) = found.routes
    assert found.optimal
    assert only.expected_s == pytest.approx(370, abs=0.01)
    assert only.on_time_probability == pytest.approx(0.9, abs=0.002)
    assert only.percentiles_s[5] == pytest.approx(true.inv_cdf(0.05), abs=0.02)


def fork():
    """From node 1, a road that jams after 100 s, and a steady one by node 2."""
    jam = [(START, 50), (START + 99, 50), (START + 101, 250), (START + 9000, 250)]
    links = [(0, 1, [[(0, 100)]]), (1, 3, [jam]), (1, 2, [[(0, 60)]]), (2, 3, [[(0, 60)]])]
    return Model(4, links)


def test_the_strategy_switches_where_an_early_driver_beats_the_jam():
    found = with_spreads(fork(), [0.2, 0, 0, 0]).ranked_routes(0, 3, depart_at=START, budget_s=10)
    assert [one.route.nodes for one in found.routes] == [[0, 1, 2, 3], [0, 1, 3]]
    assert [one.expected_s for one in found.routes] == pytest.approx([220, 250], abs=0.2)
    assert found.adaptive == pytest.approx(100 + (50 + 120) / 2, abs=3)
    (switch,) = found.switches
    assert (switch.node, switch.toward) == (1, 3)
    assert switch.until_s == pytest.approx(START + 100, abs=found.step_s)
    assert switch.probability == pytest.approx(0.5, abs=0.08)


def test_a_tight_deadline_favours_the_risky_road_and_a_loose_one_the_safe():
    model = Model(3, [(0, 2, [[(0, 200)]]), (0, 1, [[(0, 110)]]), (1, 2, [[(0, 110)]])])
    router = with_spreads(model, [0.2, 0.01, 0.01])

    def best(allowed_s):
        options = {"depart_at": START, "deadline": START + allowed_s, "criterion": "on_time"}
        (one,) = router.ranked_routes(0, 2, count=1, budget_s=10, **options).routes
        return one.route.nodes, one.on_time_probability

    assert best(200) == ([0, 2], pytest.approx(0.5, abs=0.002))
    assert best(230) == ([0, 1, 2], pytest.approx(1))
    assert best(9000) == ([0, 2], pytest.approx(1))
    assert best(0) == ([0, 2], pytest.approx(0, abs=1e-4))


def test_with_nothing_random_an_arrival_at_the_deadline_is_on_time():
    found = fork().router().ranked_routes(0, 3, depart_at=START, deadline=START + 220, spread=0)
    assert [one.on_time_probability for one in found.routes] == [1, 0]
    assert set(found.routes[0].percentiles_s.values()) == {220}


def test_live_traffic_is_waited_for_or_avoided():
    router = with_incident(fork().router(), [2], START, START + 1000)
    found = router.ranked_routes(0, 3, depart_at=START, budget_s=10)
    assert [one.route.nodes for one in found.routes] == [[0, 1, 3], [0, 1, 2, 3]]
    assert found.routes[1].expected_s == pytest.approx(1120, abs=0.1)
    assert found.traffic_version == 1
    closed = with_incident(fork().router(), [2], START).ranked_routes(0, 3, depart_at=START)
    assert [one.route.nodes for one in closed.routes] == [[0, 1, 3]]


def test_a_wait_of_years_is_refused():
    router = with_incident(fork().router(), [0], START, START + 1e9)
    with pytest.raises(LimitError, match="may last 8 days"):
        router.ranked_routes(0, 3, depart_at=START)


@pytest.mark.parametrize(
    ("no_turn", "expected"), [([], {"ABF"}), (["ABF"], {"ABCDEBF", "ABEDCBF"})]
)
def test_routes_loop_only_where_turn_rules_demand_it(city, no_turn, expected):
    town = city(
        """
            E---D
            |   |
        A---B---C
            |
            F
        """,
        no_turn=no_turn,
    )
    found = town.router.ranked_routes(town.place("A"), town.place("F"), count=2, budget_s=10)
    assert found.optimal
    assert {letters(town, one.route) for one in found.routes} == expected


def test_staying_in_mid_street_is_one_route(city):
    town = city("A-1-B")
    found = town.router.ranked_routes(town.place("1"), town.place("1"))
    assert [one.expected_s for one in found.routes] == [0]
    assert found.optimal


def test_on_a_grid_of_ties_routes_can_be_made_to_differ():
    router = grid_model(12, lambda _: [(0, 30)]).router()
    found = router.ranked_routes(0, 143, depart_at=START, max_overlap=0.3, budget_s=10)
    one, two, three = (set(links_of(one.route)) for one in found.routes)
    assert found.optimal
    assert [one.expected_s for one in found.routes] == pytest.approx([660] * 3)
    assert found.routes[2].overlap == pytest.approx(max(len(three & one), len(three & two)) / 22)
    assert max(len(one & two), len(one & three), len(two & three)) <= 0.3 * 22


def test_out_of_time_it_gives_the_fastest_route_and_a_true_bound():
    _, router, durations = random_case(1)
    found = router.ranked_routes(0, 7, depart_at=START, budget_s=1e-9)
    assert not found.optimal
    assert found.routes[0].route.nodes == router.route(0, 7, depart_at=START).nodes
    assert found.bound <= sorted(times.mean() for times in durations.values())[1]


def test_out_of_memory_the_list_is_filled_without_a_proof(monkeypatch):
    monkeypatch.setattr("tidepath.planning.ranked.search.SEARCH_BYTES", 8000)
    router = grid_model(8, changing).router()
    found = router.ranked_routes(0, 63, depart_at=START, max_overlap=0.5, budget_s=10)
    assert not found.optimal
    assert len(found.routes) == 3
    assert max(one.overlap for one in found.routes) <= 0.5


def test_on_a_real_map_the_best_is_about_the_fastest(map_router):
    router, rng = map_router("monaco"), np.random.default_rng(0)
    for ends in rng.choice(router.network.roads.node_lonlat, (10, 2)).tolist():
        found = router.ranked_routes(*ends, depart_at=START, budget_s=10)
        times = [one.expected_s for one in found.routes]
        assert found.optimal
        assert times == sorted(times)
        assert times[0] == pytest.approx(router.route(*ends, depart_at=START).duration_s, abs=0.1)
        assert len({tuple(one.route.nodes) for one in found.routes}) == len(times)


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"count": 0}, InputError, "count"),
        ({"count": 51}, LimitError, "50 at most"),
        ({"criterion": "luck"}, InputError, "expected_cost"),
        ({"criterion": "on_time"}, InputError, "needs a deadline"),
        ({"depart_at": 100, "deadline": 50}, BadTimeError, "before the departure"),
        ({"max_overlap": 80}, InputError, "from 0 to 1"),
        ({"spread": math.nan}, InputError, "spread"),
        ({"cost_per_km": -1}, InputError, "cost_per_km"),
    ],
)
def test_bad_arguments_are_named(options, error, cause):
    with pytest.raises(error, match=cause):
        fork().router().ranked_routes(0, 3, **options)
