import math
import random
from itertools import count, pairwise, permutations
from types import SimpleNamespace

import numpy as np
import pytest

from tests.studies.audit.small_graphs import brute_force, graph_and_curve, random_links
from tidepath.network.dataset import Dataset
from tidepath.network.roads import straight_roads
from tidepath.network.turns import free_turns
from tidepath.studies.audit import recipe as module
from tidepath.studies.audit.gaussians import Bump, Gaussians, with_bumps
from tidepath.studies.audit.input_times import InputTimes
from tidepath.studies.audit.milp import static_start
from tidepath.studies.audit.recipe import Costs, recipe
from tidepath.studies.audit.trip import trip_graph


def problem(links, destination):
    graph, curve = graph_and_curve(links, 0, destination)
    return graph, Costs(lambda link, time: float(curve(link, time, time)[1][0]), curve)


def driven_s(links, route, destination):
    """Fails unless the route is a path from node 0 that repeats no node."""
    nodes, clock = [0], 0
    for tail, head, points in (links[link] for link in route):
        assert tail == nodes[-1]
        assert head not in nodes
        nodes.append(head)
        clock += np.interp(clock, *zip(*points, strict=True))
    assert nodes[-1] == destination
    return clock


@pytest.fixture
def ticking(monkeypatch):
    """A clock that goes on by a second whenever it is read."""
    monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=count().__next__))


@pytest.mark.slow
def test_equals_brute_force_on_non_fifo_costs():
    improved = 0
    for seed in range(100):
        links = random_links(seed, nodes=10, count=26)
        graph, costs = problem(links, 9)
        found = recipe(graph, costs, time_limit_s=600, seed=seed)
        assert found.optimal
        assert found.route.duration_s == pytest.approx(brute_force(links, 0, 9, False), abs=0.01)
        assert found.route.duration_s == pytest.approx(driven_s(links, found.route.links, 9))
        improved += found.route.links != graph.steps(static_start(graph, costs.curve))[0]
    assert improved > 20


@pytest.mark.parametrize("seed", range(10))
def test_equals_brute_force_on_gaussians_however_coarse_their_polylines(seed):
    rng = random.Random(seed)
    pairs = [pair for pair in permutations(range(6), 2) if pair != (0, 5)]
    roads = straight_roads(np.arange(6), *zip(*pairs, strict=True), np.full(len(pairs), 10))
    bumps = [Bump(link, *(rng.uniform(30, most) for most in (400, 80, 50))) for link in range(29)]

    def duration_s(nodes):
        clock = 0
        for pair in pairwise(nodes):
            _, height, centre, sigma = bumps[pairs.index(pair)]
            clock += 10 + height * math.exp(-(((clock - centre) / sigma) ** 2) / 2)
        return clock

    given = Gaussians(Dataset("six", roads), bumps, 30)
    costs = Costs(given.exact_times(np.arange(6), 0), InputTimes(with_bumps(*given), 0), 30)
    route = recipe(trip_graph(roads, free_turns(roads), 0, 5), costs, time_limit_s=600).route
    paths = [(0, *via, 5) for size in range(1, 5) for via in permutations(range(1, 5), size)]
    assert route.duration_s == pytest.approx(min(map(duration_s, paths)), abs=0.002)
    assert route.duration_s == pytest.approx(duration_s([0, *roads.link_head[route.links]]))


def test_it_stops_at_its_time_limit_with_a_true_route_and_bound(ticking):
    links = random_links(3, nodes=30, count=70)
    graph, costs = problem(links, 29)
    best = recipe(graph, costs, time_limit_s=math.inf)
    for limit_s in np.linspace(0, best.solve_s - 3, 8):
        found = recipe(graph, costs, time_limit_s=limit_s)
        assert found.solve_s <= limit_s + 2
        assert not found.optimal
        assert found.lower_bound_s <= best.route.duration_s <= found.route.duration_s
        assert found.route.duration_s == pytest.approx(driven_s(links, found.route.links, 29))
        if limit_s == 0:
            assert found.route.links == graph.steps(static_start(graph, costs.curve))[0]


def test_a_seed_repeats_its_search(ticking):
    graph, costs = problem(random_links(22, nodes=30, count=70), 29)
    first, again, *others = (
        recipe(graph, costs, time_limit_s=math.inf, seed=seed) for seed in (0, 0, 1, 2)
    )
    assert first == again
    assert any(other.tree_nodes != first.tree_nodes for other in others)
