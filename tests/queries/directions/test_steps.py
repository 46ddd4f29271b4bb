import json
from dataclasses import replace

import numpy as np
import pytest

from tidepath.core.prepare import prepare
from tidepath.core.storage import save
from tidepath.network.guidance import Guidance
from tidepath.network.roads import distances_m
from tidepath.router import Router

MAIN, SIDE = {"name": "Main Street"}, {"name": "Side Street"}
MOTORWAY = {"highway": "motorway", "oneway": "yes", "ref": "A1"}
ONE_WAY = {"oneway": "yes"}
RAMP = {"highway": "motorway_link", "oneway": "yes"}


def told(town, start, end):
    """The instructions between the departure and the arrival."""
    return [step.instruction for step in town.route(start, end).steps[1:-1]]


@pytest.fixture(scope="module")
def cross(city):
    return city(
        """
            D
            |
        A---B---C---F
            |
        G---E---H
        """,
        ways={"ABC": MAIN, "DBE": SIDE, "CF": {"name": "Far Lane"}, "GEH": {"ref": "B2"}},
    )


def test_a_turn_has_its_place_bearings_and_times(cross):
    depart, turn, arrive = cross.route("A", "D", depart_at="2026-05-04T08:00").steps
    assert depart.instruction == "Head east on Main Street"
    assert (turn.maneuver, turn.modifier, turn.name) == ("turn", "left", "Side Street")
    assert (turn.bearing_before, turn.bearing_after, turn.location) == (90, 0, cross.lonlat("B"))
    assert turn.distance_m == pytest.approx(100, abs=0.1)
    assert turn.duration_s == pytest.approx(9 + 10, abs=0.1)
    assert turn.depart_at.second == pytest.approx(10, abs=1)
    assert (arrive.maneuver, arrive.location, arrive.duration_s) == ("arrive", cross.lonlat("D"), 0)


@pytest.mark.parametrize(
    ("trip", "expected"),
    [
        ("AC", []),
        ("AF", ["Continue onto Far Lane"]),
        ("AE", ["Turn right onto Side Street"]),
        ("DH", ["At the end of the road, turn left onto B2"]),
        ("AA", []),
    ],
)
def test_only_what_a_driver_needs_is_told(cross, trip, expected):
    assert told(cross, *trip) == expected


def test_a_bend_with_no_choice_is_not_a_turn(city):
    town = city("A---B\n    |\n    C", ways={"AB": MAIN, "BC": MAIN | {"maxspeed": "20"}})
    assert told(town, "A", "C") == []


def test_roundabout_exits_are_counted_and_entries_are_not(city):
    town = city(
        """
              F
              |
              B
             / \\
        G---C   A---I
             \\ /
              D
              ^
              H
        """,
        ways={"ABCDA": {"junction": "roundabout"}, "AI": MAIN, "CG": SIDE},
    )
    assert told(town, "H", "G") == ["At the roundabout, take the 3rd exit onto Side Street"]
    assert town.route("G", "I").steps[1].exit == 1
    assert told(town, "G", "A") == ["Enter the roundabout"]


def test_motorway_ramps(city):
    town = city(
        """
        A-------B-------------------------------C-------D
                        E-------F-------G
                                |
                                H
        """,
        ways={"ABCD": MOTORWAY, "BEF": RAMP, "FGC": RAMP, "FH": SIDE},
    )
    assert told(town, "A", "D") == []
    assert told(town, "A", "H") == ["Take the exit on the right", "Turn right onto Side Street"]
    assert told(town, "H", "D")[-1] == "Merge left onto A1"


def test_a_fork_says_which_side_to_keep(city):
    town = city(
        """
                        C
        A-------B
                        D
        """,
        ways={"AB": MAIN, "BC": SIDE, "BD": {}},
    )
    assert told(town, "A", "C") == ["Keep left at the fork onto Side Street"]
    assert told(town, "A", "D") == ["Keep right at the fork"]


def test_turning_round_at_a_dead_end(city):
    town = city("A---B---C\n    |\n    D", ways={"ABC": MAIN, "BD": SIDE}, no_turn=["ABD"])
    assert told(town, "A", "D") == ["Make a U-turn on Main Street", "Turn left onto Side Street"]


def test_two_turns_through_a_central_reservation_are_a_u_turn(city):
    one_way = MAIN | {"oneway": "yes"}
    town = city("CF\n\nBE\n\nAD", ways={"DEF": one_way, "CBA": one_way, "BE": {}})
    assert told(town, "D", "A") == ["Make a U-turn on Main Street"]


def test_the_command_prints_steps_and_no_control_characters(city, cli, tmp_path):
    town = city("A---B", ways={"AB": {"name": "Main\x9b2J\nStreet"}})
    save(town.router.network, tmp_path / "net")
    command = ("route", tmp_path / "net", "--from", "node:1", "--to", "node:2", "--steps")
    assert "100 m  Head east on Main 2J Street\n" in cli(*command).out
    [leg] = json.loads(cli(*command, "--json").out)["legs"]
    assert [step["maneuver"] for step in leg["steps"]] == ["depart", "arrive"]


def test_steps_add_up_to_the_route_on_a_real_map(map_router):
    router = map_router("monaco")
    places = np.random.default_rng(1).choice(router.network.roads.node_lonlat, (40, 2)) + 1e-4
    seen = set()
    for origin, destination in places:
        route = router.route(origin, destination, depart_at="2026-05-04T08:00")
        steps = route.steps
        assert sum(step.duration_s for step in steps) == pytest.approx(route.duration_s, abs=0.05)
        assert sum(step.distance_m for step in steps) == pytest.approx(route.distance_m, abs=0.2)
        for step in steps:
            assert distances_m(route.coordinates, np.array(step.location)).min() < 0.05
        assert all(step.modifier for step in steps[1:-1])
        seen |= {step.maneuver for step in steps}
    assert seen >= {"turn", "new name", "fork", "roundabout", "end of road"}


def test_only_the_straightest_of_three_roads_is_straight_on(city):
    town = city("C      D\n\n\n         E\nB\n|\nA", ways={"ABC": MAIN, "BD": SIDE, "BE": {}})
    assert told(town, "A", "C") == []
    assert told(town, "A", "D") == ["Bear right onto Side Street"]


@pytest.mark.parametrize("kind", [RAMP, MOTORWAY, {}])
def test_equal_roads_that_part_are_a_fork_however_wide(city, kind):
    town = city("C     D\n\n   B\n\n   A", ways={"AB": kind, "BC": kind, "BD": kind})
    sides = [town.route("A", end).steps[1] for end in "CD"]
    assert [(step.maneuver, step.modifier) for step in sides] == [
        ("fork", "slight left"),
        ("fork", "slight right"),
    ]


def test_going_straight_on_is_told_where_the_main_road_bends_away(city):
    main = MAIN | {"highway": "primary"}
    town = city("C    D\n\n\n    B\n    |\n    A", ways={"ABC": main, "BD": {}})
    assert told(town, "A", "D") == ["Go straight, off Main Street"]
    assert told(town, "A", "C") == []


@pytest.mark.parametrize(
    "ahead",
    [{"access": "no"}, {"highway": "pedestrian"}, {"oneway": "-1"}, {"highway": "busway"}],
)
def test_a_corner_is_told_where_a_road_that_no_car_may_take_goes_straight_on(city, ahead):
    town = city("A---B---D\n    |\n    C", ways={"ABC": MAIN, "BD": ahead})
    assert told(town, "A", "C") == ["Turn right to stay on Main Street"]


def test_a_footpath_makes_no_junction(city):
    town = city("A---B---D\n    |\n    C", ways={"ABC": MAIN, "BD": {"highway": "footway"}})
    assert told(town, "A", "C") == []


def test_a_left_turn_across_a_central_reservation_is_one_turn(city):
    ways = {"CBE": MAIN | ONE_WAY, "FDG": MAIN | ONE_WAY, "BD": MAIN, "AB": SIDE}
    town = city("    CG\n\nA---BD\n\n    EF", ways=ways)
    assert told(town, "A", "G") == ["Turn left onto Main Street"]


def test_a_lane_for_turning_is_told_as_the_turn_that_it_makes(city):
    lane = {"highway": "primary_link"} | ONE_WAY
    ways = {"ABC": MAIN | ONE_WAY, "DEF": MAIN | ONE_WAY, "BE": lane}
    assert told(city("D C\n\nE B\n\nF A", ways=ways), "A", "F") == ["Make a U-turn on Main Street"]
    town = city("D\nC-E---F\nB\n|\nA", ways={"ABCD": MAIN, "CEF": SIDE, "BE": lane})
    assert told(town, "A", "F") == ["Turn right onto Side Street"]


def test_turns_are_told_at_the_piers_and_not_at_sea(city):
    ferry = {"highway": None, "route": "ferry"}
    town = city(
        """
        C
        |
        B---D---E
        |   |
        A F-G-H
        """,
        ways={"ABC": MAIN, "BDE": ferry, "DG": ferry, "FGH": SIDE},
    )
    assert told(town, "A", "H") == [
        "Turn right and take the ferry",
        "Leave the ferry and turn left onto Side Street",
    ]


def test_exits_that_share_a_node_are_each_counted(city):
    town = city(
        """
           F K
            B
        G-C   A-I
            D
           H  J
        """,
        ways={"ABCDA": {"junction": "roundabout"}, "DH": {}, "DJ": {}, "BF": {}, "BK": {}},
    )
    assert [town.route("H", end).steps[1].exit for end in "JIKFG"] == [1, 2, 3, 4, 5]
    assert all(len(town.route("H", end).steps) == 3 for end in "JIKFG")


@pytest.mark.parametrize(("side", "exits"), [("right", [1, 2, 3]), ("left", [3, 2, 1])])
def test_a_mini_roundabout_is_counted_from_the_kerb(city, side, exits):
    drawing, nodes = "  D\n  |\nE-B-C\n  |\n  A", {"B": {"highway": "mini_roundabout"}}
    town = city(drawing, nodes=nodes, config=f'drive_on = "{side}"')
    assert [town.route("A", end).steps[1].exit for end in "CDE"] == exits


def test_a_network_without_guidance_still_gives_directions(cross):
    roads = replace(cross.dataset.roads, guidance=Guidance(), link_keeps_left=np.empty(0, np.uint8))
    route = Router(prepare(replace(cross.dataset, roads=roads))).route(1, 5)
    assert route.steps[1].instruction == "Turn right onto Side Street"
