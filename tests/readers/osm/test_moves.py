"""Where a driver may turn round, and what a junction allows."""

import pytest

ONE_WAY = {"oneway": "yes"}


@pytest.mark.parametrize("trap", ["D", "DFGD"], ids=["dead end", "loop"])
def test_a_driver_turns_round_where_the_only_way_on_is_a_trap(city, trap):
    town = city(
        """
        A-------B-------E
                1
                |
                C
                |
                D F
                G
        """,
        ways={f"C{trap}": ONE_WAY},
    )
    assert town.path("1", "E", from_bearing=180) == "CBE"
    assert town.path("A", "D") == "ABCD"


@pytest.mark.parametrize(
    ("place", "path"),
    [("mini_roundabout", "B"), ("turning_circle", "B"), ("turning_loop", "B"), ("stop", "BCB")],
)
def test_a_driver_turns_round_where_there_is_room(city, place, path):
    town = city("A-1-2-B-------C", ways={"ABC": {}}, nodes={"B": {"highway": place}})
    assert town.path("2", "1", from_bearing=90) == path


@pytest.mark.parametrize(("ring", "entry", "exit_"), [("DABCD", "F", "E"), ("DCBAD", "E", "F")])
def test_the_mouth_of_a_roundabout_is_not_cut_across(city, ring, entry, exit_):
    drawing = "  B\nC   A\n  D\nE   F"
    town = city(drawing, ways={ring: {"junction": "roundabout"}, "DE": {}, "DF": {}})
    assert town.path(entry, exit_) == entry + ring + exit_
    assert town.path(exit_, entry) == exit_ + "D" + entry


@pytest.mark.parametrize(("side", "left_s", "right_s"), [(None, 9, 6), ("left", 6, 9)])
def test_the_driving_side_of_a_way_decides_which_turn_crosses_traffic(city, side, left_s, right_s):
    town = city("    C\n    |\nA---B\n    |\n    D", ways={"AB": {"driving_side": side}})
    delays_s = [town.route("A", end).duration_s - 20 for end in "CD"]
    assert delays_s == pytest.approx([left_s, right_s], abs=0.1)


def test_two_ways_that_meet_at_the_antimeridian_are_one_road(city):
    town = city("A---BC---D", corner=(179.999, -16.8), ways={"AB": {}, "CD": {}})
    text = town.file.read_text()
    for letter, lon in (("B", "180"), ("C", "-180")):
        text = text.replace(f'lon="{town.lonlat(letter)[0]:.7f}"', f'lon="{lon}"')
    town.file.write_text(text)
    assert town.route("A", "D").distance_m == pytest.approx(225, abs=0.5)
