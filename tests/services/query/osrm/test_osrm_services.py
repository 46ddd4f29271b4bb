import random

import pytest
from tidepath.services.query.osrm.options import OPTIONS

from tests.reference import random_model

AT = "2026-05-04T08:00:00+02:00"


@pytest.mark.parametrize("time", [f"depart_at={AT}", f"arrive_by={AT}"])
def test_table_cells_are_the_routes(osrm, town, time):
    table = osrm(town, "table", "1E64", f"annotations=duration,distance&sources=0;1&{time}")
    assert (len(table["sources"]), len(table["destinations"])) == (2, 4)
    for row, source in enumerate("1E"):
        for column, target in enumerate("1E64"):
            [route] = osrm(town, "route", source + target, time)["routes"]
            assert table["durations"][row][column] == pytest.approx(route["duration"], abs=0.05)
            assert table["distances"][row][column] == pytest.approx(route["distance"], abs=0.05)


def test_a_cell_with_no_route_is_null_or_falls_back_on_a_straight_line(osrm, city):
    town = city("A-1->-2-B")
    plain = osrm(town, "table", "12")
    assert plain["durations"] == [[0, pytest.approx(10, abs=0.05)], [None, 0]]
    assert "distances" not in plain
    filled = osrm(town, "table", "12", "fallback_speed=2&scale_factor=3&skip_waypoints=true")
    assert filled["durations"][1] == pytest.approx([150, 0], abs=0.2)
    assert set(filled) == {"code", "durations", "fallback_speed_cells"}
    assert filled["fallback_speed_cells"] == [[1, 0]]


def test_nearest_lists_each_street_once(osrm, town):
    found = osrm(town, "nearest", "1", "number=3&generate_hints=false")["waypoints"]
    assert sorted(found[0]["nodes"]) == [1, 2]
    assert [round(point["distance"]) for point in found] == [0, 100, 100]
    assert set(found[0]) == {"nodes", "location", "name", "distance"}
    assert osrm(town, "nearest", "1", "bearings=270,10")["waypoints"][0]["nodes"] == [2, 1]
    osrm(town, "nearest", "6", "radiuses=5", "NoSegment")


def test_match_gives_a_leg_between_each_two_points(osrm, town):
    body = osrm(town, "match", "1234", "timestamps=100;115;120;130&steps=true&annotations=nodes")
    [matching] = body["matchings"]
    assert [round(leg["distance"]) for leg in matching["legs"]] == [150, 50, 100]
    assert [point["waypoint_index"] for point in body["tracepoints"]] == [0, 1, 2, 3]
    assert 0.9 < matching["confidence"] <= 1


def test_match_joins_legs_splits_at_gaps_and_takes_times(osrm, town):
    joined = osrm(town, "match", "1234", f"waypoints=0;3&arrive_by={AT}")
    assert [point["waypoint_index"] for point in joined["tracepoints"]] == [0, None, None, 1]
    assert joined["matchings"][0]["arrive_at"][:18] in ("2026-05-04T07:59:5", "2026-05-04T08:00:0")
    times = "timestamps=0;15;900;910"
    split = osrm(town, "match", "1234", times)
    assert [point["matchings_index"] for point in split["tracepoints"]] == [0, 0, 1, 1]
    assert len(osrm(town, "match", "1234", f"{times}&gaps=ignore&tidy=true")["matchings"]) == 1
    osrm(town, "match", "1234", f"{times}&waypoints=0;3", "NoMatch")
    osrm(town, "match", "51", "timestamps=0;5", "NoMatch")


def test_our_own_match_route_agrees(send, town):
    points = "&".join(f"points={town.place(mark)}" for mark in "1234")
    body = send(town.router, f"/v1/match?{points}&accuracy_m=5").json()
    assert body["matchings"][0]["nodes"] == [2, 3]
    assert [point["matching"] for point in body["points"]] == [0] * 4
    assert send(town.router, "/v1/match?points=node:1&points=node:2").json()["code"] == "bad_place"


TWO = "13.401,52.4995;13.404,52.4995"


@pytest.mark.parametrize(
    ("url", "code", "cause"),
    [
        ("/route/v1/driving", "InvalidUrl", "should be"),
        (f"/route/v2/car/{TWO}", "InvalidVersion", "v1"),
        (f"/tile/v1/car/{TWO}", "InvalidService", "tile"),
        (f"/route/v1/foot/{TWO}", "InvalidValue", "for cars"),
        (f"/route/v1/car/{TWO}.flatbuffers", "InvalidOptions", "flatbuffers"),
        ("/route/v1/car/13.4,52.5", "InvalidOptions", "at least two"),
        ("/route/v1/car/13.4,52.5;nan,inf", "InvalidQuery", "coordinate 1"),
        ("/route/v1/car/13.4,52.5;13.4,152.5", "InvalidValue", "coordinate 1"),
        ("/route/v1/car/polyline(~~~~~~~~~~)", "InvalidQuery", "polyline"),
        (f"/route/v1/car/{TWO}?step=true", "InvalidQuery", "Did you mean steps?"),
        (f"/route/v1/car/{TWO}?overview=some", "InvalidQuery", "simplified or full"),
        (f"/route/v1/car/{TWO}?exclude=hills", "InvalidValue", "not supported"),
        (f"/route/v1/car/{TWO}?radiuses=5", "InvalidOptions", "radiuses size 1"),
        (f"/route/v1/car/{TWO}?bearings=361,5;", "InvalidOptions", "bearing"),
        (f"/route/v1/car/{TWO}?waypoints=1", "InvalidValue", "First and last"),
        (f"/route/v1/car/{TWO}?alternatives=4", "TooBig", "alternatives"),
        (f"/route/v1/car/{TWO}?depart_at=soon", "InvalidValue", "not a time"),
        (f"/route/v1/car@08:00/{TWO}?arrive_by=09:00", "InvalidOptions", "one time"),
        (f"/route/v1/car/{';'.join([TWO] * 252)}", "TooBig", "504"),
        (f"/table/v1/car/{';'.join([TWO] * 501)}", "TooBig", "cells"),
        (f"/table/v1/car/{TWO}?sources=2", "InvalidOptions", "sources"),
        (f"/table/v1/car/{TWO}?fallback_speed=0", "InvalidOptions", "fallback_speed"),
        ("/nearest/v1/car/13.4,52.5?number=101", "TooBig", "101"),
        (f"/match/v1/car/{TWO}?timestamps=2;1", "InvalidValue", "increasing"),
        (
            f"/match/v1/car/{TWO}?timestamps=1777874400000;1777874409000",
            "InvalidValue",
            "milliseconds",
        ),
        (f"/match/v1/car/{TWO}?radiuses=5;5000", "TooBig", "Radius"),
        ("/match/v1/car/0,0;0,0.001", "NoSegment", "any coordinate"),
    ],
    ids=lambda value: value[-40:],
)
def test_errors_are_osrms(send, town, url, code, cause):
    answer = send(town.router, url)
    assert (answer.status_code, answer.json()["code"]) == (400, code)
    assert cause in answer.json()["message"]
    assert answer.headers["content-type"].startswith("application/json")
    assert answer.headers["access-control-allow-origin"] == "*"


def test_a_network_without_coordinates_says_so(send):
    answer = send(random_model(1).router(), f"/route/v1/car/{TWO}")
    assert (answer.status_code, answer.json()["code"]) == (400, "NoSegment")


@pytest.mark.slow
def test_no_mixture_of_odd_values_gives_a_server_error(send, town):

    rng, codes = random.Random(6), set()
    places = [
        *("{},{}".format(*town.lonlat(mark)) for mark in "ABDH1256"),
        "180,90",
        "-180,-90",
        "0,0",
    ]
    words = ["", "true", "false", "0", "1", "2", "1e99", "-1", "%ff%00", "curb", "0,0", "90,180"]
    for _ in range(800):
        service, count = rng.choice(list(OPTIONS)), rng.randint(1, 4)
        options = [
            f"{name}={';'.join(rng.choices(words, k=rng.choice([1, count])))}"
            for name in rng.sample(list(OPTIONS[service]), rng.choice([0, 1, 1, 2]))
        ]
        options += ["steps=true&annotations=true"] * (service in ("route", "match"))
        url = f"/{service}/v1/car/{';'.join(rng.choices(places, k=count))}?{'&'.join(options)}"
        answer = send(town.router, url)
        assert answer.status_code in (200, 400), url
        codes.add(answer.json()["code"])
    assert codes >= {"Ok", "NoSegment", "NoMatch", "InvalidOptions", "InvalidQuery"}
