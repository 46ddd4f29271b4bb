import numpy as np
import pytest

from tests.asgi import query_client
from tests.reference import Model, random_model
from tidepath import NoRouteError, Router
from tidepath.network.time.changes import Changes, Incident
from tidepath.queries.routes.delays import empty_roads_s


def test_the_time_on_empty_roads_is_that_of_the_fastest_way_over_them():
    model = random_model(5)
    floors = [(*link[:2], [[(0, model.floor(at))]]) for at, link in enumerate(model.links)]
    router, empty, others = model.router(), Model(model.node_count, floors), 0
    for target in range(1, model.node_count):
        try:
            route = router.route(0, target, depart_at=30_000)
        except NoRouteError:
            continue
        with router.spaces.borrowed() as space:
            found_s = empty_roads_s(router.traffic, space, route)
        assert found_s == pytest.approx(empty.arrival(0, target, 0), abs=0.05)
        others += found_s < route.free_flow_s - 1
    assert others > 0


def test_a_jam_is_shown_on_the_route_and_a_detour_keeps_the_delay(city):
    town = city(
        """
        A---B-------C---D
            |       |
            E-------F
        """
    )
    router = Router(town.router.network)
    roads, client = router.network.roads, query_client(router)
    ids = roads.node_id[np.column_stack([roads.segment_tail, roads.segment_head])]
    segments = np.flatnonzero((ids == (2, 3)).all(axis=1)).astype(np.int32)

    def trip(version, seconds):
        jam = Incident(segments, np.array([seconds]), 0.0, 1e6)
        router.apply(Changes(version, incidents={"jam": jam}), 0)
        return client.get("/v1/map/trip?from=node:1&to=node:4&depart_at=600").json()

    slow, detour = trip(1, 45.0), trip(2, 900.0)
    assert slow["empty_roads_s"] == detour["empty_roads_s"] == pytest.approx(40, abs=0.1)
    line = [list(town.lonlat(mark)) for mark in "BC"]
    assert slow["routes"][0]["slow"] == [{"congestion": "heavy", "coordinates": line}]
    assert (detour["routes"][0]["nodes"], detour["routes"][0]["slow"]) == ([1, 2, 5, 6, 3, 4], [])
