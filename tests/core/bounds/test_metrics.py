"""The bounds that know the time: each is checked alone, and then in routes and matrices."""

import math
import random
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from tests.core.test_live import changes, check_trip
from tests.reference import Model
from tidepath.core.bounds.chordal import DOWN, FAR, UP
from tidepath.core.bounds.lowering import weights_and_lengths
from tidepath.core.bounds.metrics import no_metrics
from tidepath.core.limits import Limits
from tidepath.network.time import timetable
from tidepath.network.time.calendar import Calendar
from tidepath.router import Router
from tidepath.search import potentials
from tidepath.search.window import live_metrics, paced, window_for

SIDE = 9
BERLIN = Calendar("Europe/Berlin")
MOMENTS = [
    datetime.fromisoformat(text).timestamp()
    for text in (
        "2026-05-05T07:00+02:00",
        "2026-05-05T18:30+02:00",
        "2026-05-08T23:30+02:00",  # into another type of day
        "2026-03-29T01:30+01:00",  # the clocks go forward
        "2026-10-25T02:30+02:00",  # and back
    )
]
RUSH = [(0, 0.3), (3, 0), (5, 0), (8, 1), (11, 0.4), (18, 1), (22, 0.4)]


def city(seed, calendar=BERLIN, jitter_s=0):
    """A grid whose roads are all slow in the same hours, each by its own amount.

    Its core has trends unless `jitter_s` moves the roads' breakpoints off the full hours.
    """
    rng, links = random.Random(seed), []
    for node in range(SIDE * SIDE):
        for other in [node + 1] * (node % SIDE < SIDE - 1) + [node + SIDE]:
            for ends in [(node, other), (other, node)] * (other < SIDE * SIDE):
                night_s, peak = rng.uniform(60, 240), rng.uniform(0.5, 1.5)
                late_s = rng.uniform(0, jitter_s) if jitter_s else 0
                rush = [(3600 * hour + late_s * (hour > 0), share) for hour, share in RUSH]
                days = [
                    [(time, night_s * (1 + busy * peak * share)) for time, share in rush]
                    for busy in (1, 1, 0.5, 0.2)
                ]
                for day in days:
                    day[0] = days[0][0]  # no jump at midnight
                links.append((*ends, days[: len(calendar.day_types)]))
    return Model(SIDE * SIDE, links, calendar)


def live_step(model, rng, now):
    """Many roads at their floors, others slow, and a few closed."""
    curves = {}
    for link in rng.sample(range(len(model.links)), rng.choice([3, 120])):
        times = [now - 1800 + 1500 * point for point in range(6)]
        level = model.floor(link) * rng.choice([1, 1, 4])
        inner = [(time, level) for time in times[1:-1]]
        first, last = ((time, model.typical(link, time)) for time in (times[0], times[-1]))
        curves[link] = [first, *inner, last]
    closed = {"works": (rng.sample(range(len(model.links)), 5), math.inf, now, now + 4000)}
    model.curves |= curves
    model.incidents |= closed
    return changes(curves, closed)


def core_arcs(network):
    graph = network.hierarchy.graph
    arcs = slice(graph.forward.first[graph.core_size])
    return graph.backward.far[arcs], graph.forward.far[arcs]


@pytest.mark.parametrize("now", MOMENTS)
def test_no_arc_is_ever_faster_than_its_weight(now):
    rng, model = random.Random(now), city(now)
    router, shares, lowered = model.router(Limits(hops=3)), [], []
    for step in range(4):
        traffic = router.apply(live_step(model, rng, now), now) if step else router.traffic
        metrics = live_metrics(traffic)
        lowered.append(len(metrics.lowered.weights))
        for _ in range(40):
            start, span_s = now + rng.uniform(-3000, 8000), rng.choice([900, 3000, 20_000])
            window = window_for(metrics, start, span_s, False)
            weights, _ = weights_and_lengths.py_func(metrics.stored, metrics.lowered, window.metric)
            for arc in rng.sample(range(len(weights)), 25):
                leave = start + rng.uniform(0, span_s)
                if (arrive := timetable.arrival(traffic.shortcuts, arc, leave)) <= start + span_s:
                    before, after = (
                        paced(metrics.stored.clock, window, t) for t in (leave, arrive)
                    )
                    shares.append(weights[arc] * metrics.stored.unit_s / (after - before))
        now += rng.choice([120, 900])
    assert lowered[0] == 0 < lowered[-1]
    assert max(shares) <= 1
    assert np.median(shares) > 0.7


@pytest.mark.parametrize("seed", range(3))
def test_potentials_are_the_distances_in_their_metric(seed):
    rng, model = random.Random(seed), city(seed)
    router, now = model.router(Limits(hops=1 + seed)), MOMENTS[0]
    for _ in range(3):
        traffic = router.apply(live_step(model, rng, now), now)
    stored, (tail, head) = router.network.metrics, core_arcs(router.network)
    size = len(stored.chordal.rank)
    found = potentials.new_potentials(size)
    for metric in range(len(stored.weights)):
        weights, lengths = weights_and_lengths.py_func(stored, traffic.lowered, metric)
        graph = csr_array((weights.astype(float), (tail, head)), (size, size))
        for way, rising in ((graph.T, UP), (graph, DOWN)):
            goals = {state: rng.randrange(500) for state in rng.sample(range(size), 3)}
            potentials.forget_goal(found)
            for state, beyond in goals.items():
                potentials.add_to_goal(found, stored.chordal, state, beyond)
            potentials.spread_from_goal(found, stored.chordal, lengths, rising)
            true = (dijkstra(way, indices=list(goals)).T + list(goals.values())).min(axis=1)
            for state in rng.sample(range(size), size):
                ours = potentials.distance_to_goal(found, stored.chordal, lengths, rising, state)
                assert min(true[state], FAR) <= ours <= true[state]


@pytest.mark.parametrize("now", MOMENTS[:2])
@pytest.mark.parametrize("jitter_s", [0, 900])
def test_routes_equal_a_plain_dijkstra_under_live_traffic(now, jitter_s):
    rng, model = random.Random(now), city(now, jitter_s=jitter_s)
    router = model.router(Limits(hops=3))
    for _ in range(4):
        for _ in range(8):
            ends = rng.sample(range(model.node_count), 2)
            check_trip(model, router, *ends, now + rng.randint(-1500, 3000))
        router.apply(live_step(model, rng, now), now)
        now += rng.choice([120, 900])


@pytest.mark.parametrize("now", MOMENTS)
@pytest.mark.parametrize("when", ["depart_at", "arrive_by"])
@pytest.mark.parametrize("jitter_s", [0, 900])
def test_routes_and_matrices_equal_dijkstra_across_seams(now, when, jitter_s):
    rng, model = random.Random(now), city(now, jitter_s=jitter_s)
    router = model.router(Limits(hops=3))
    for _ in range(3):
        places, time = rng.sample(range(model.node_count), 10), {when: now + rng.randint(0, 3000)}
        matrix = router.matrix(places[:5], places[5:], **time)
        for (row, column), cell_s in np.ndenumerate(matrix.durations_s):
            ends = places[row], places[5 + column]
            best_s = router.route(*ends, algorithm="dijkstra", **time).duration_s
            assert router.route(*ends, **time).duration_s == pytest.approx(best_s, abs=0.03)
            assert cell_s == pytest.approx(best_s, abs=0.03)
            if when == "depart_at":
                assert router.route(*ends, k=1.1, **time).duration_s <= 1.1 * best_s + 0.03
        router.apply(live_step(model, rng, now), now)


def test_metrics_settle_far_fewer_states_than_floors_which_still_serve():
    timed = city(0).router(Limits(expansion=0))
    floors = Router(replace(timed.network, metrics=no_metrics()))
    trips = [(node, SIDE * SIDE - 1 - node) for node in range(30)]
    ours, theirs = (
        [router.route(*ends, depart_at=MOMENTS[0] + 3000) for ends in trips]
        for router in (timed, floors)
    )
    assert [one.duration_s for one in ours] == pytest.approx([one.duration_s for one in theirs])
    assert sum(one.settled for one in ours) < 0.5 * sum(one.settled for one in theirs)


def test_curves_that_are_mended_in_several_parts_give_dijkstras_routes(monkeypatch):
    monkeypatch.setattr("tidepath.core.live._CURVES_AT_A_TIME", 2)
    rng, model, now = random.Random(3), city(3), MOMENTS[0]
    router = model.router(Limits(hops=3))
    for _ in range(4):
        router.apply(live_step(model, rng, now), now)
        for _ in range(8):
            check_trip(model, router, *rng.sample(range(model.node_count), 2), now)
    assert len(model.curves) > 100
