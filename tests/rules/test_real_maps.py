"""On real maps, routes are legal when they are driven, and as fast as plain Dijkstra's."""

from functools import cache
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import tidepath
from tests.live_traffic import disturb, random_places, route_or_none
from tests.rules.law import CAR, LORRY, Law, stretches_of

MONDAY_S = 1_777_240_800  # 2026-04-27, in a week with a holiday in Italy and Germany
COUNTRIES = {"manhattan": "US", "milan": "IT", "heidelberg": "DE"}
OPTIONS = {"car": {}, "lorry": {"vehicle": "truck", "height_m": 4, "weight_t": 18}}
law_of = cache(Law)


def trips(router, count):
    """Over a week. Every fourth ends near a timed rule, since few random trips meet one."""
    random, network = np.random.default_rng(5), router.network
    rules, roads = network.rules, network.roads
    timed = rules.clauses["rule"][rules.clauses["schedule"] >= 0]
    links = np.append(
        np.flatnonzero(np.isin(rules.link_rule, timed)),
        network.moves.link[np.isin(rules.move_rule, timed)],
    )
    for number in range(count):
        origin, destination = random.choice(roads.node_lonlat, 2)
        if number % 4 == 0:
            near = roads.node_lonlat[roads.link_head[random.choice(links)]]
            destination = near + random.normal(0, 0.002, 2)
        time = MONDAY_S + int(random.integers(7 * 86_400))
        yield origin, destination, {"arrive_by" if number % 5 == 0 else "depart_at": time}


def assert_exact(router, origin, destination, **options):
    fast = route_or_none(router, origin, destination, **options)
    plain = route_or_none(router, origin, destination, algorithm="dijkstra", **options)
    assert (fast is None) == (plain is None), (origin, destination, options)
    if fast:
        end = "depart_at" if "arrive_by" in options else "arrive_at"
        gap_s = (getattr(fast, end) - getattr(plain, end)).total_seconds()
        assert abs(gap_s) <= 0.05, (origin, destination, options)
    return fast


def test_the_independent_check_sees_offences(city):
    town = city(
        "A---B---C---D---E",
        ways={"BC": {"access:conditional": "no @ (Mo-Fr 22:00-06:00; PH off)"}},
        nodes={"D": {"maxheight": "12'6\""}},
        restrictions=[("BCD", {"restriction:conditional": "no_straight_on @ (05:00-07:00)"})],
    )
    law = Law(town.file, ZoneInfo("Europe/Berlin"), "DE")
    driven = stretches_of(town.route("A", "E", depart_at=MONDAY_S + 12 * 3600))

    def offences(hours, vehicle=CAR):
        moved = [(way, nodes, time + hours * 3600) for way, nodes, time in driven]
        return [kind for kind, _ in law.offences(moved, vehicle)]

    assert (offences(0), offences(0, LORRY)) == ([], ["closed node"])
    assert (offences(11), offences(17)) == (["closed road"], ["closed road", "banned turn"])
    assert offences(4 * 24 + 11) == []


@pytest.mark.parametrize("vehicle", OPTIONS)
@pytest.mark.parametrize("name", COUNTRIES)
def test_a_thousand_routes_break_no_rule_when_they_pass_it(map_router, map_file, name, vehicle):
    router = map_router(name)
    law, routed = law_of(map_file(name), router.network.calendar.zone, COUNTRIES[name]), 0
    law.judged.clear()
    for origin, destination, time in trips(router, 2000):
        if route := route_or_none(router, origin, destination, **time, **OPTIONS[vehicle]):
            offences = law.offences(stretches_of(route), LORRY if vehicle == "lorry" else CAR)
            assert not list(offences), (origin, destination, time)
            if (routed := routed + 1) == 1000:
                break
    assert routed == 1000
    assert min(law.judged[True], law.judged[False]) > 0


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize("name", COUNTRIES)
def test_tdcalt_equals_dijkstra_for_every_vehicle(map_folder, name, live):
    """`benchmarks.rules --check` compares any number of trips."""
    router = tidepath.load(map_folder(name))
    router = disturb(router, now=MONDAY_S + 8 * 3600) if live else router
    kinds = [*OPTIONS.values(), {"avoid": ["motorway", "toll", "tunnel"]}]
    routed = 0
    for number, (origin, destination, time) in enumerate(trips(router, 150)):
        if live and number % 2:
            time = dict.fromkeys(time, MONDAY_S + 8 * 3600 + 10 * number)
        routed += bool(assert_exact(router, origin, destination, **time, **kinds[number % 3]))
    assert routed >= 120


@pytest.mark.parametrize("options", [*OPTIONS.values(), {"avoid": ["motorway", "tunnel"]}])
def test_matrices_and_departures_equal_single_routes(map_router, options):
    router = map_router("heidelberg")
    places = random_places(router, 12, 1)
    for key, distances in (("depart_at", False), ("depart_at", True), ("arrive_by", True)):
        time = {key: MONDAY_S + 22 * 3600 - 200}
        routes = [route_or_none(router, a, b, **time, **options) for a in places for b in places]
        matrix = router.matrix(places, distances=distances, **time, **options)
        expected = [route.duration_s if route else np.nan for route in routes]
        assert matrix.durations_s.ravel() == pytest.approx(expected, abs=0.05, nan_ok=True)
    ends = max(filter(None, routes), key=lambda route: route.duration_s).legs[0]
    ends, start = (ends.origin, ends.destination), MONDAY_S + 21 * 3600
    day = router.departures(*ends, earliest=start, latest=start + 5400, **options)
    for time in range(start, start + 5400, 270):
        expected = router.route(*ends, depart_at=time, **options).duration_s
        assert day.duration_at(time) == pytest.approx(expected, abs=0.05)
