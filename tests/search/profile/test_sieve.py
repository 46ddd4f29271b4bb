"""Departures bounded by metrics: under fast live traffic, closures and clock changes."""

import random
from dataclasses import replace

import numpy as np
import pytest

from tests.core.bounds.test_metrics import MOMENTS, city, live_step
from tidepath.core.bounds.metrics import no_metrics
from tidepath.core.limits import Limits
from tidepath.router import Router
from tidepath.search.profile.corridor import DESTINATION, new_corridor
from tidepath.search.profile.sieve import new_sieve, sift

SLICE_S = 1800


def dijkstra(router, ends, time):
    return router.route(*ends, depart_at=time, algorithm="dijkstra")


def sifted(router, ends, times, durations_s):
    corridor = new_corridor(router.traffic, *map(router.locate, ends), True)
    sieve = new_sieve(corridor)
    sift(corridor, sieve, np.column_stack([times, durations_s]), times[-1] + durations_s[-1])
    return corridor, sieve


@pytest.mark.parametrize("now", MOMENTS)
def test_no_core_state_of_dijkstras_routes_is_dropped_or_thought_to_be_later(now):
    rng, model = random.Random(now), city(now)
    router, passed = model.router(Limits(hops=3)), 0
    network = router.network
    for _ in range(4):
        for _ in range(10):
            ends = rng.sample(range(model.node_count), 2)
            times = now + rng.randint(-2500, 3000) + np.linspace(0, rng.choice([1, SLICE_S]), 5)
            paths = [dijkstra(router, ends, time).legs[0].path for time in times]
            corridor, sieve = sifted(router, ends, times, [path.duration_s for path in paths])
            for path in paths:
                states = network.moves.link_state[path.driven["link"][:-1]]
                in_core = states < network.hierarchy.graph.core_size
                own = [*np.searchsorted(corridor.state, states[in_core]), DESTINATION]
                reached = np.append(path.driven["exit_s"][:-1][in_core], path.arrive_s)
                assert np.all(sieve.soonest[own] <= reached + 0.01)
                assert np.all(sieve.least_s[own] <= reached - path.depart_s + 0.01)
                passed += in_core.sum()
        router.apply(live_step(model, rng, now), now)
    assert passed > 300


@pytest.mark.parametrize("now", MOMENTS)
def test_departures_equal_dijkstra(now):
    rng, model = random.Random(now), city(now)
    router, choices = model.router(Limits(hops=3)), 0
    for _ in range(3):
        for _ in range(4):
            ends = rng.sample(range(model.node_count), 2)
            found = router.departures(*ends, earliest=now - 4000, latest=now + 6000)
            for time in (now + rng.randint(-4000, 6000) for _ in range(25)):
                best_s = dijkstra(router, ends, time).duration_s
                assert found.duration_at(time) == pytest.approx(best_s, abs=0.04)
            choices = max(choices, len(found.routes))
        router.apply(live_step(model, rng, now), now)
    assert choices >= 3


def test_metrics_leave_far_fewer_states_than_floors_which_still_serve():
    timed = city(0).router(Limits(expansion=0))
    floors, kept = Router(replace(timed.network, metrics=no_metrics())), []
    times = MOMENTS[0] + np.array([3000.0, 3000 + SLICE_S])
    for ends in [(node, 80 - node) for node in range(0, 30, 3)]:
        durations_s = [dijkstra(timed, ends, time).duration_s for time in times]
        sieves = (sifted(router, ends, times, durations_s)[1] for router in (timed, floors))
        kept.append([np.isfinite(sieve.soonest).sum() for sieve in sieves])
        ours, theirs = (
            router.departures(*ends, earliest=times[0], latest=times[1]).best.duration_s
            for router in (timed, floors)
        )
        assert ours == pytest.approx(theirs, abs=0.01)
    assert np.divide(*np.sum(kept, axis=0)) < 0.5
