"""Trips between coordinates. The index itself is tested in test_segment_tree.py."""

import pytest

from tidepath.errors import OffNetworkError
from tidepath.network.snapping import Snapper

AISLE = {"highway": "service", "service": "parking_aisle"}


def snapped_way(town, mark, **options):
    roads = town.dataset.roads
    location = Snapper(roads, town.dataset.turns).locate(*town.lonlat(mark), **options)
    return roads.link_way_id[location.leave_link[0]]


def test_first_and_last_links_count_in_part(city):
    route = city("A-1-----B-----2-C").route("1", "2")
    assert (route.distance_m, route.duration_s) == pytest.approx((300, 30), abs=0.05)


def test_a_point_beside_the_road_starts_on_it(city):
    town = city("  1\nA-------B\n      2")
    assert town.route("1", "2").distance_m == pytest.approx(100, abs=0.05)
    assert town.route("2", "1").distance_m == pytest.approx(100, abs=0.05)


def test_going_back_along_a_one_way_goes_round_the_block(city):
    town = city(
        """
        A--3->-7--B
        |         |
        D---------C
        """
    )
    assert town.route("3", "7").distance_m == pytest.approx(100, abs=0.05)
    assert town.route("7", "3").distance_m == pytest.approx(600, abs=0.1)


@pytest.mark.parametrize("street", ["B-1-C", "B>1-C", "B-1<C"])
def test_the_same_point_twice_in_a_dead_end(city, street):
    route = city(f"A-------{street}").route("1", "1")
    assert (route.duration_s, route.distance_m) == pytest.approx((0, 0), abs=1e-9)


CAR_PARK = """
    A-----------B---2---C

      P-1-Q
      |   |
      S---R
    """


def test_a_cut_off_car_park_snaps_to_the_connected_road(city):
    town = city(CAR_PARK, ways={"PQRSP": AISLE})
    assert town.route("1", "2").distance_m == pytest.approx(300, abs=0.05)
    assert town.route("2", "1").distance_m == pytest.approx(300, abs=0.05)


def test_a_point_snaps_the_same_whatever_the_other_is(city):
    town = city(CAR_PARK.replace("S---R", "S--3R"), ways={"PQRSP": AISLE})
    assert town.route("1", "3").distance_m == pytest.approx(25, abs=0.05)


def test_a_cut_off_road_serves_where_the_radius_holds_no_other(city):
    town = city(CAR_PARK, ways={"PQRSP": AISLE})
    assert snapped_way(town, "1", radius_m=50) == town.way_id("PQ")


def test_a_point_is_not_moved_onto_a_private_road(city):
    town = city(
        """
        A-----------B
                    |
              P-1-Q |
                    D
        """,
        ways={"PQ": AISLE, "BD": {"access": "private"}},
    )
    assert snapped_way(town, "1") == town.way_id("AB")


@pytest.mark.parametrize(
    "drawing",
    ["A-------B\n\nP--1--2-Q", "A" + "-" * 30 + "B" + " " * 60 + "P1--2Q"],
    ids=["large", "far away"],
)
def test_an_island_keeps_its_own_roads(city, drawing):
    assert city(drawing).route("1", "2").distance_m == pytest.approx(75, abs=0.05)


def test_a_road_that_only_enters_the_map_serves_an_origin_but_no_destination(city):
    town = city("A---------B\n          |\nX>--1-----C", ways={"XC": {"oneway": "yes"}})
    assert snapped_way(town, "1", role="origin") == town.way_id("XC")
    assert snapped_way(town, "1", role="destination") == town.way_id("AB")
    assert town.route("1", "A").distance_m == pytest.approx(500, abs=0.1)


def test_a_trip_does_not_start_on_a_ferry(city):
    ferry = {"highway": None, "route": "ferry"}
    town = city("A-------B-1-------C-------D", ways={"BC": ferry})
    assert town.route("1", "A").distance_m == pytest.approx(200, abs=0.05)


def test_a_bearing_picks_the_carriageway(city):
    town = city("A--1-->--B\n|        |\nD-----<--C")
    assert snapped_way(town, "1") == town.way_id("AB")
    assert snapped_way(town, "1", bearing=270) == town.way_id("CD")


def test_a_road_may_cross_the_antimeridian(city):
    town = city("A-1-----2-B", corner=(179.999, -16.8))
    assert town.lonlat("2")[0] < 0
    assert town.route("1", "2").distance_m == pytest.approx(150, abs=0.05)


def test_swapped_coordinates_are_pointed_out(city):
    with pytest.raises(OffNetworkError, match="swapped"):
        city("A---B").router.route("52.5,13.4", "node:2")


@pytest.mark.parametrize(
    "tags",
    [{"tunnel": "yes"}, {"bridge": "yes"}, {"highway": "motorway"}, {"highway": "trunk_link"}],
)
def test_an_end_of_a_trip_prefers_a_street_that_is_about_as_near(city, tags):
    town = city("A-------B\n|       |\n|       |\nD-------C", ways={"AB": tags | {"oneway": "no"}})
    router, (lon, north), (_, south) = town.router, town.lonlat("A"), town.lonlat("D")

    def way_at(share, role):
        point = (lon + town.lonlat("B")[0]) / 2, north + share * (south - north)
        return router.network.roads.link_way_id[router.locate(point, role).leave_link[0]]

    assert way_at(0.45, "origin") == way_at(0.45, "destination") == town.way_id("DC")
    assert way_at(0.45, "stop") == way_at(0.2, "origin") == town.way_id("AB")


def test_a_trip_stays_on_an_island_if_one_end_is_far_from_the_main_part(city):
    town = city("A" + "-" * 200 + "B\n\n" + " " * 199 + "P-1" + "-" * 59 + "2-Q")
    assert town.route("1", "2").distance_m == pytest.approx(1500, abs=0.5)
    assert town.route("1", "A").distance_m == pytest.approx(5025, abs=0.5)
