"""Which roads and barriers a car may pass, and in which direction."""

import pytest

# B-C-D is the short way from A to E, and B-F-G-D the long one.
DETOUR = """
    A---B---C---D---E
        |       |
        F-------G
    """
SHORT, LONG = "ABCDE", "ABFGDE"


def use_of(town):
    """Whether the short way carries through traffic, only trips to and from C, or nothing."""
    if town.path("A", "E") == SHORT:
        return "open"
    assert town.path("A", "E") == LONG
    if town.ids["C"] not in town.dataset.roads.node_id or town.path("A", "C") is None:
        return "closed"
    assert (town.path("A", "C"), town.path("C", "E")) == ("ABC", "CDE")
    return "ends"


@pytest.mark.parametrize(
    ("tags", "use"),
    [
        ({}, "open"),
        ({"access": "no"}, "closed"),
        ({"access": "No "}, "closed"),
        ({"access": "unknown"}, "open"),
        ({"access": "no", "motorcar": "yes"}, "open"),
        ({"access": "yes", "vehicle": "no"}, "closed"),
        ({"vehicle": "no", "motor_vehicle": "permissive"}, "open"),
        ({"motor_vehicle": "yes", "motorcar": "no"}, "closed"),
        ({"access": "no", "psv": "yes", "bicycle": "yes"}, "closed"),
        ({"hgv": "no", "motorcycle": "no"}, "open"),
        ({"motor_vehicle": "agricultural;forestry"}, "closed"),
        ({"motor_vehicle": "agricultural; destination"}, "ends"),
        ({"access": "private"}, "ends"),
        ({"access": "customers"}, "ends"),
        ({"motorcar": "destination"}, "ends"),
        ({"highway": "footway"}, "closed"),
        ({"highway": "cycleway", "access": "yes"}, "closed"),
        ({"highway": "pedestrian", "motor_vehicle": "destination"}, "ends"),
        ({"highway": "steps", "motorcar": "yes"}, "closed"),
        ({"highway": "construction"}, "closed"),
        ({"highway": "track"}, "ends"),
        ({"highway": "track", "motor_vehicle": "yes"}, "open"),
        ({"highway": "service", "service": "emergency_access"}, "closed"),
        ({"highway": "service", "area": "yes"}, "closed"),
        ({"maxwidth": "1.5"}, "closed"),
        ({"maxheight": "3.5"}, "open"),
        *(({"maxwidth": size}, "closed") for size in ("5'0\"", "5 ft 6 in", "5'", "150 cm", "1,5")),
        *(({"maxwidth": size}, "open") for size in ("6'6\"", "7 ft", "200 cm", "default")),
        ({"maxheight:physical": "1.4 m"}, "closed"),
        ({"maxweight": "2,000 lbs"}, "closed"),
        ({"maxweight": "3500 kg"}, "open"),
        *(({"access": user}, "closed") for user in ("hgv", "bicycle", "foot;horse", "police")),
        ({"smoothness": "very_horrible"}, "closed"),
        ({"smoothness": "horrible"}, "ends"),
        ({"smoothness": "bad", "tracktype": "grade2"}, "open"),
        ({"tracktype": "grade5"}, "ends"),
        ({"ice_road": "yes"}, "ends"),
        ({"winter_road": "yes"}, "ends"),
        ({"winter_road": "no"}, "open"),
        ({"oneway": "reversible"}, "closed"),
    ],
)
def test_access_of_a_road(city, tags, use):
    assert use_of(city(DETOUR, ways={"BCD": tags})) == use


@pytest.mark.parametrize(
    ("tags", "use"),
    [
        ({"motor_vehicle:conditional": "no @ (Mo-Fr 07:00-09:00)"}, "ends"),
        ({"access:conditional": "no @ (07:00-09:00)", "motorcar": "yes"}, "open"),
        ({"access:conditional": "no @ (weight > 3.5)"}, "open"),
        ({"access:conditional": "no @ (2021-03-01 - 2021-06-30)"}, "open"),
        ({"access": "no", "access:conditional": "yes @ (20:00-06:00)"}, "closed"),
        ({"oneway": "yes", "oneway:conditional": "-1 @ (16:00-19:00)"}, "closed"),
    ],
)
def test_access_where_timed_rules_hold_always(city, tags, use):
    assert use_of(city(DETOUR, ways={"BCD": tags}, config='timed_rules = "always"')) == use


@pytest.mark.parametrize(
    ("tags", "forward", "backward"),
    [
        *(({"oneway": word}, True, False) for word in ("yes", "true", "1")),
        *(({"oneway": word}, False, True) for word in ("-1", "reverse")),
        *(({"oneway": word}, True, True) for word in ("no", "alternating")),
        ({"junction": "roundabout"}, True, False),
        ({"junction": "circular"}, True, False),
        ({"junction": "roundabout", "oneway": "no"}, True, True),
        ({"highway": "motorway"}, True, False),
        ({"highway": "motorway", "oneway": "-1"}, False, True),
        ({"oneway": "yes", "oneway:bicycle": "no"}, True, False),
        ({"oneway": "yes", "oneway:motorcar": "no"}, True, True),
        ({"oneway:motor_vehicle": "yes"}, True, False),
        ({"motor_vehicle:backward": "no"}, True, False),
        ({"vehicle:forward": "destination"}, False, True),
    ],
)
def test_forms_of_one_way(city, tags, forward, backward):
    town = city(DETOUR, ways={"BCD": tags})
    assert town.path("A", "E") == (SHORT if forward else LONG)
    assert town.path("E", "A") == (SHORT if backward else LONG)[::-1]


@pytest.mark.parametrize(
    ("tags", "passes"),
    [
        ({"barrier": "gate", "motorcar": "yes"}, True),
        ({"barrier": "yes", "access": "no"}, False),
        ({"barrier": "lift_gate"}, True),
        ({"barrier": "bollard"}, False),
        ({"barrier": "bollard", "motor_vehicle": "yes"}, True),
        ({"barrier": "gate", "access": "no", "bicycle": "yes"}, False),
        ({"barrier": "gate", "access": "private"}, False),
        ({"barrier": "gate", "locked": "yes"}, False),
        ({"barrier": "toll_booth"}, True),
        ({"barrier": "kerb", "kerb": "lowered"}, True),
        ({"barrier": "kerb", "kerb": "raised"}, False),
        ({"barrier": "height_restrictor", "maxheight": "1.2"}, False),
        ({"barrier": "jersey_barrier"}, False),
        ({"motor_vehicle": "no"}, False),
        ({"access": "no", "motorcar": "yes"}, True),
        ({"maxwidth": "4'"}, False),
        ({"highway": "crossing", "motor_vehicle": "no"}, True),
    ],
)
def test_barriers(city, tags, passes):
    town = city(DETOUR, ways={"BCD": {}}, nodes={"C": tags})
    assert town.path("A", "E") == (SHORT if passes else LONG)
    assert (town.path("A", "C"), town.path("E", "C")) == ("ABC", "EDC")


def test_a_trip_may_start_and_end_on_private_roads_but_not_cross_a_third(city):
    private = {"access": "private"}
    town = city(
        """
        X---Y---A---B---C---D---E---Z---W
                    |       |
                    F-------G
        """,
        ways={"XY": private, "YA": private, "BCD": private, "EZ": private, "ZW": private},
    )
    assert town.path("X", "W") == "XYABFGDEZW"
    assert town.path("X", "Y") == "XY"


PRIVATE = {"access": "private"}
GATE = {"barrier": "gate", "access": "private"}


@pytest.mark.parametrize("columns", [1, 30, 1000])
@pytest.mark.parametrize("entrance", [{"ways": {"BC": PRIVATE}}, {"nodes": {"C": GATE}}])
def test_an_estate_of_any_size_is_reached_through_its_gate(city, entrance, columns):
    town = city(f"A{'-' * 30}B---C---D{'-' * columns}E", **entrance)
    assert (town.path("A", "E"), town.path("E", "A")) == ("ABCDE", "EDCBA")


def test_towns_in_a_row_are_joined_and_keep_their_private_roads_private(city):
    town = city(
        """
        A-------------B-C-D---E---F-G-H-----------I
                              |   |
                              J---K
        """,
        ways={"BC": PRIVATE, "DE": {}, "EF": PRIVATE, "GH": PRIVATE, "EJKF": {}},
    )
    assert (town.path("A", "I"), town.path("I", "A")) == ("ABCDEJKFGHI", "IHGFKJEDCBA")


def test_a_large_estate_with_two_gates_is_no_short_cut(city):
    town = city(
        """
            I-----------------------J
            |
        A-B-C-D-E
          |   |
          G---H
        """,
        ways={"BC": PRIVATE, "CD": PRIVATE, "GH": {"highway": "tertiary"}},
    )
    assert town.path("A", "E") == "ABGHDE"
    assert (town.path("A", "J"), town.path("E", "J")) == ("ABCIJ", "EDCIJ")


def test_a_gate_on_a_small_island_is_passed_too(city):
    town = city("A" + "-" * 90 + "B\n\nC---D-E-F", nodes={"E": GATE})
    assert (town.path("C", "F"), town.path("F", "C")) == ("CDEF", "FEDC")


@pytest.mark.parametrize(
    "entrance",
    [
        {"ways": {"EH": {"access": "private"}}},
        {"nodes": {"H": {"barrier": "gate", "access": "private"}}},
    ],
)
def test_what_lies_behind_a_private_entrance_is_an_end_of_trips(city, entrance):
    town = city(DETOUR.replace("E", "E---H---I"), **entrance)
    assert (town.path("A", "I"), town.path("I", "A")) == ("ABCDEHI", "IHEDCBA")


def test_a_roundabout_is_driven_one_way_round(city):
    town = city(
        r"""
              B
             / \
        X---A   C---Y
             \ /
              D
        """,
        ways={"ADCBA": {"junction": "roundabout"}},
    )
    assert (town.path("X", "Y"), town.path("Y", "X")) == ("XADCY", "YCBAX")


FERRY = {"highway": None, "maxspeed": None, "route": "ferry"}


@pytest.mark.parametrize("duration", ["00:30", "30", "0:30:00", "PT30M", "30 min", "0.5 h", "0h30"])
def test_a_ferry_takes_its_duration(city, duration):
    town = city("A---B---C---D---E", ways={"BCD": FERRY | {"duration": duration}})
    assert town.route("A", "E").duration_s == pytest.approx(1820, abs=0.1)


@pytest.mark.parametrize(
    ("tags", "path"),
    [
        ({"foot": "yes"}, None),
        ({"motorcar": "no"}, None),
        ({"route": "shuttle_train", "bicycle": "yes"}, "ABCD"),
        ({"foot": "yes", "motorcar": "yes"}, "ABCD"),
    ],
)
def test_only_car_ferries_carry_cars(city, tags, path):
    assert city("A---B---C---D", ways={"BC": FERRY | tags}).path("A", "D") == path


CUSTOMERS = {"highway": "service", "access": "customers"}


@pytest.mark.parametrize(("crossing", "path"), [(FERRY, "ABCDEFG"), ({}, "ABHIFG")])
def test_whoever_boards_a_ferry_is_a_customer(city, crossing, path):
    town = city(
        "A-B-C-D-E-F-G" + "\n  |       |" * 9 + "\n  H-------I",
        ways={"BC": CUSTOMERS, "CD": {"highway": "service"}, "DE": crossing, "EF": CUSTOMERS},
        nodes={"C": {"barrier": "lift_gate", "access": "customers"}},
    )
    assert (town.path("A", "G"), town.path("G", "A")) == (path, path[::-1])


@pytest.mark.parametrize("tags", [FERRY | {"foot": "yes"}, {"highway": None, "maxspeed": None}])
def test_a_ferry_takes_duration_and_access_from_its_route(city, tags):
    route = {"route": "ferry", "duration": "1 h 30 min", "motorcar": "yes"}
    town = city("A-B-C---D-E", ways={"BC": tags, "CD": tags}, routes=[("BCD", route)])
    assert town.route("B", "D").duration_s == pytest.approx(5400, abs=0.1)
    assert town.route("B", "C").duration_s == pytest.approx(1800, abs=2)


@pytest.mark.parametrize(
    ("tags", "kmh"), [({"smoothness": "very_bad"}, 20), ({"tracktype": "grade3"}, 30)]
)
def test_rough_ground_is_slow(city, tags, kmh):
    assert city("A---B", ways={"AB": tags}).route("A", "B").duration_s == pytest.approx(
        360 / kmh, abs=0.05
    )
