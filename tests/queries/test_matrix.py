import math
import random
from dataclasses import replace

import numpy as np
import orjson
import pytest

import tidepath
from tests.core.test_live import NOW, changes, line, random_step
from tests.live_traffic import MORNING, disturb, random_places, route_or_none
from tests.reference import DAY, random_model
from tests.search.fastest.test_fastest import BERLIN, LIMITS, SEAMS
from tidepath.core.prepare import prepare
from tidepath.errors import BadPlaceError, InputError, LimitError, UnknownNodeError
from tidepath.queries.matrix import MatrixQuery, locate_stops
from tidepath.queries.routes.route import to_json
from tidepath.times import parse_time


def check_against_routes(router, sources, targets, distances=True, **time):
    matrix = router.matrix(sources, targets, **time)
    routes = [[route_or_none(router, one, other, **time) for other in targets] for one in sources]
    durations = [[route.duration_s if route else np.nan for route in row] for row in routes]
    np.testing.assert_allclose(matrix.durations_s, durations, atol=0.03, rtol=0)
    if distances:
        lengths = [[route.distance_m if route else np.nan for route in row] for row in routes]
        np.testing.assert_allclose(matrix.distances_m, lengths, atol=0.01, rtol=0)
    alone = router.matrix(sources, targets, distances=False, **time)
    np.testing.assert_allclose(alone.durations_s, durations, atol=0.03, rtol=0)
    assert alone.distances_m is None
    return matrix


@pytest.mark.parametrize("seed", range(5))
def test_cells_equal_plain_dijkstra_under_any_live_traffic(seed):
    rng, model = random.Random(seed), random_model(seed, node_count=30)
    router = model.router(LIMITS[seed])
    for ahead in (0, 0, DAY, 2 * DAY - 2000, 9 * DAY):
        router.apply(random_step(model, rng, NOW), NOW)
        time = NOW + ahead + rng.randint(-1500, 3000)
        sources, targets = rng.choices(range(30), k=3), rng.choices(range(30), k=20)
        arrivals = [[model.arrival(one, other, time) for other in targets] for one in sources]
        found = router.matrix(sources, targets, depart_at=time).durations_s
        np.testing.assert_allclose(
            np.nan_to_num(found, nan=math.inf), np.subtract(arrivals, time), atol=0.03, rtol=0
        )
        check_against_routes(router, targets, sources, distances=False, arrive_by=time + 2000)


def test_cells_equal_routes_across_day_types_and_clock_changes():
    router = random_model(0, calendar=BERLIN, day_types=4).router()
    for seam in (parse_time(text, BERLIN.zone) for text in SEAMS):
        check_against_routes(router, range(0, 40, 7), range(1, 40, 5), depart_at=seam - 700)
        # These profiles are so steep at a seam that a route, which leaves at a whole millisecond,
        # arrives noticeably early. So compare the departures.
        matrix = router.matrix(range(0, 30, 7), [1, 26, 31], arrive_by=seam + 700)
        for (row, column), duration in np.ndenumerate(matrix.durations_s):
            ends = matrix.sources[row], matrix.targets[column]
            departure = router.route(*ends, arrive_by=seam + 700).depart_at.timestamp()
            assert seam + 700 - duration == pytest.approx(departure, abs=0.03)


@pytest.mark.parametrize("name", ["heidelberg", "manhattan"])
def test_cells_equal_routes_on_a_real_map_under_live_traffic(map_folder, name):
    router = disturb(tidepath.load(map_folder(name)))
    places = random_places(router, 30, seed=1)
    for ahead in (0, 1500, 9 * DAY):
        check_against_routes(router, places[:8], places[4:], depart_at=MORNING + ahead)
        live = check_against_routes(router, places[4:], places[:8], arrive_by=MORNING + ahead)
    typical = router.matrix(places[4:], places[:8], arrive_by=live.time_s, traffic=router.typical)
    assert (live.traffic_version, typical.traffic_version) == (7, 0)
    assert np.nanmax(live.durations_s - typical.durations_s) > 10


def test_places_on_one_link_and_turn_rules(city):
    town = city(
        """
        A>1>2>>>B---C
        |       |   |
        E-------D---F
        """,
        no_turn=["ABD"],
    )
    places = [town.place(mark) for mark in "12AD"]
    for time in ("depart_at", "arrive_by"):
        matrix = check_against_routes(town.router, places, places, **{time: "08:00"})
        assert matrix.distances_m[0, 1] == pytest.approx(50, abs=1)
        assert matrix.distances_m[1, 0] == pytest.approx(750, abs=3)
        assert not matrix.durations_s.diagonal().any()


@pytest.mark.parametrize("routed_alone", [0, 100])
def test_a_trip_that_must_beat_a_closure_arrives_early(routed_alone, monkeypatch):
    monkeypatch.setattr("tidepath.search.matrix.table._MOST_HELD_CELLS", routed_alone)
    router = line(6).router()
    router.apply(changes(incidents={"night": ([2], math.inf, NOW, NOW + 5000)}), NOW)
    matrix = router.matrix(range(6), [5], arrive_by=NOW + 2000)
    assert matrix.durations_s[:, 0] == pytest.approx([500, 400, 300, 200, 100, 0], abs=0.002)


def test_a_closure_that_begins_as_the_link_is_reached_counts():
    router = line(6).router()
    router.apply(changes(incidents={"now": ([2], math.inf, NOW + 200, NOW + 1000)}), NOW)
    matrix = router.matrix([0, 1], [5], depart_at=NOW, distances=False)
    assert matrix.durations_s.tolist() == [[1300], [400]]


def test_no_route_is_null():
    router = line(20).router()
    router.apply(changes(incidents={"gone": ([1], math.inf, NOW, math.inf)}, version=3), NOW)
    body = orjson.loads(to_json(router.matrix([0, 2], range(20), depart_at=NOW).body()))
    assert body["durations_s"][0] == [0, 100] + [None] * 18
    assert body["distances_m"][0] == [0, 800] + [None] * 18
    assert body["durations_s"][1][:4] == [200, 100, 0, 100]
    assert body["traffic_version"] == 3


def test_a_network_without_lengths_has_no_distances(city):
    dataset = city("A---B").dataset
    roads = replace(dataset.roads, link_length_m=np.empty(0, np.float32))
    matrix = tidepath.Router(prepare(replace(dataset, roads=roads))).matrix([1, 2])
    assert np.isfinite(matrix.durations_s).all()
    assert np.isnan(matrix.distances_m).all()


def query_of(router, sources, targets, by_arrival=False):
    stops = locate_stops(router.locate, sources, targets)
    return MatrixQuery(router.traffic, router.spaces, *stops, NOW, by_arrival)


@pytest.mark.parametrize("by_arrival", [False, True])
def test_blocks_make_up_the_whole(by_arrival, monkeypatch):
    monkeypatch.setattr("tidepath.queries.matrix._BLOCK_CELLS", 1)
    monkeypatch.setattr("tidepath.queries.matrix.core_count", lambda: 2)
    query = query_of(random_model(2).router(), range(30), range(15, 40), by_arrival)
    joined, blocks = np.zeros((30, 25)), list(query.blocks())
    for rows, columns, block in blocks:
        joined[rows, columns] = block.durations_s
    assert len(blocks) == 4
    np.testing.assert_array_equal(joined, query.answer().durations_s)


def test_refusals_name_their_cause():
    router = line().router()
    for sources, targets, error, cause in [
        ([], [1], InputError, "sources must be a list"),
        ("node:1", [1], InputError, "sources must be a list"),
        ([0], [1, 99], UnknownNodeError, r"targets\[1\]: node 99"),
        ([0, "here"], [1], BadPlaceError, r"sources\[1\]: 'here'"),
        ([0] * 1001, [1] * 1000, LimitError, "1,001 x 1,000"),
        ([0], [1] * 10_001, LimitError, "10,000 places"),
    ]:
        with pytest.raises(error, match=cause):
            router.matrix(sources, targets)
    with pytest.raises(InputError, match="another router"):
        router.matrix([0], traffic=line().router().traffic)
    with pytest.raises(LimitError, match="fewer sources"):
        query_of(router, [0] * 1000, [3]).answer(most_steps=1000)
