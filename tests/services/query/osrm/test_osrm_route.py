from datetime import datetime
from itertools import pairwise
from urllib.parse import quote

import numpy as np
import pytest
from routingpy.utils import decode_polyline5, decode_polyline6
from shapely import LineString
from tidepath.services.query.api.routes import RouteBody

from benchmarks.simulated_traces import random_trip
from tidepath.network.geometry import encode_polyline
from tidepath.network.roads import distances_m
from tidepath.network.time.changes import Changes, Incident

AT = "2026-05-04T08:00:00+02:00"


def nodes(body):
    """The letters passed between the ends of each leg."""
    legs = body["routes"][0]["legs"]
    return ["".join(chr(64 + node) for node in leg["annotation"]["nodes"][1:-1]) for leg in legs]


def test_a_plain_request_gets_exactly_osrms_fields(osrm, town):
    body = osrm(town, "route", "14")
    [route] = body["routes"]
    assert set(body) == {"code", "routes", "waypoints"}
    assert set(route) == {"legs", "weight_name", "weight", "duration", "distance", "geometry"}
    assert route["duration"] == pytest.approx(30, abs=0.05)
    assert route["distance"] == pytest.approx(300, abs=0.2)
    assert route["legs"][0]["steps"] == []
    assert [point["name"] for point in body["waypoints"]] == ["Main Street"] * 2


def test_the_three_geometries_are_one_line(osrm, town):
    five, six, plain = (
        osrm(town, "route", "1E", f"overview=full&geometries={form}")["routes"][0]["geometry"]
        for form in ("polyline", "polyline6", "geojson")
    )
    assert np.allclose(decode_polyline5(five), plain["coordinates"], atol=1e-5, rtol=0)
    assert np.allclose(decode_polyline6(six), plain["coordinates"], atol=1e-6, rtol=0)
    assert "geometry" not in osrm(town, "route", "1E", "overview=false")["routes"][0]


def test_steps_name_the_turn_and_describe_its_junction(osrm, town):
    [leg] = osrm(town, "route", "1D", "steps=true")["routes"][0]["legs"]
    depart, turn, arrive = leg["steps"]
    assert leg["summary"] == "Main Street, Side <Street>"
    assert (depart["ref"], turn["name"], arrive["duration"]) == ("B1", "Side <Street>", 0)
    assert (turn["maneuver"]["type"], turn["maneuver"]["modifier"]) == ("turn", "right")
    [crossing] = turn["intersections"]
    assert (crossing["bearings"], crossing["entry"]) == ([90, 180, 270], [True, True, False])
    assert (crossing["in"], crossing["out"]) == (2, 1)


def test_our_own_route_has_steps_only_when_asked(send, town):
    url = "/v1/route?from=node:1&to=node:4"
    assert "steps" not in send(town.router, url).json()["legs"][0]
    [leg] = RouteBody(**send(town.router, f"{url}&steps=true").json()).legs
    assert leg.steps[1].instruction == "Turn right onto Side <Street>"


def test_by_default_a_via_point_is_passed_without_turning_round(osrm, town):
    assert "".join(nodes(osrm(town, "route", "121", "annotations=nodes"))) in ("BCEDB", "BDECB")
    assert nodes(osrm(town, "route", "121", "annotations=nodes&continue_straight=false")) == [
        "B",
        "B",
    ]


def test_points_that_are_not_waypoints_do_not_end_a_leg(osrm, town):
    body = osrm(town, "route", "121", "waypoints=0;2&steps=true&continue_straight=false")
    [leg] = body["routes"][0]["legs"]
    assert len(body["waypoints"]) == 2
    assert [step["maneuver"].get("modifier") for step in leg["steps"]] == [None, "uturn", None]
    assert leg["distance"] == pytest.approx(300, abs=0.2)


@pytest.mark.parametrize("marks", ["11", "BB", "1BB4", "1144"])
def test_a_repeated_point_gives_a_leg_of_no_length(osrm, town, marks):
    legs = osrm(town, "route", marks, "steps=true&annotations=true")["routes"][0]["legs"]
    for leg, (one, other) in zip(legs, pairwise(marks), strict=True):
        assert (leg["duration"] == leg["distance"] == 0) == (one == other)
        assert [step["maneuver"]["type"] for step in leg["steps"]] == ["depart", "arrive"]


def test_bearings_and_approaches_choose_the_direction(osrm, town):
    def passed(marks, options):
        return nodes(osrm(town, "route", marks, f"annotations=nodes&{options}"))

    assert passed("21", "bearings=;") == ["B"]
    assert passed("21", "bearings=90,20;") == ["CEDB"]
    assert passed("16", "approaches=;opposite") == ["B"]
    assert passed("16", "approaches=;curb") == ["BDEC"]


def test_no_segment_is_worded_as_vroom_expects(osrm, town):
    body = osrm(town, "route", "16", "radiuses=unlimited;10", "NoSegment", profile="car")
    assert body["message"] == "Could not find a matching segment for coordinate 1"
    assert osrm(town, "route", "16", "radiuses=;60")["waypoints"][1]["distance"] == pytest.approx(
        50, abs=0.1
    )


def test_no_route(osrm, city):
    osrm(city("A-1->-2-B"), "route", "21", code="NoRoute")
    osrm(city("A-1->-2-B"), "route", "212", code="NoRoute")


@pytest.mark.parametrize("digits", [5, 6])
def test_a_polyline_stands_for_the_coordinates_escaped_or_not(send, town, digits):
    line = encode_polyline(np.array([town.lonlat("1"), town.lonlat("4")]), digits)
    assert "?" in line
    for text in (line, quote(line)):
        url = f"/route/v1/car/polyline{'6' * (digits == 6)}({text}).json?overview=false"
        assert send(town.router, url).json()["routes"][0]["distance"] == pytest.approx(300, abs=1)


def test_annotations_show_which_segment_is_jammed(osrm, city):
    town = city("A-1-B---C-2-D", ways={"ABCD": {"oneway": "yes"}})
    now = datetime.fromisoformat(AT).timestamp()
    jam = Incident(np.array([1], np.int32), np.array([100.0]), now - 60, now + 3600)
    town.router.apply(Changes(7, incidents={"jam": jam}), now)
    body = osrm(town, "route", "12", f"annotations=true&depart_at={AT}")
    annotation = body["routes"][0]["legs"][0]["annotation"]
    assert annotation["duration"] == pytest.approx([5, 100, 5], abs=0.05)
    assert (annotation["speed"], annotation["datasources"]) == ([10, 1, 10], [0, 1, 0])
    assert (annotation["nodes"], body["traffic_version"]) == ([1, 2, 3, 4], 7)


@pytest.fixture(scope="module")
def trips(map_router):
    router, rng = map_router("heidelberg"), np.random.default_rng(4)
    ends = [random_trip(router, rng, AT).coordinates[[0, -1]] for _ in range(10)]
    return router, [(pair, ";".join(f"{lon},{lat}" for lon, lat in pair)) for pair in ends]


def test_times_are_those_of_our_own_api_however_they_are_written(send, trips):
    router, pairs = trips

    def first(points, profile, options=""):
        return send(router, f"/route/v1/{profile}/{points}?{options}").json()["routes"][0]

    for ends, points in pairs:
        rush = router.route(*ends, depart_at=AT)
        for profile, options in (
            ("driving", f"depart_at={AT}"),
            ("driving", f"depart_at={quote(AT)}"),
            ("car@2026-05-04T08:00", ""),
            ("car", f"arrive_by={rush.arrive_at.timestamp()}"),
        ):
            assert first(points, profile, options)["duration"] == pytest.approx(
                rush.duration_s, abs=0.05
            )
        assert first(points, "car@08:00")["depart_at"][11:16] == "08:00"
    assert first(points, "car@2026-05-04T03:00")["duration"] < rush.duration_s - 1


def test_the_parts_of_a_real_route_fit_together(send, trips):
    router, pairs = trips
    options = "steps=true&annotations=true&geometries=geojson&alternatives=2"
    for _, points in pairs:
        full, simple = (
            send(router, f"/route/v1/car@{AT}/{points}?{options}&overview={overview}").json()[
                "routes"
            ]
            for overview in ("full", "simplified")
        )
        for route, outline in zip(full, simple, strict=True):
            [leg], line = route["legs"], route["geometry"]["coordinates"]
            steps, annotation = leg["steps"], leg["annotation"]
            drawn = [point for step in steps[:-1] for point in step["geometry"]["coordinates"][1:]]
            assert [line[0], *drawn] == line
            assert sum(step["duration"] for step in steps) == pytest.approx(
                leg["duration"], abs=0.2
            )
            assert len(annotation["nodes"]) == len(annotation["speed"]) + 1 == len(line)
            apart_m = distances_m(np.array(line[:-1]), np.array(line[1:]))
            assert annotation["distance"] == pytest.approx(apart_m, abs=0.3)
            assert 0.5 * leg["duration"] < sum(annotation["duration"]) < leg["duration"] + 0.1
            fewer = outline["geometry"]["coordinates"]
            assert len(fewer) < len(line)
            size = np.ptp(line, axis=0).max()
            assert LineString(fewer).hausdorff_distance(LineString(line)) < size / 300
