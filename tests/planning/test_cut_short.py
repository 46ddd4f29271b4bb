"""Wherever the budget ends, the answer is valid and claims no more than is true.

The clock ticks once each time it is read, so a row of budgets ends the work at each step in turn.
"""

import itertools
import random

import pytest

from tests.planning.brute_force import grid_model, links_of, with_incident
from tests.planning.ranked.test_ranked_routes import START, changing
from tests.planning.robust.test_robust_route import (
    EIGHT,
    by_nodes,
    constant,
    random_intervals,
    regrets,
    two_roads,
)
from tidepath import NoRouteError, Window
from tidepath.planning import budget, reach

BUDGETS_S = [0.001 * 1.25**step for step in range(33)]


@pytest.fixture(autouse=True)
def ticking_clock(monkeypatch):
    ticks = itertools.count()
    monkeypatch.setattr(budget, "working_clock", lambda: 0.001 * next(ticks))
    monkeypatch.setattr(reach, "_STATES_PER_CALL", 2)


@pytest.mark.parametrize("seed", [1, 2, 5])
def test_a_robust_route_never_understates_its_regret(seed):
    model = grid_model(4, constant)
    router, intervals = model.router(), random_intervals(model, seed)
    expected, kinds = regrets(model, intervals), set()
    for budget_s in BUDGETS_S:
        found = router.robust_route(0, 15, intervals=by_nodes(model, intervals), budget_s=budget_s)
        own_s, least_s = expected[links_of(found.route)], min(expected.values())
        assert found.bound_s - 1e-3 <= least_s <= own_s <= found.regret_s + 1e-3
        if found.bound_s > 0:
            assert found.regret_s == pytest.approx(own_s)
        kinds.add("proven" if found.optimal else "bounded" if found.bound_s else "unbounded")
    assert kinds == {"proven", "bounded", "unbounded"}


def test_a_safe_route_is_found_however_short_the_budget():
    trip = {"earliest": 0, "latest": 900, "budget_s": 1e-9}
    found = with_incident(two_roads().router(), [0], 950).robust_route(0, 2, **trip)
    assert found.route.nodes == [0, 1, 2]
    assert 100 - 1e-3 <= found.regret_s <= found.worst_case_s
    with pytest.raises(NoRouteError, match="closure with no end"):
        with_incident(two_roads().router(), [0, 1], 950).robust_route(0, 2, **trip)


def test_a_first_guess_keeps_turn_rules_and_parts_of_links(city, monkeypatch):
    monkeypatch.setattr(reach, "_STATES_PER_CALL", 1000)
    town = city(
        """
        A-3-B---C-4-H
        |   |   |   |
        I---D---E-1-G
            |
            2
            F
        """,
        no_turn=["EDF"],
    )
    for ends in itertools.product(map(town.place, "1234A"), repeat=2):
        hurried, best = (
            town.router.robust_route(*ends, earliest=EIGHT, spread=0.3, budget_s=budget_s)
            for budget_s in (1e-9, 10)
        )
        assert hurried.bound_s - 1e-3 <= best.regret_s <= hurried.regret_s + 1e-3
        if links_of(hurried.route) == links_of(best.route):
            assert hurried.regret_s == pytest.approx(best.regret_s, abs=1e-3)


@pytest.mark.parametrize("criterion", ["expected_time", "expected_cost", "on_time"])
def test_no_route_that_is_left_out_beats_the_bound_of_ranked_routes(criterion):
    router = grid_model(4, changing).router()
    deadline = START + router.route(0, 15, depart_at=START).duration_s * 1.1
    trip = {"depart_at": START, "deadline": deadline, "criterion": criterion, "cost_per_km": 50}
    sign, error = (-1, 0.002) if criterion == "on_time" else (1, 0.1)
    name = {"expected_time": "expected_s", "on_time": "on_time_probability"}.get(
        criterion, criterion
    )
    best = router.ranked_routes(0, 15, count=8, budget_s=10, **trip)
    values = {links_of(one.route): sign * getattr(one, name) for one in best.routes}
    answers = [router.ranked_routes(0, 15, budget_s=limit, **trip) for limit in BUDGETS_S[::2]]
    for found in answers:
        listed = [links_of(one.route) for one in found.routes]
        assert len(set(listed)) == len(listed)
        assert all((one.route.nodes[0], one.route.nodes[-1]) == (0, 15) for one in found.routes)
        assert sign * found.bound <= min(values[p] for p in values if p not in listed) + error
        assert not found.optimal or listed == list(values)[:3]
    assert (best.optimal, answers[0].optimal, answers[-1].optimal) == (True, False, True)


@pytest.mark.parametrize("cost_per_km", [0, 300])
def test_no_schedule_beats_the_bound(cost_per_km):
    router, rng = grid_model(5, changing).router(), random.Random(0)
    windows = [Window(rng.randrange(6, 19), START + 500, START + 900), Window(24, START + 1400)]
    trip = {"depart_at": START, "cost_per_km": cost_per_km, "free_wait_at_origin": True}
    best = router.scheduled_route(0, 24, windows, budget_s=10, **trip)
    answers = [router.scheduled_route(0, 24, windows, budget_s=at, **trip) for at in BUDGETS_S[::2]]
    for found in answers:
        assert found.bound - 1e-3 <= best.cost <= found.cost + 1e-3
        assert not found.optimal or found.cost == pytest.approx(best.cost)
    assert (best.optimal, answers[0].optimal, answers[-1].optimal) == (True, False, True)
