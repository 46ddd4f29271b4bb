"""Which turn lanes are marked as valid."""

import pytest

CROSS = "    D\n    |\nA---B---C\n    |\n    E"


def valid(town, start, end):
    """The lanes before each junction, with x for one that is valid."""
    steps = town.route(start, end).steps
    found = (lanes for step in steps for lanes in step.lanes_at.values())
    return ["".join(".x"[lane.valid] for lane in lanes) for lanes in found]


@pytest.mark.parametrize(
    ("marks", "left", "ahead", "right"),
    [
        ("left|through|through;right", "x..", ".xx", "..x"),
        ("left||", "x..", ".xx", "..x"),
        ("reverse|left|none|right", ".x..", "..x.", "...x"),
        ("Left; Through|merge_to_left", "x.", "xx", ".x"),
        ("slight_left|through|sharp_right", "x..", ".x.", "..x"),
    ],
)
def test_lanes_at_a_crossroads(city, marks, left, ahead, right):
    town = city(CROSS, ways={"AB": {"turn:lanes:forward": marks}})
    assert [valid(town, "A", end) for end in "DCE"] == [[left], [ahead], [right]]
    assert valid(town, "D", "A") == []


def test_lanes_of_a_two_way_road_need_a_direction(city):
    assert valid(city(CROSS, ways={"AB": {"turn:lanes": "left|right"}}), "A", "D") == []
    assert valid(city(CROSS, ways={"BA": {"turn:lanes:backward": "left|right"}}), "A", "D") == [
        "x."
    ]


def test_lanes_are_not_shown_at_a_side_street_before_their_junction(city):
    drawing = "        D\n        |\nA---F---B---C\n    |\n    G"
    town = city(drawing, ways={"AFB": {"turn:lanes:forward": "left|through"}})
    assert (valid(town, "A", "D"), valid(town, "A", "G")) == (["x."], [])


def test_a_left_lane_holds_across_a_central_reservation(city):
    ways = {"CBE": {"oneway": "yes"}, "FDG": {"oneway": "yes"}, "BDH": {}}
    ways["AB"] = {"turn:lanes:forward": "left|through|right"}
    town = city("    CG\n\nA---BD---H\n\n    EF", ways=ways)
    assert [lane.valid for lane in town.route("A", "G").steps[1].lanes] == [True, False, False]
    assert (set(valid(town, "A", "G")), valid(town, "A", "H")) == ({"x.."}, [".x."])


def test_at_a_fork_the_arrows_are_paired_with_the_roads_in_order(city):
    ways = {"AB": {"turn:lanes:forward": "left|through|through"}, "BC": {}, "BD": {}}
    town = city("C  D\n\n\n B\n |\n A", ways=ways)
    assert (valid(town, "A", "C"), valid(town, "A", "D")) == (["x.."], [".xx"])
