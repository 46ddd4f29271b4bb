from dataclasses import replace

import numpy as np
import pytest

from tidepath.core.prepare import prepare
from tidepath.errors import InputError, NoRouteError
from tidepath.network.location import Location, at_node
from tidepath.network.roads import LinkFlag, RoadClass, straight_roads
from tidepath.network.turns import Turns, free_turns
from tidepath.readers.osm import read_osm
from tidepath.router import Router
from tidepath.studies.assignment.capacity import road_costs
from tidepath.studies.assignment.frank_wolfe import Settings, assign
from tidepath.studies.assignment.problem import Demand
from tidepath.studies.assignment.road_problem import road_problem

RING = straight_roads(np.arange(3), [0, 1, 2], [1, 2, 0], [10, 20, 30])


def one_pair(trips):
    return Demand(np.int32([0]), np.int32([1]), np.float64([trips]))


def on_link(link, share):
    return Location(np.int32([link]), np.float64([share]), np.int32([link]), np.float64([share]))


@pytest.mark.parametrize(
    ("start", "end", "flow"), [(0.3, 0.7, [40, 0, 0]), (0.7, 0.3, [60, 100, 100])]
)
def test_part_of_a_one_way_takes_that_part_of_the_flow(start, end, flow):
    places = [on_link(0, start), on_link(0, end)]
    problem = road_problem(free_turns(RING), road_costs(RING), places, one_pair(100))
    assert assign(problem).flow == pytest.approx(flow)


def test_trips_between_two_places_at_one_node_use_no_road():
    places = [at_node(RING, 1), at_node(RING, 1), at_node(RING, 0)]
    demand = Demand(np.int32([0, 1, 2, 2]), np.int32([1, 0, 0, 1]), np.float64([100, 10, 1, 2]))
    result = assign(road_problem(free_turns(RING), road_costs(RING), places, demand))
    assert result.flow.tolist() == [3, 0, 0]
    assert not result.unrouted.any()


def test_a_turn_delay_counts_in_the_equilibrium():
    """0→1→2 costs 20 + flow / 45 and a delay of 6; 0→2 costs 30 + flow / 30."""
    roads = straight_roads(np.arange(3), [0, 1, 0], [1, 2, 2], [10, 10, 30])
    turns = Turns(3, *np.int32([[0], [1], [1]]), np.float32([6]), np.int32([0, 1, 2]))
    places = [at_node(roads, 0), at_node(roads, 2)]
    problem = road_problem(turns, road_costs(roads, alpha=1, beta=1), places, one_pair(330))
    result = assign(problem, Settings(gap=1e-9))
    assert result.flow == pytest.approx([270, 270, 60])
    assert result.total_cost == pytest.approx(330 * 32)


def test_a_lone_trip_takes_the_routers_time_under_turn_restrictions(shared):
    router = Router(prepare(read_osm(shared / "data/osm/moscow.osm.gz")))
    roads, random = router.network.roads, np.random.default_rng(0)
    costs, routed = road_costs(roads, alpha=0), 0
    for ends in random.choice(roads.node_count, (100, 2), replace=False):
        shifted = roads.node_lonlat[ends[1]] + random.normal(0, 2e-4, 2)
        places = [at_node(roads, ends[0]), router.locate(shifted)][:: random.choice([1, -1])]
        result = assign(road_problem(router.network.turns, costs, places, one_pair(1)))
        try:
            assert result.total_cost == pytest.approx(router.route(*places).duration_s, abs=0.05)
            routed += 1
        except NoRouteError:
            assert result.unrouted.all()
    assert routed > 50


def test_capacity_comes_from_class_and_lanes():
    roads = replace(
        RING,
        link_class=np.uint8([RoadClass.MOTORWAY, RoadClass.MOTORWAY, RoadClass.PRIMARY]),
        link_flags=np.uint8([0, LinkFlag.RAMP, 0]),
        link_lanes=np.uint8([0, 0, 3]),
    )
    assert road_costs(roads).capacity.tolist() == [4000, 2000, 3000]
    assert road_costs(roads, {"primary": 1200}).capacity.tolist() == [4000, 2000, 3600]
    with pytest.raises(InputError, match="no road class 'primay'"):
        road_costs(roads, {"primay": 1200})
