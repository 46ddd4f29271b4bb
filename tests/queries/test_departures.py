import math
import random
from itertools import pairwise

import numpy as np
import orjson
import pytest

import tidepath
from tests.core.test_live import NOW, changes, line, random_step
from tests.live_traffic import MORNING, disturb, random_places, route_or_none
from tests.reference import DAY, Model, random_model
from tests.search.fastest.test_fastest import BERLIN, LIMITS, SEAMS
from tidepath.errors import BadTimeError, LimitError, NoRouteError
from tidepath.queries.routes.route import to_json
from tidepath.search.path import drive_path
from tidepath.times import parse_time


def check_against_routes(router, origin, destination, earliest, latest, samples=60):
    """At random times, at breakpoints, and on both sides of each jump."""
    if not route_or_none(router, origin, destination, depart_at=earliest):
        return None
    found = router.departures(origin, destination, earliest=earliest, latest=latest)
    times, rng = found.departures_s, np.random.default_rng(0)
    assert (times[0], times[-1]) == (earliest, latest)
    assert np.all(np.diff(times) > 0)
    close = np.flatnonzero(np.diff(times) < 0.01)[:samples]
    between = rng.uniform(earliest, latest, samples).round(3)
    for time in [*between, *rng.choice(times, samples), *times[close], *times[close + 1]]:
        route = route_or_none(router, origin, destination, depart_at=time)
        assert found.duration_at(time) == (route and pytest.approx(route.duration_s, abs=0.04))
    assert found.best.duration_s == pytest.approx(np.nanmin(found.durations_s), abs=0.04)

    spans = sorted(
        (start.timestamp(), end.timestamp(), at)
        for at, choice in enumerate(found.routes)
        for start, end in choice.fastest
    )
    assert (spans[0][0], spans[-1][1]) == (earliest, times[np.isfinite(found.durations_s)][-1])
    assert all(one[1] == other[0] and one[2] != other[2] for one, other in pairwise(spans))
    for start, end, at in spans:
        time, driven = round((start + end) / 2, 3), found.routes[at].route.legs[0].path.driven
        duration = drive_path(router.traffic, driven.copy(), time).duration_s
        assert end - start < 0.01 or duration == pytest.approx(found.duration_at(time), abs=0.04)
    return found


@pytest.mark.parametrize("seed", range(5))
def test_the_profile_equals_plain_dijkstra_under_any_live_traffic(seed):
    rng, model = random.Random(seed), random_model(seed, node_count=30)
    router = model.router(LIMITS[seed])
    for ahead in (0, 0, 0, 0, 2 * DAY - 5000, 9 * DAY):
        router.apply(random_step(model, rng, NOW), NOW)
        ends, start = rng.sample(range(30), 2), NOW + ahead - 5000
        found = check_against_routes(router, *ends, start, start + 6 * 3600)
        for time in (start + rng.randrange(9000) for _ in range(10 if found else 0)):
            duration = model.arrival(*ends, time) - time
            assert (found.duration_at(time) or math.inf) == pytest.approx(
                duration or math.inf, abs=0.04
            )


def test_the_profile_is_exact_across_day_types_and_clock_changes():
    router = random_model(0, calendar=BERLIN, day_types=4).router()
    for seam in (parse_time(text, BERLIN.zone) for text in SEAMS):
        assert check_against_routes(router, 3, 22, seam - 4000, seam + 1000)
    assert check_against_routes(router, 3, 22, seam - DAY / 2, seam + DAY / 2 + 3600)


def test_the_profile_equals_routes_on_a_real_map_under_live_traffic(map_folder):
    router = disturb(tidepath.load(map_folder("heidelberg")))
    places, choices = random_places(router, 40, seed=0), 0  # the trips that `disturb` hits
    for at in range(0, 16, 2):
        start, hours = (MORNING - 8 * 3600, 24) if at < 12 else (MORNING + 9 * DAY, 2)
        found = check_against_routes(router, *places[at : at + 2], start, start + hours * 3600)
        choices = max(choices, len(found.routes) if found else 0)
    assert choices >= 3


def test_a_route_that_is_best_for_a_minute_is_found():
    dip = [(0, 600), (29_000, 600), (29_200, 490), (29_260, 490), (29_460, 600)]
    model = Model(3, [(0, 2, [[(0, 600)]]), (0, 1, [[(0, 100)]]), (1, 2, [dip])])
    body = orjson.loads(to_json(model.router().departures(0, 2, earliest=0).body()))
    assert [point["duration_s"] for point in body["profile"]] == [600, 600, 590, 590, 600, 600]
    assert [route["nodes"] for route in body["routes"]] == [[0, 2], [0, 1, 2]]
    assert [len(route["fastest"]) for route in body["routes"]] == [2, 1]
    assert body["routes"][1]["fastest"][0]["from"].startswith("1970-01-01T08:04:41.8")
    assert body["best"] == {
        "depart_at": "1970-01-01T08:05:00+00:00",
        "arrive_at": "1970-01-01T08:14:50+00:00",
        "duration_s": 590,
        "route": 1,
    }


def test_roadworks_beyond_the_horizon_do_not_hide_a_detour():
    dip = [(0, 600), (29_000, 600), (29_200, 490), (29_460, 600)]
    links = [(0, 2, [[(0, 50)]]), (0, 2, [[(0, 600)]]), (0, 1, [[(0, 100)]]), (1, 2, [dip])]
    router = Model(3, links).router()
    router.apply(changes(incidents={"works": ([0], math.inf, 0, 30 * DAY)}), 0)
    found = router.departures(0, 2, earliest=9 * DAY)
    assert (found.best.duration_s, found.best.nodes) == (590, [0, 1, 2])


def test_a_slice_with_too_many_breakpoints_is_halved(monkeypatch):
    zigzag = [(time, 100 + time % 120 / 2) for time in range(0, DAY, 60)]
    router = Model(2, [(0, 1, [zigzag])]).router()
    monkeypatch.setattr("tidepath.search.profile.slices.LINE_ROWS", 24)
    found = router.departures(0, 1, earliest=0, latest=3600)
    assert found.durations_s == pytest.approx([value for _, value in zigzag[:61]], abs=0.01)


def test_a_closure_is_a_jump_and_then_a_wait():
    router = line().router()
    router.apply(changes(incidents={"night": ([1], math.inf, NOW + 1000, NOW + 9000)}), NOW)
    found = router.departures(0, 3, earliest=NOW, latest=NOW + 10_000)
    assert found.departures_s - NOW == pytest.approx([0, 899.999, 900, 8900, 10_000], abs=1e-4)
    assert found.durations_s == pytest.approx([300, 300, 8300, 300, 300], abs=1e-3)
    assert found.best.depart_at.timestamp() == NOW


def test_a_closure_with_no_end_ends_the_profile():
    router = line().router()
    router.apply(changes(incidents={"gone": ([1], math.inf, NOW + 1000, math.inf)}), NOW)
    body = orjson.loads(to_json(router.departures(0, 3, earliest=NOW).body()))
    points = [(point["offset_s"], point["duration_s"]) for point in body["profile"]]
    assert points == [(0, 300), (899.999, 300), (900, None), (DAY, None)]
    with pytest.raises(NoRouteError):
        router.departures(0, 3, earliest=NOW + 900)


def test_parts_of_one_link_under_an_incident(city):
    town = city("A-1---2-B")
    router, ends = town.router, (town.place("1"), town.place("2"))
    router.apply(changes(incidents={"slow": ([0, 1], 400, NOW + 100, NOW + 900)}), NOW)
    found = check_against_routes(router, *ends, NOW, NOW + 1000)
    assert (found.durations_s.min(), found.durations_s.max()) == pytest.approx((10, 200), rel=0.01)


def test_one_instant_and_one_place(city):
    town = city("A-1---B")
    instant = town.router.departures(1, 2, earliest=NOW, latest=NOW)
    assert instant.durations_s == pytest.approx([15], abs=0.1)
    for place in (town.place("A"), town.place("1")):
        assert town.router.departures(place, place).durations_s.tolist() == [0, 0]


def test_refusals_name_their_cause(monkeypatch):
    router = line().router()
    with pytest.raises(BadTimeError, match="before earliest"):
        router.departures(0, 3, earliest=NOW, latest=NOW - 1)
    with pytest.raises(LimitError, match="25 hours"):
        router.departures(0, 3, earliest=NOW, latest=NOW + 2 * DAY)
    with pytest.raises(BadTimeError, match="outside the window"):
        router.departures(0, 3, earliest=NOW).duration_at(NOW - 1)
    monkeypatch.setattr("tidepath.queries.departures.MOST_STEPS", 200_000)
    with pytest.raises(LimitError, match="shorten the window"):
        router.departures(0, 3)
