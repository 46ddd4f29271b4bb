"""The planners' bounds that know the time: under fast live traffic, closures and clock changes."""

import random

import numpy as np
import pytest

from tests.core.bounds.test_metrics import MOMENTS, city, live_step
from tidepath import Window
from tidepath.core.limits import Limits
from tidepath.planning.budget import ENDLESS
from tidepath.planning.prices import prices
from tidepath.planning.trip import Trip


@pytest.mark.parametrize("now", MOMENTS)
def test_corridors_by_least_times_hold_dijkstras_route_and_little_else(now):
    rng, model = random.Random(now), city(now)
    router, sizes = model.router(Limits(hops=3)), []
    network = router.network
    for _ in range(3):
        for _ in range(6):
            ends, time = rng.sample(range(model.node_count), 2), now + rng.randint(-1500, 3000)
            route = router.route(*ends, depart_at=time, algorithm="dijkstra")
            trip = Trip(router.traffic, router.spaces, *map(router.locate, ends))
            least, most = trip.time_ranges(None, time, time + route.duration_s)
            for link in rng.sample(range(len(least)), 40):
                entry = time + rng.uniform(0, route.duration_s)
                if (entry + 120) % 1800 > 120:  # the model knows no ramp before a seam
                    assert least[link] - 0.01 <= model.cost(link, entry) <= most[link] + 0.01
            timed, floors = (
                trip.reach(prices(network).of_moves(network, link_s)).corridor(
                    route.duration_s, ENDLESS
                )
                for link_s in (least, network.roads.link_floor_s.astype(float))
            )
            assert np.isin(route.legs[0].path.driven["link"], timed.rows["link"]).all()
            sizes.append((len(timed.rows), len(floors.rows)))
        router.apply(live_step(model, rng, now), now)
    assert np.divide(*np.sum(sizes, axis=0)) < 0.8


@pytest.mark.parametrize("now", MOMENTS)
def test_schedules_cost_what_a_search_of_the_whole_map_finds(now, monkeypatch):
    rng, model = random.Random(now), city(now)
    router, detours = model.router(Limits(hops=3)), 0
    for _ in range(3):
        for number in range(12):
            origin, stop, destination = rng.sample(range(model.node_count), 3)
            time = now + rng.randint(-1500, 3000)
            windows = [Window(stop, time + 2000)] * (number % 4 == 0)
            trip = origin, destination, windows
            options = {"depart_at": time, "cost_per_km": 3000, "step_s": 120, "budget_s": 10}
            found = router.scheduled_route(*trip, **options)
            with monkeypatch.context() as patch:
                patch.setattr(Trip, "time_ranges", no_bounds)
                unbounded = router.scheduled_route(*trip, **options)
            assert (found.optimal, unbounded.optimal) == (True, True)
            assert found.cost == pytest.approx(unbounded.cost, abs=0.01)
            if not windows:
                fastest = router.route(*trip[:2], depart_at=time, algorithm="dijkstra")
                assert found.cost <= fastest.duration_s + 3 * fastest.distance_m + 0.05
                detours += found.route.nodes != fastest.nodes
        router.apply(live_step(model, rng, now), now)
    assert detours


def no_bounds(trip, rows, *span):
    count = trip.network.roads.link_count if rows is None else len(rows)
    return np.zeros(count), np.full(count, np.inf)
