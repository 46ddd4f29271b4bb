"""Turn restrictions, U-turns and the delays at junctions."""

import pytest

BLOCK = """
    A---B---C
        |   |
        D---E
        |
        F
    """
# Turning left at B, from A towards C, can be replaced by a long way round.
CROSSING = """
        C-----------G
        |           |
    A---B---E-------F
        |
        D
    """
DUAL = """
    A       B
    |       |
    C-------D
    |       |
    E       F
    |       |
    |       |
    |       |
    G-------H
    """


def test_banned_left_turn_goes_round_the_block(city):
    town = city(BLOCK, no_turn=["EDF"])
    assert town.path("E", "F") == "ECBDF"
    assert town.path("F", "E") == "FDE"
    assert town.dataset.report["restrictions_applied"] == 1


def test_only_turn_bans_every_other(city):
    town = city(CROSSING, only_turn=["ABE"])
    assert town.path("A", "C") == "ABEFGC"
    assert town.path("A", "D") == "ABEFGCBD"
    assert town.path("D", "C") == "DBC"


@pytest.mark.parametrize(
    ("tags", "binds"),
    [
        ({"restriction": "no_left_turn", "except": "motorcar"}, False),
        ({"restriction": "no_left_turn", "except": "psv; motor_vehicle"}, False),
        ({"restriction": "no_left_turn", "except": "psv;bicycle;motorcycle"}, True),
        ({"restriction:motorcar": "no_left_turn"}, True),
        ({"restriction:motor_vehicle": "no_left_turn"}, True),
        ({"type": "restriction:motorcar", "restriction": "no_left_turn"}, True),
        ({"restriction:hgv": "no_left_turn"}, False),
        ({"type": "restriction:hgv", "restriction": "no_left_turn"}, False),
        ({"restriction": "no_left_turn_on_red"}, False),
        ({"restriction": "no_entry"}, True),
        ({"restriction:conditional": "no_left_turn @ (Mo-Fr 07:00-09:00; Sa 10:00-12:00)"}, True),
        ({"restriction:conditional": "no_left_turn@(0700-2000)"}, True),
        ({"restriction": "no_left_turn", "restriction:conditional": "none @ (Su)"}, True),
        ({"restriction": "no_left_turn", "hour_on": "07:00", "hour_off": "09:00"}, True),
        ({"restriction:conditional": "no_left_turn @ (weight>7.5)"}, False),
        ({"restriction:conditional": "no_left_turn @ (2019 Mar 1-2019 Jun 30)"}, False),
        ({"restriction": "give_way"}, False),
    ],
)
def test_whom_a_restriction_binds(city, tags, binds):
    town = city(BLOCK, restrictions=[("EDF", tags)])
    assert town.path("E", "F", depart_at="2026-03-10T08:00") == ("ECBDF" if binds else "EDF")


def test_timed_restrictions_are_counted_and_can_be_ignored(city):
    timed = [("EDF", {"restriction:conditional": "no_left_turn @ (07:00-09:00)"})]
    town = city(BLOCK, restrictions=timed, config='timed_rules = "always"')
    assert town.dataset.report["restrictions_timed_applied_always"] == 1
    town = city(BLOCK, restrictions=timed, config='timed_rules = "never"')
    assert town.path("E", "F") == "EDF"
    assert town.dataset.report["restrictions_timed_ignored"] == 1


@pytest.mark.parametrize(
    ("options", "count"),
    [
        ({"only_turn": ["EDA"]}, "restrictions_dropped_way_missing"),
        (
            {"only_turn": ["EDB"], "ways": {"DB": {"highway": "footway"}}},
            "restrictions_dropped_way_missing",
        ),
        (
            {"only_turn": ["EDB"], "ways": {"BD": {"oneway": "yes"}}},
            "restrictions_dropped_not_drivable",
        ),
        ({"restrictions": [("EDF", {})]}, "restrictions_dropped_malformed"),
    ],
)
def test_a_broken_restriction_is_dropped_and_counted(city, options, count):
    town = city(BLOCK, **options)
    assert town.path("E", "F") == "EDF"
    assert town.dataset.report[count] == 1


def test_the_sign_settles_a_way_that_runs_through_the_junction(city):
    town = city(CROSSING, ways={"ABE": {}, "CBD": {}}, no_turn=["ABC"])
    assert town.path("A", "C") == "ABEFGC"
    assert [town.path(*ends) for ends in ("AD", "EC", "CA")] == ["ABD", "EBC", "CBA"]


def test_no_u_turn_within_one_way_leaves_straight_on_open(city):
    assert city(CROSSING, ways={"ABE": {}}, no_turn=["ABA"]).path("A", "E") == "ABE"


def test_two_restrictions_that_share_a_via_way_both_hold(city):
    town = city(DUAL, no_turn=["ACDB", "ECDF"])
    assert town.path("A", "B") == "ACEGHFDB"
    assert town.path("E", "F") == "EGHF"
    assert [town.path(*ends) for ends in ("AF", "EB", "BA", "CB")] == [
        "ACDF",
        "ECDB",
        "BDCA",
        "CDB",
    ]


def test_a_restriction_that_starts_inside_another_holds(city):
    town = city(
        """
        A---B---C---D---E
                |   |   |
                F   G   |
                |   |   |
                I---J---K
        """,
        no_turn=["ABCDE", "BCDG"],
    )
    assert town.path("A", "G") == "ABCFIJG"
    assert town.path("B", "E") == "BCDE"
    assert town.path("A", "E") in ("ABCFIJKE", "ABCFIJGDE")


def test_a_via_way_may_have_junctions_and_point_backwards(city):
    town = city(
        """
        A   X   B
        |   |   |
        C---Y---D
        |       |
        |       |
        |       |
        G-------H
        """,
        ways={"DYC": {}},
        no_turn=["ACYDB"],
    )
    assert town.path("A", "B") == "ACGHDB"
    assert [town.path(*ends) for ends in ("AX", "XB")] == ["ACYX", "XYDB"]


def test_only_via_a_way_prescribes_the_whole_path(city):
    town = city(DUAL, only_turn=["ACDF"])
    assert town.path("A", "E") == "ACDFHGE"
    assert town.path("A", "B") == "ACDFHGECDB"
    assert town.path("E", "B") == "ECDB"


@pytest.mark.parametrize("beyond", [{"BEF": {}}, {"BE": {}, "EF": {}}])
def test_no_turning_round_in_mid_street(city, beyond):
    town = city(CROSSING.replace("D", " "), ways=beyond, no_turn=["ABC"])
    assert town.path("A", "C") == "ABEFGC"


def test_no_dodging_by_turning_round_in_side_streets(city):
    town = city(
        """
            C---------------G
            |               |
        A---B-E-H-----------F
            | |
            D I
        """,
        no_turn=["ABC"],
        config="[delays_s]\nu_turn = 0\nturn = 0\ncross_turn = 0",
    )
    assert town.path("A", "C") == "ABEHFGC"
    assert town.path("D", "C") == "DBC"


def test_no_dodging_a_via_way_by_turning_round_inside_it(city):
    town = city(
        """
        A   B
        |   |
        C---D-X
        |   |
        |   |
        |   |
        |   |
        |   |
        G---H
        """,
        no_turn=["ACDB"],
        config="[delays_s]\nu_turn = 0",
    )
    assert town.path("A", "B") == "ACGHDB"


@pytest.mark.parametrize(("street", "path"), [("BD", None), ("B---D", "ABDBC")])
def test_a_dead_end_serves_to_turn_only_well_past_the_sign(city, street, path):
    town = city(f"    C\n    |\nA---{street}", ways={"BD": {}}, no_turn=["ABC"])
    assert town.path("A", "C") == path


def test_a_sign_may_prescribe_a_u_turn(city):
    drawing = "    D\n    |\nA->-B-------C---E\n    |\n    F"
    assert city(drawing, only_turn=["ABC"]).path("A", "D") == "ABCECBD"
    assert city(drawing, only_turn=["ABC", "BCB"]).path("A", "D") == "ABCBD"


def test_turns_cost_time_at_junctions_but_not_at_bends(city):
    town = city(CROSSING, config="[delays_s]\nturn = 4\ncross_turn = 11")
    durations = [town.route(*ends).duration_s for ends in ("AE", "AD", "AC", "EG")]
    assert durations == pytest.approx([20, 24, 31, 30], abs=0.05)


def test_the_turn_across_traffic_is_to_the_right_in_london(city):
    town = city(CROSSING, corner=(-0.1, 51.5))
    assert town.route("A", "D").duration_s > town.route("A", "C").duration_s


@pytest.mark.parametrize(
    ("facing", "delays"), [(None, [7, 7]), ("forward", [7, 0]), ("backward", [0, 7])]
)
def test_a_signal_delays_the_traffic_that_it_faces(city, facing, delays):
    signal = {"highway": "traffic_signals", "traffic_signals:direction": facing}
    town = city("A---B---C", ways={"ABC": {}}, nodes={"B": signal}, config="delays_s.signal = 7")
    durations = [town.route(*ends).duration_s - 20 for ends in ("AC", "CA")]
    assert durations == pytest.approx(delays, abs=0.05)
