import math
import random

import numpy as np
import pytest

from tests.core.test_live import NOW, changes, line, random_step
from tests.reference import random_model
from tidepath.search.reach.sweeps import Sweep


@pytest.mark.parametrize("seed", range(6))
def test_any_series_of_times_equals_plain_dijkstra(seed):
    rng, model = random.Random(seed), random_model(seed, node_count=25)
    router = model.router()
    for _ in range(3):
        router.apply(random_step(model, rng, NOW), NOW)
    state_of = dict(
        zip(router.network.roads.link_head, router.network.moves.link_state, strict=True)
    )
    place = model.links[0][0]
    nodes = sorted(state_of.keys() - {place})
    sweep, time = Sweep(router.traffic, router.locate(place)), NOW
    for _ in range(8):
        time += rng.choice([-4000, -300, -300, -20, 0, 20, 300, 4000])
        limit = rng.choice([math.inf, math.inf, 900, 2000])
        sweep.run(time, limit)
        arrivals = np.array([model.arrival(place, node, time) for node in nodes])
        arrivals[arrivals > time + limit] = math.inf
        found = sweep.labels[[state_of[node] for node in nodes]]
        np.testing.assert_allclose(found, arrivals, atol=0.01, rtol=0)


@pytest.mark.parametrize("backward", [False, True])
def test_reoptimised_labels_equal_fresh_ones(backward):
    rng, model = random.Random(1), random_model(1, node_count=400)
    router = model.router()
    traffic, place = router.apply(random_step(model, rng, NOW), NOW), router.locate(5)
    sweep = Sweep(traffic, place, backward)
    for _ in range(40):
        time, fresh = NOW + rng.randrange(-5000, 5000), Sweep(traffic, place, backward)
        sweep.run(time, 2500)
        fresh.run(time, 2500)
        np.testing.assert_allclose(sweep.labels, fresh.labels, atol=1e-3, rtol=0)
        assert sorted(sweep.reached) == sorted(fresh.reached)


def test_nothing_beyond_an_unchanged_arrival_is_scanned_again():
    router = line(100).router()
    router.apply(changes(incidents={"ferry": ([3], math.inf, NOW - 5000, NOW + 1000)}), NOW)
    sweep = Sweep(router.traffic, router.locate(0))
    sweep.run(NOW)
    sweep.run(NOW - 600)
    assert sweep.scanned == 100 + 4
    assert sweep.labels.max() == NOW + 1000 + 96 * 100
