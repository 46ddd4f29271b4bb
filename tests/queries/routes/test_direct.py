"""The one compiled call gives what the general way gives, or leaves the trip to it."""

import numpy as np
import pytest

import tidepath
from tests.asgi import query_client
from tidepath.build import build
from tidepath.network.time.changes import Changes, Incident
from tidepath.queries.routes.direct import direct_route
from tidepath.queries.routes.route import to_json
from tidepath.rules.vehicle import vehicle_for

MORNING_S = 1_803_974_400.0


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    build("demo", folder := tmp_path_factory.mktemp("demo"))
    return folder


def trips(router, count):
    """Half of the ends are on nodes, and some trips go nowhere or along one link."""
    rng = np.random.default_rng(2)
    ends = rng.choice(router.network.roads.node_lonlat, (count, 2))
    ends[:10, 1] = ends[:10, 0]
    ends += rng.normal(0, 1e-4, ends.shape) * (rng.random((count, 2, 1)) < 0.5)
    return [tuple(map(tuple, pair)) for pair in ends.round(7).tolist()]


@pytest.mark.parametrize("timing", ["depart_at", "arrive_by"])
@pytest.mark.parametrize("end_s", [None, MORNING_S + 900, np.inf])
@pytest.mark.parametrize("vehicle", [{}, {"vehicle": "truck", "avoid": ["motorway"]}])
def test_a_direct_route_is_the_general_one(folder, timing, end_s, vehicle):
    router, direct = tidepath.load(folder), 0
    if end_s:
        segments = np.arange(0, router.network.roads.segment_count, 60, dtype=np.int32)
        closure = Incident(segments, np.full(len(segments), np.inf), MORNING_S - 600, end_s)
        router.apply(Changes(1, incidents={"closed": closure}), MORNING_S)
    traffic = router.traffic.for_vehicle(vehicle_for(vehicle))
    for ends in trips(router, 80):
        asked = ends, 5000.0, MORNING_S, timing == "arrive_by"
        if route := direct_route(traffic, router.snapper, router.spaces, *asked):
            places = router.locate(ends[0], "origin"), router.locate(ends[1], "destination")
            general = router.route(*places, **{timing: MORNING_S}, **vehicle)
            assert to_json(route.body(steps=True)) == to_json(general.body(steps=True))
            direct += 1
    assert 30 < direct < (80 if end_s else 81)


def test_osrm_gives_the_same_route_with_and_without_steps(folder):
    router = tidepath.load(folder)
    client = query_client(router)
    for ends in trips(router, 40):
        places = ";".join(f"{lon},{lat}" for lon, lat in ends)
        url = f"/route/v1/car/{places}?overview=full&geometries=geojson&depart_at={MORNING_S}"
        direct, general = (client.get(url + more).json() for more in ("", "&steps=true&radiuses=;"))
        lines = [one["routes"][0].pop("geometry")["coordinates"] for one in (direct, general)]
        assert np.array(lines[0]) == pytest.approx(np.array(lines[1]), abs=1.1e-6)
        general["routes"][0]["legs"][0] |= {"steps": [], "summary": ""}
        assert direct == general
