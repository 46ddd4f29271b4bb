import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from tidepath.core.prepare import prepare
from tidepath.network.roads import LinkFlag, RoadClass
from tidepath.readers.demo import EXAMPLE_TRIP, demo_city
from tidepath.router import Router


def test_the_city_is_called_generated_and_is_the_same_every_time():
    city, again = demo_city(), demo_city()
    assert city.generated
    assert "generated" in city.name
    assert np.array_equal(city.roads.node_lonlat, again.roads.node_lonlat)
    assert np.array_equal(city.profiles.functions.value_s, again.profiles.functions.value_s)


def test_every_node_reaches_every_other_despite_the_river_and_one_way_streets():
    roads = demo_city().roads
    graph = csr_array((np.ones(roads.segment_count), (roads.segment_tail, roads.segment_head)))
    assert connected_components(graph, connection="strong")[0] == 1
    assert (graph != graph.T).nnz > 0
    assert np.count_nonzero(roads.link_flags & LinkFlag.BRIDGE) == 2 * 3


def test_the_example_trip_leaves_the_motorway_in_the_rush_on_every_day():
    city = demo_city()
    router, roads = Router(prepare(city)), city.roads
    is_ring = (roads.link_class == RoadClass.MOTORWAY) & (roads.link_flags == 0)
    ring = set(roads.node_id[roads.link_tail[is_ring]].tolist())
    for day in range(1, 8):
        night, rush = (
            router.route(*EXAMPLE_TRIP, depart_at=f"2026-06-0{day}T0{h}:00") for h in (3, 8)
        )
        assert ring.intersection(night.nodes)
        assert not ring.intersection(rush.nodes)
        assert rush.duration_s > night.duration_s
