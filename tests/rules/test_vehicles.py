"""Vans, lorries, and what a request avoids."""

import json
from dataclasses import replace

import numpy as np
import pytest

from tests.planning.brute_force import with_incident
from tidepath import InputError, LimitError, RuleError
from tidepath.core.storage import save
from tidepath.router import Router, load
from tidepath.rules.table import Rules

DETOUR = """
    A---B-1-C---D---E
        |       |
        F-------G
    """
ISLANDS = """
    A---B-------C---D
    |   |       |   |
    E---F       G---H
    """
FERRY = {"BC": {"route": "ferry", "highway": None}}
SHORT, LONG = "ABCDE", "ABFGDE"
NOON = "2026-03-10T12:00"
TRUCK = {"vehicle": "truck"}


def admitted(town, **options):
    """The kinds of vehicle that take the short way."""
    kinds = ("car", "van", "truck")
    paths = [town.path("A", "E", vehicle=kind, depart_at=NOON, **options) for kind in kinds]
    assert set(paths) <= {SHORT, LONG}
    return " ".join(kind for kind, path in zip(kinds, paths, strict=True) if path == SHORT)


def square_at(town, mark, degrees=1e-4):
    lon, lat = town.lonlat(mark)
    corners = [(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]
    ring = [[lon + east * degrees, lat + north * degrees] for east, north in corners]
    return {"type": "Polygon", "coordinates": [ring]}


@pytest.mark.parametrize("on_node", [False, True])
@pytest.mark.parametrize(
    ("tags", "kinds"),
    [
        ({"hgv": "no"}, "car van"),
        ({"hgv": "destination"}, "car van"),
        ({"goods": "no"}, "car"),
        ({"goods": "no", "hgv": "yes"}, "car truck"),
        ({"motor_vehicle": "no", "hgv": "designated"}, "truck"),
        ({"motor_vehicle": "no", "motorcar": "yes"}, "car van"),
        ({"motor_vehicle": "destination", "goods": "yes"}, "van"),
        ({"access": "hgv"}, "truck"),
        ({"hazmat": "no"}, "car van truck"),
        ({"maxheight": "3.9"}, "car van"),
        ({"maxheight": "4"}, "car van truck"),
        ({"maxheight": "default"}, "car van truck"),
        ({"maxheight": "4.5", "maxheight:physical": "2.2 m"}, "car"),
        ({"maxwidth": "7'"}, "car van"),
        ({"maxlength": "5.5"}, "car"),
        ({"maxweight": "7.5"}, "car van"),
        ({"maxweight": "6,000 lbs"}, "car"),
        ({"maxweight:hgv": "2"}, "car van"),
        ({"hgv:conditional": "no @ (06:00-22:00)"}, "car van"),
        ({"hgv:conditional": "no @ (22:00-06:00)"}, "car van truck"),
        ({"hgv": "no", "hgv:conditional": "yes @ (10:00-14:00)"}, "car van truck"),
        ({"hgv": "no", "hgv:conditional": "yes @ emergency"}, "car van"),
        ({"access:conditional": "no @ (weight>=3.5)"}, "car"),
        ({"access:conditional": "no @ (weight>3.5)"}, "car van"),
        ({"access:conditional": "no @ (7:30-19:00 AND weight>7.5)"}, "car van"),
        ({"access:conditional": "no @ (19:00-23:00 AND weight>7.5)"}, "car van truck"),
        ({"maxweight": "3", "maxweight:conditional": "12 @ (10:00-14:00)"}, "car van"),
        ({"maxheight:conditional": "2.5 @ (Tu)"}, "car"),
    ],
)
def test_who_may_pass(city, tags, kinds, on_node):
    town = city(DETOUR, **({"nodes": {"C": tags}} if on_node else {"ways": {"BCD": tags}}))
    assert admitted(town) == kinds


@pytest.mark.parametrize(
    ("tags", "fits", "too_much"),
    [
        ({"maxheight": "12'6\""}, {"height_m": 3.81}, {"height_m": 3.82}),
        ({"maxwidth": "2.3"}, {"width_m": 2.3}, {"width_m": 2.31}),
        ({"maxlength": "30 ft"}, {"length_m": 9.144}, {"length_m": 9.15}),
        ({"maxweight": "10 st"}, {"weight_t": 9.07}, {"weight_t": 9.08}),
        ({"hazmat": "no"}, {"hazmat": False}, {"hazmat": True}),
        ({"hazmat:conditional": "no @ (Mo-Fr)"}, {}, {"hazmat": True}),
    ],
)
def test_a_limit_holds_for_any_vehicle_of_that_size(city, tags, fits, too_much):
    town = city(DETOUR, ways={"BCD": tags})
    assert (admitted(town, **fits), admitted(town, **too_much)) == ("car van truck", "")
    assert town.path("A", "E", arrive_by=NOON, **too_much) == LONG


def test_a_heavy_van_is_a_lorry(city):
    assert admitted(city(DETOUR, ways={"BCD": {"hgv": "no"}}), weight_t=3.6) == "car"


@pytest.mark.parametrize(
    ("tags", "kinds"),
    [
        ({"restriction": "no_straight_on"}, ""),
        ({"restriction:hgv": "no_straight_on"}, "car van"),
        ({"restriction:hgv": "only_right_turn", "to": "F"}, "car van"),
        ({"type": "restriction:hgv", "restriction": "no_straight_on"}, "car van"),
        ({"restriction:goods": "no_straight_on"}, "car truck"),
        ({"restriction:motorcar": "no_straight_on"}, "truck"),
        ({"restriction": "no_straight_on", "except": "bus;hgv"}, "truck"),
        ({"restriction": "no_straight_on", "except": "motorcar"}, "car van"),
        ({"restriction:conditional": "no_straight_on @ (length > 10)"}, "car van"),
        ({"restriction:hgv:conditional": "no_straight_on @ (11:00-13:00)"}, "car van"),
    ],
)
def test_a_turn_restriction_binds_the_vehicles_that_it_names(city, tags, kinds):
    assert admitted(city(DETOUR, restrictions=[("AB" + tags.get("to", "C"), tags)])) == kinds


def test_a_lorry_has_its_own_limits_and_a_top_speed(city):
    fast = {"maxspeed": "120"}
    ways = {"AB": fast, "BC": fast | {"maxspeed:hgv": "60"}, "CD": {"maxspeed:hgv": "50"}}
    town = city("A---B---C---D", ways=ways)
    for options, seconds in (({}, [3, 3, 10]), (TRUCK, [4, 6, 10])):
        for time in ("depart_at", "arrive_by"):
            found = [town.route(*pair, **{time: NOON}, **options).duration_s for pair in ways]
            assert found == pytest.approx(seconds, abs=0.02)


@pytest.mark.parametrize(
    "tags",
    [{"hgv": "delivery"}, {"maxweight": "7.5", "maxweight:conditional": "none @ destination"}],
)
def test_a_lorry_may_deliver_where_it_may_not_drive_through(city, tags):
    town = city(DETOUR, ways={"BC": tags, "CD": tags})
    trips = ["AE", "AC", "CE", "1E", "E1"]
    assert [town.path(*trip, **TRUCK) for trip in trips] == [LONG, "ABC", "CDE", "CDE", "EDC"]
    places = [town.place(mark) for mark in "AE1"]
    expected = [[town.route(a, b, **TRUCK).duration_s for b in "AE1"] for a in "AE1"]
    assert town.router.matrix(places, **TRUCK).durations_s == pytest.approx(np.array(expected))
    route = town.route("A", "E", via=[places[2]], arrive_by=NOON, **TRUCK)
    assert route.duration_s == pytest.approx(40, abs=0.1)


def test_a_road_for_lorries_alone_draws_no_cars_point(city):
    town = city(DETOUR, ways={"BCD": {"access": "no", "hgv": "yes"}})
    assert round(town.route("A", "1").legs[0].destination.snap_distance_m) == 50
    assert town.path("A", "C", **TRUCK) == "ABC"


@pytest.mark.parametrize(
    ("drawn", "rule"),
    [
        ({"ways": {"BC": {"maxheight": "3.5", "name": "Low Road"}}}, "maxheight=3.5"),
        ({"nodes": {"B": {"barrier": "gate", "hgv": "no"}}}, "hgv=no"),
        ({"restrictions": [("ABC", {"restriction:hgv": "no_entry"})]}, "restriction:hgv=no_entry"),
    ],
)
def test_no_route_names_the_rule_and_the_place(city, drawn, rule):
    town = city("A---B---C---D", **drawn)
    with pytest.raises(RuleError, match=f"{rule} bars .* at 13.40") as caught:
        town.route("A", "D", **TRUCK)
    place = {"way_id": town.way_id("BC"), "location": town.lonlat("B")}
    assert (caught.value.code, caught.value.facts) == ("no_route", {"rule": rule, **place})
    assert np.isnan(town.router.matrix([town.place("A")], [town.place("D")], **TRUCK).durations_s)


@pytest.mark.parametrize(
    ("avoid", "tags"),
    [
        ("toll", {"toll": "yes"}),
        ("motorway", {"highway": "motorway", "oneway": "no"}),
        ("ferry", {"route": "ferry", "highway": None}),
        ("tunnel", {"tunnel": "yes"}),
        ("unpaved", {"surface": "compacted"}),
    ],
)
def test_what_is_avoided_is_used_only_where_an_end_needs_it(city, avoid, tags):
    town = city(DETOUR, ways={"BCD": tags | {"name": "Way"}})
    assert (admitted(town), admitted(town, avoid=[avoid])) == ("car van truck", "")
    assert town.path("B", "D", avoid=avoid) == "BFGD"
    assert town.path("A", "C", avoid=avoid) == "ABC"
    uses = [{"kind": avoid, "name": "Way", "ref": "", "distance_m": pytest.approx(200, abs=0.1)}]
    assert town.route("A", "E").body()["uses"] == uses * (avoid in ("toll", "motorway", "ferry"))
    assert town.route("A", "E", avoid=avoid).uses == []


def test_a_trip_that_starts_on_a_motorway_leaves_it_at_the_first_exit(city):
    motorway = {"highway": "motorway", "maxspeed": "100"}
    town = city(
        """
        A-1-B-------C-------D
        |   |       |       |
        E---F-------G-------H
        """,
        ways={"ABCD": motorway},
    )
    assert town.path("1", "H") == "BCDH"
    assert town.path("1", "H", avoid="motorway") == "BFGH"
    [use] = town.route("1", "H", avoid="motorway").uses
    assert use.distance_m == pytest.approx(50, abs=0.1)


def test_an_island_is_reached_by_the_ferry_that_is_avoided(city):
    town = city(ISLANDS, ways=FERRY)
    route = town.route("E", "H", avoid="ferry")
    assert [use.kind for use in route.uses] == ["ferry"]
    ends = town.place("E"), town.place("H")
    assert town.router.matrix(ends, avoid="ferry").durations_s[0, 1] == route.duration_s
    assert town.router.robust_route(*ends, avoid="ferry").route.nodes == route.nodes


def test_planners_judge_what_a_trip_needs_at_its_own_time(city):
    """The roads have since closed for good, so that no trip could need the ferry today."""
    town = city(ISLANDS, ways=FERRY)
    router, ends, time = town.router, (town.place("E"), town.place("H")), 1_700_000_000
    with_incident(router, range(router.network.roads.segment_count), time + 86_400)
    nodes = router.route(*ends, depart_at=time, avoid="ferry").nodes
    assert router.robust_route(*ends, earliest=time, avoid="ferry").route.nodes == nodes
    assert router.ranked_routes(*ends, depart_at=time, avoid="ferry").routes[0].route.nodes == nodes
    assert router.scheduled_route(*ends, depart_at=time, avoid="ferry").route.nodes == nodes


def test_areas_are_avoided_but_left(city):
    town = city(DETOUR)
    polygon = square_at(town, "1")
    feature = {"type": "Feature", "properties": {}, "geometry": polygon}
    several = {"type": "MultiPolygon", "coordinates": [polygon["coordinates"]]}
    for areas in (
        polygon,
        [feature],
        {"type": "FeatureCollection", "features": [feature]},
        several,
    ):
        assert admitted(town, avoid_areas=areas) == ""
    assert town.path("1", "A", avoid_areas=polygon) == "BA"
    assert admitted(town, avoid_areas=square_at(town, "G")) == "car van truck"


@pytest.mark.parametrize("options", [TRUCK, {"avoid": ["toll"]}])
def test_every_kind_of_query_takes_the_vehicle(city, options):
    town = city(DETOUR, ways={"BCD": {"hgv": "no", "toll": "yes"}})
    router, ends = town.router, (town.place("A"), town.place("E"))
    route = town.route("A", "E", **options)
    assert route.duration_s > town.route("A", "E").duration_s + 10
    answers = [
        town.route("A", "E", arrive_by=NOON, **options).duration_s,
        *(town.route("A", "E", algorithm=name, **options).duration_s for name in ("alt", "tdalt")),
        router.matrix(ends, distances=False, **options).durations_s[0, 1],
        router.matrix(ends, arrive_by=NOON, **options).durations_s[0, 1],
        router.departures(*ends, **options).best.duration_s,
        router.robust_route(*ends, **options).route.duration_s,
        router.scheduled_route(*ends, **options).route.duration_s,
        *(one.route.duration_s for one in router.ranked_routes(*ends, **options).routes),
    ]
    assert answers == pytest.approx([route.duration_s] * 9, abs=0.05)
    reach = [router.isochrone(ends[0], minutes=0.7, **own).contours[0] for own in ({}, options)]
    assert reach[1].polygon.bounds[2] < town.lonlat("E")[0] <= reach[0].polygon.bounds[2]


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"vehicle": "bus"}, InputError, "vehicle must be one of car, van, truck"),
        ({"height_m": 0}, InputError, "height_m must be above 0"),
        ({"weight_t": 18_000}, InputError, "weight_t must be above 0 and at most 1000"),
        ({"width_m": float("nan")}, InputError, "width_m"),
        ({"length_m": "long"}, InputError, "length_m"),
        ({"hazmat": "no"}, InputError, "hazmat must be true or false"),
        ({"avoid": ["tolls"]}, InputError, "avoid takes toll, motorway"),
        ({"avoid_areas": {"type": "Point", "coordinates": [1, 2]}}, InputError, "not a Point"),
        ({"avoid_areas": {"type": "Polygon", "coordinates": [[1, 2]]}}, InputError, "rings"),
        ({"avoid_areas": {"type": "Polygon", "coordinates": [[[1, 99]] * 3]}}, InputError, "globe"),
        (
            {"avoid_areas": {"type": "Polygon", "coordinates": [[[1, 2]] * 10_001]}},
            LimitError,
            "10,",
        ),
        ({"heigth_m": 4}, TypeError, "heigth_m"),
    ],
)
def test_bad_options_are_named(city, options, error, message):
    with pytest.raises(error, match=message):
        city("A---B").route("A", "B", **options)


def test_a_network_from_before_the_rules_refuses_the_options_by_name(city):
    town = city(DETOUR)
    town.router = Router(replace(town.router.network, rules=Rules()))
    assert town.path("A", "E", vehicle="car", avoid=[]) == SHORT
    with pytest.raises(InputError, match="vehicle and height_m and avoid; build it again"):
        town.route("A", "E", vehicle="van", height_m=3, avoid="toll")


def test_rules_are_stored_and_the_commands_take_the_vehicle(city, cli, tmp_path):
    tags = {"hgv:conditional": "no @ (Mo-Fr)", "toll": "yes", "name": "Pike"}
    town = city(DETOUR, ways={"BCD": tags})
    save(town.router.network, tmp_path)
    assert load(tmp_path).route("node:1", "node:5", depart_at=NOON, **TRUCK).distance_m > 500
    areas = tmp_path / "areas.geojson"
    areas.write_text(json.dumps(square_at(town, "1")), encoding="utf-8-sig")
    trip = [tmp_path, "--from", "node:1", "--to", "node:5", "--depart-at", NOON]
    assert "Toll       0.20 km Pike" in cli("route", *trip).out
    for flags in (["--vehicle", "truck"], ["--avoid", "toll"], ["--avoid-areas", areas]):
        assert json.loads(cli("route", *trip, *flags, "--json").out)["nodes"] == [1, 2, 6, 7, 4, 5]
        assert json.loads(cli("matrix", *trip, *flags, "--json").out)["distances_m"][0][0] > 500
    areas.write_text("{\n'type'")
    assert "line 2: this is not GeoJSON" in cli("route", *trip, "--avoid-areas", areas, code=1).err
