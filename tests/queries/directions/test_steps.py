import json

import numpy as np
import pytest

from tidepath.core.storage import save
from tidepath.network.roads import distances_m

MAIN, SIDE = {"name": "Main Street"}, {"name": "Side Street"}
MOTORWAY = {"highway": "motorway", "oneway": "yes", "ref": "A1"}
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
