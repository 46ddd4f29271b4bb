import math
import random
from datetime import date, datetime

import pytest

from tests.reference import DAY, Model, random_model
from tidepath.core.limits import Limits
from tidepath.errors import NoRouteError
from tidepath.network.time.calendar import Calendar
from tidepath.search.fastest import ALGORITHMS

LIMITS = [
    Limits(landmarks=4),
    Limits(expansion=0, landmarks=2),
    Limits(expansion=0.7, hops=3, landmarks=3),
    Limits(breakpoints=12, landmarks=8),
    Limits(expansion=100, hops=10**6, breakpoints=10**6),
]


def trips(model, seed, count, start=0, span=3 * DAY):
    rng = random.Random(seed)
    for _ in range(count):
        yield *rng.choices(range(model.node_count), k=2), round(start + rng.uniform(0, span), 3)


@pytest.mark.parametrize("seed", range(20))
def test_every_algorithm_equals_plain_dijkstra(seed):
    model = random_model(seed)
    router = model.router(LIMITS[seed % len(LIMITS)])
    for source, target, time in trips(model, seed, 15):
        best = model.arrival(source, target, time) - time
        for algorithm in ALGORITHMS:
            if best == math.inf:
                with pytest.raises(NoRouteError):
                    router.route(source, target, depart_at=time, algorithm=algorithm)
                continue
            route = router.route(source, target, depart_at=time, algorithm=algorithm)
            assert route.duration_s == pytest.approx(best, abs=0.01)
            assert (route.nodes[0], route.nodes[-1]) == (source, target)
            assert model.drive(route.nodes, time) - time == pytest.approx(best, abs=0.01)
            for k in (1.15, 2):
                near = router.route(source, target, depart_at=time, algorithm=algorithm, k=k)
                assert best - 0.01 <= near.duration_s <= k * best + 0.01
                driven = model.drive(near.nodes, time) - time
                assert driven <= near.duration_s + 0.01


@pytest.mark.parametrize("seed", range(10))
def test_arrive_by_finds_the_departure_again(seed):
    model = random_model(seed)
    router = model.router(LIMITS[seed % len(LIMITS)])
    for source, target, time in trips(model, seed, 15, start=DAY):
        arrival = model.arrival(source, target, time)
        for algorithm in ALGORITHMS if arrival < math.inf else ():
            route = router.route(source, target, arrive_by=arrival, algorithm=algorithm)
            assert route.depart_at.timestamp() == pytest.approx(time, abs=0.03)
            assert model.drive(route.nodes, time) == pytest.approx(arrival, abs=0.03)
            near = router.route(source, target, arrive_by=arrival, algorithm=algorithm, k=1.3)
            assert arrival - near.depart_at.timestamp() <= 1.3 * (arrival - time) + 0.03


def test_limits_hold():
    model = random_model(1, node_count=200)
    free, none, few = (
        model.router(limits).network.hierarchy
        for limits in (Limits(), Limits(expansion=0), Limits(breakpoints=20))
    )
    assert none.graph.core_size == 200
    assert free.graph.core_size < few.graph.core_size < 200
    assert max(few.typical.first[1:] - few.typical.first[:-1]) <= 20
    assert model.router(Limits(hops=2)).info.core_states > free.graph.core_size


def test_a_profile_that_is_not_fifo_is_repaired_by_waiting():
    router = Model(2, [(0, 1, [[(0, 100), (3600, 1000), (3700, 100)]])]).router()
    assert router.route(0, 1, depart_at=3600).duration_s == pytest.approx(200)
    assert router.info.report["links_made_fifo"] == 1


BERLIN = Calendar("Europe/Berlin", holiday_dates=(date(2026, 5, 14),))
SEAMS = [
    "2026-05-04T00:00+02:00",  # Sunday to Monday
    "2026-05-05T00:00+02:00",  # between two days of one type
    "2026-05-08T00:00+02:00",
    "2026-05-14T00:00+02:00",  # into a holiday
    "2026-05-15T00:00+02:00",
    "2026-03-29T03:00+02:00",  # the clocks go forward
    "2026-10-25T02:00+01:00",  # and back
    "1980-04-06T03:00+02:00",
]


@pytest.mark.parametrize(("seed", "day_types"), [(0, 4), (1, 4), (2, 1)])
def test_trips_are_exact_across_seams(seed, day_types):
    model = random_model(seed, calendar=BERLIN, day_types=day_types)
    router = model.router()
    assert router.info.core_states < 30
    for seam in (datetime.fromisoformat(text).timestamp() for text in SEAMS):
        for link, (tail, head, _) in list(enumerate(model.links))[::9]:
            if [ends[:2] for ends in model.links].count((tail, head)) == 1 and tail != head:
                for time in (seam - 3000, seam - 1000, seam, seam + 500):
                    served = router.link(tail, head, time).travel_time_s
                    assert served == pytest.approx(model.typical(link, time), abs=0.01)
        for source, target, time in trips(model, seam, 60, seam - 4500, 5000):
            try:
                plain = router.route(source, target, depart_at=time, algorithm="dijkstra")
            except NoRouteError:
                continue
            route = router.route(source, target, depart_at=time)
            assert route.duration_s == pytest.approx(plain.duration_s, abs=0.01)
            assert route.settled <= 2 * model.node_count
            back = router.route(source, target, arrive_by=route.arrive_at)
            plain = router.route(source, target, arrive_by=route.arrive_at, algorithm="dijkstra")
            assert back.depart_at.timestamp() == pytest.approx(
                plain.depart_at.timestamp(), abs=0.05
            )
            assert back.depart_at.timestamp() >= time - 0.05


def test_a_link_costs_what_its_own_day_says():
    weekday, sunday = [(0, 100)], [(0, 400)]
    chain = [(node, node + 1, [weekday, weekday, weekday, sunday]) for node in range(3)]
    router = Model(4, chain, BERLIN).router()
    route = router.route(0, 3, depart_at="2026-05-03T23:50")
    assert route.duration_s == pytest.approx(400 + 300 + 100)  # waiting for Monday is quicker
    assert router.route(0, 3, depart_at="2026-05-02T23:57").duration_s == pytest.approx(600)
    back = router.route(0, 3, arrive_by="2026-05-03T00:07")
    assert back.depart_at.isoformat()[:19] == "2026-05-02T23:57:00"


def test_elapsed_time_is_true_when_the_clocks_change():
    router = Model(2, [(0, 1, [[(0, 1800), (43_200, 1801)]])], BERLIN).router()
    spring = router.route(0, 1, depart_at="2026-03-29T01:45").body()
    assert spring["arrive_at"].startswith("2026-03-29T03:15:00")
    autumn = router.route(0, 1, depart_at="2026-10-25T02:45").body()
    assert autumn["depart_at"] == "2026-10-25T02:45:00+02:00"
    assert autumn["arrive_at"].startswith("2026-10-25T02:15:00")
    assert autumn["arrive_at"].endswith("+01:00")
