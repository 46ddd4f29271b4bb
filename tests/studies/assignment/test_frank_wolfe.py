import random
from itertools import permutations

import numpy as np
import pytest
from scipy.sparse.csgraph import floyd_warshall

from tidepath.errors import InputError
from tidepath.readers.graphs.tntp import read_network, read_trips
from tidepath.studies.assignment.frank_wolfe import Settings, assign
from tidepath.studies.assignment.tntp_problem import tntp_problem

PIGOU = [(1, 2, 0, 1), (1, 2, 1, 0)]
BRAESS = [(1, 3, 0, 10), (1, 4, 50, 1), (3, 2, 50, 1), (4, 2, 0, 10)]


def published(shared, name, *weights):
    network = read_network(shared / f"data/tntp/{name}_net.tntp")
    trips = read_trips(shared / f"data/tntp/{name}_trips.tntp", network)
    return tntp_problem(network, trips, *weights)


@pytest.mark.parametrize(
    ("name", "weights", "best_known"),
    [
        ("SiouxFalls", (), 4_231_335.287),
        ("Anaheim", (), 1_286_032.171),
        ("ChicagoSketch", (0.02, 0.04), 17_313_018.739),
    ],
)
def test_reaches_the_best_known_objective(shared, name, weights, best_known):
    result = assign(published(shared, name, *weights), Settings(gap=1e-5))
    best_flow = np.loadtxt(shared / f"data/tntp/{name}_flow.tntp", skiprows=1)[:, 2]
    assert result.relative_gap <= 1e-5
    assert 0 <= result.objective / best_known - 1 <= 2e-5
    assert np.abs(result.flow - best_flow).sum() < 0.01 * best_flow.sum()
    assert not result.unrouted.any()


def test_biconjugate_needs_far_fewer_iterations_than_plain(shared):
    problem = published(shared, "SiouxFalls")
    plain, biconjugate = (assign(problem, Settings(biconjugate=on)) for on in (False, True))
    assert plain.objective == pytest.approx(biconjugate.objective, rel=2e-4)
    assert biconjugate.iterations < plain.iterations / 5


def test_threads_do_not_change_the_flows(shared):
    problem = published(shared, "ChicagoSketch")
    one, four = (assign(problem, Settings(max_iterations=4, threads=count)) for count in (1, 4))
    assert np.array_equal(one.flow, four.flow)


@pytest.mark.parametrize("biconjugate", [True, False])
def test_pigou_costs_one_when_selfish_and_three_quarters_at_best(problem_of, biconjugate):
    problem = problem_of(PIGOU, {(1, 2): 1})
    selfish = assign(problem, Settings(biconjugate=biconjugate))
    best = assign(problem, Settings(biconjugate=biconjugate, system_optimum=True))
    assert selfish.total_cost == pytest.approx(1)
    assert best.total_cost == best.objective == pytest.approx(3 / 4)
    assert best.flow == pytest.approx([0.5, 0.5])


def test_braess_new_road_slows_everyone(problem_of):
    before, after = (
        assign(problem_of(links, {(1, 2): 6}), Settings(gap=1e-9))
        for links in (BRAESS, [*BRAESS, (3, 4, 10, 1)])
    )
    assert before.total_cost / 6 == pytest.approx(83)
    assert after.total_cost / 6 == pytest.approx(92)


@pytest.mark.parametrize("seed", range(10))
def test_flows_are_conserved_and_the_gap_is_true(problem_of, seed):
    rng = random.Random(seed)
    pairs = list(permutations(range(12), 2))
    ends = {(node, (node + 1) % 12) for node in range(12)} | set(rng.sample(pairs, 20))
    links = [(u, v, rng.uniform(1, 9), rng.choice([0, rng.random()])) for u, v in sorted(ends)]
    trips = {pair: rng.uniform(1, 9) for pair in rng.sample(pairs, 25)}
    result = assign(problem_of(links, trips, first_through=0))

    cost, balance, total = np.zeros((12, 12)), np.zeros(12), 0
    for (u, v, a, b), flow in zip(links, result.flow, strict=True):
        cost[u, v] = a + b * flow
        balance[[u, v]] += flow, -flow
        total += flow * cost[u, v]
    for (u, v), count in trips.items():
        balance[[u, v]] -= count, -count
    least = floyd_warshall(cost)
    least_total = sum(count * least[pair] for pair, count in trips.items())
    assert balance == pytest.approx(0, abs=1e-9)
    assert result.relative_gap == pytest.approx(1 - least_total / total, abs=1e-12)
    assert result.relative_gap <= 1e-4


def test_no_trip_passes_through_a_zone(problem_of):
    links = [(1, 2, 1, 0), (2, 3, 1, 0), (1, 3, 9, 0)]
    trips = {(1, 3): 5, (1, 2): 1, (2, 3): 2}
    assert assign(problem_of(links, trips)).flow.tolist() == [6, 7, 0]
    assert assign(problem_of(links, trips, first_through=3)).flow.tolist() == [1, 2, 5]


def test_demand_without_a_route_is_marked(problem_of):
    result = assign(problem_of(PIGOU, {(2, 1): 7, (1, 2): 1, (1, 1): 3}))
    assert result.unrouted.tolist() == [True, False, False]
    assert result.flow.sum() == pytest.approx(1)


def test_no_demand_is_an_equilibrium(problem_of):
    result = assign(problem_of(PIGOU, {(1, 2): 0}))
    assert (result.objective, result.converged) == (0, True)


def test_says_when_it_stops_short_of_the_gap(problem_of):
    result = assign(problem_of(BRAESS, {(1, 2): 6}), Settings(max_iterations=1))
    assert (result.iterations, result.converged) == (1, False)


def test_a_gap_below_rounding_ends_at_the_equilibrium(problem_of):
    problem = problem_of([*BRAESS, (3, 4, 10, 1)], {(1, 2): 6})
    result = assign(problem, Settings(gap=1e-300, max_iterations=200))
    assert result.flow == pytest.approx([4, 2, 2, 4, 2])


def test_a_warm_start_reaches_the_same_equilibrium(problem_of):
    problem, exact = problem_of([*BRAESS, (3, 4, 10, 1)], {(1, 2): 6}), Settings(gap=1e-9)
    half = assign(problem, exact, demand_share=0.5, start=assign(problem, exact))
    assert half.flow == pytest.approx([3, 0, 0, 3, 3], abs=1e-6)


@pytest.mark.parametrize(
    "settings", [{"gap": 0}, {"gap": float("nan")}, {"max_iterations": 0}, {"threads": 0}]
)
def test_senseless_settings_are_refused(settings):
    with pytest.raises(InputError):
        Settings(**settings)
