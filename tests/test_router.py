import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import tidepath
from tests.reference import Model, random_model
from tidepath.functions.batch import pack
from tidepath.network.geometry import encode_polyline
from tidepath.network.time.changes import Changes, Incident

NOW = 1_790_000_000
FLAT = [[(0, 100)]]


def test_each_leg_starts_when_the_last_one_ends():
    jam_after_five_past = [[(0, 100), (299, 100), (300, 700), (7200, 700), (9000, 100)]]
    router = Model(3, [(0, 1, FLAT), (1, 2, jam_after_five_past)]).router()
    assert router.route(0, 2, via=[1], depart_at=0).duration_s == pytest.approx(200)
    route = router.route(0, 2, via=["node:1"], stop_s=[200], depart_at=0)
    assert [leg.duration_s for leg in route.legs] == pytest.approx([100, 700])
    assert (route.duration_s, route.nodes) == (pytest.approx(1000), [0, 1, 2])
    back = router.route(0, 2, via=[1], stop_s=[200], arrive_by=2000)
    assert back.depart_at.timestamp() == pytest.approx(1000, abs=0.01)
    assert (back.legs[1].depart_at - back.legs[0].arrive_at).total_seconds() == pytest.approx(200)


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"destination": 99}, tidepath.UnknownNodeError, "node 99"),
        ({"destination": "node:" + "9" * 25}, tidepath.UnknownNodeError, "999"),
        ({"origin": 1, "destination": 0}, tidepath.NoRouteError, "node:1 to node:0"),
        ({"depart_at": "soon"}, tidepath.BadTimeError, "depart_at 'soon'"),
        ({"origin": "17"}, tidepath.BadPlaceError, "write node:17"),
        ({"origin": "9.1,45.4"}, tidepath.BadPlaceError, "no coordinates"),
        ({"from_bearing": 90}, tidepath.BadPlaceError, "bearing"),
        ({"k": 0.9}, tidepath.InputError, "k must"),
        ({"k": math.nan}, tidepath.InputError, "k must"),
        ({"algorithm": "magic"}, tidepath.InputError, "tdcalt"),
        ({"stop_s": [5]}, tidepath.InputError, "per via point"),
        ({"via": [0], "stop_s": [-1]}, tidepath.InputError, "stop_s"),
        ({"via": "node:1"}, tidepath.InputError, "list of places"),
        ({"via": [0] * 501}, tidepath.LimitError, "500 via points"),
    ],
)
def test_each_fault_has_its_own_error(options, error, cause):
    router = Model(2, [(0, 1, FLAT)]).router()
    with pytest.raises(error, match=cause):
        router.route(**{"origin": 0, "destination": 1, **options})


def test_via_points_may_be_an_array_and_their_stop_one_number(city):
    town = city("A---B---C")
    via = np.array([town.lonlat("B"), town.lonlat("C")])
    assert [leg.stop_s for leg in town.route("A", "A", via=via, stop_s=60).legs] == [60, 60, 0]


def test_a_location_of_a_larger_network_and_an_unknown_geometry_are_refused(city):
    small, large = city("A---B"), city("A-B-C-D-E").router
    with pytest.raises(tidepath.BadPlaceError, match="another network"):
        small.router.route(1, large.locate(5))
    with pytest.raises(tidepath.InputError, match="geometry must be one of"):
        small.route("A", "B").body("polyline")


def test_a_trip_to_the_same_node_is_empty():
    route = Model(3, [(0, 1, FLAT)]).router().route(2, 2, arrive_by=NOW)
    assert (route.duration_s, route.distance_m, route.nodes) == (0, 0, [2])


def test_every_answer_under_updates_belongs_to_the_version_that_it_names():
    model = random_model(3, node_count=60)
    router, links = model.router(), np.arange(len(model.links), dtype=np.int32)

    def slow_everything(version):
        jam = Incident(links, np.full(len(links), 1000.0 * version), NOW, NOW + 10**6)
        router.apply(Changes(version, incidents={"all": jam}), NOW)

    slow_everything(1)
    hops = round(router.route(0, 30, depart_at=NOW).duration_s / 1000)
    with ThreadPoolExecutor(4) as pool:
        asked = [pool.submit(router.route, 0, 30, depart_at=NOW + 1) for _ in range(400)]
        for version in range(2, 8):
            slow_everything(version)
            asked += [pool.submit(router.route, 0, 30, depart_at=NOW + 1) for _ in range(100)]
    routes = [future.result() for future in asked]
    assert routes[-1].traffic_version == 7
    assert all(route.duration_s == 1000 * hops * route.traffic_version for route in routes)


def test_live_traffic_holds_only_on_its_own_segment(city):
    town = city("A---B---C---D", ways={"ABCD": {"highway": "residential", "maxspeed": "36"}})
    router, roads = town.router, town.router.network.roads
    assert roads.link_count == 2
    ends = roads.node_id[roads.segment_tail], roads.node_id[roads.segment_head]
    middle = np.flatnonzero((ends[0] == 2) & (ends[1] == 3)).astype(np.int32)

    def durations():
        trips = ((1, 2), (2, 3), (1, 4), (4, 1))
        return [router.route(*trip, depart_at=NOW + 100).duration_s for trip in trips]

    curve = [(NOW, 10), (NOW + 1, 60), (NOW + 900, 60), (NOW + 1800, 10)]
    router.apply(Changes(1, segments=middle, curves=pack([curve])), NOW)
    assert durations() == pytest.approx([10, 60, 80, 30], abs=0.1)
    assert router.link(2, 3, NOW + 100).travel_time_s == pytest.approx(60)
    assert router.link(1, 2, NOW + 100).travel_time_s == pytest.approx(10, abs=0.1)
    closed = Incident(middle, np.array([math.inf]), NOW, NOW + 3600)
    router.apply(Changes(2, incidents={"works": closed}), NOW)
    assert durations() == pytest.approx([10, 3510, 3530, 30], abs=0.1)


def test_a_link_report_draws_the_day_that_routes_meet():
    router = Model(2, [(0, 1, [[(0, 100), (28_800, 300), (50_000, 100)]])]).router()
    day = NOW // 86_400 * 86_400
    jam = Incident(np.array([0], np.int32), np.array([900.0]), day + 36_000, day + 40_000)
    router.apply(Changes(1, incidents={"jam": jam}), day)
    report = router.link(0, 1, day + 28_800)
    assert (report.travel_time_s, report.typical_s, report.floor_s) == (300, 300, 80)
    assert [point.travel_time_s for point in report.typical_breakpoints] == [100, 300, 100, 100]
    times = [tidepath.times.parse_time(point.at, None) for point in report.breakpoints]
    values = [point.travel_time_s for point in report.breakpoints]
    for time in range(day + 17, day + 86_400, 199):
        drawn = np.interp(time, times, values)
        assert drawn == pytest.approx(router.route(0, 1, depart_at=time).duration_s, abs=0.2)
    with pytest.raises(tidepath.UnknownLinkError, match="one-way"):
        router.link(1, 0)


def test_polyline_matches_the_published_example():
    points = np.array([[-120.2, 38.5], [-120.95, 40.7], [-126.453, 43.252]])
    assert encode_polyline(points, 5) == "_p~iF~ps|U_ulLnnqC_mqNvxq`@"
