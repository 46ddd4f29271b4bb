"""The vehicle's fields over HTTP, ours and OSRM's."""

import pytest
from tidepath.services.query.api.routes import RouteBody

from tests.asgi import query_client

TRIP = {"from": "node:1", "to": "node:5"}


@pytest.fixture(scope="module")
def town(city):
    drawing = """
        A---B---C---D---E---H
            |       |
            F-------G
        """
    night = {"access:conditional": "no @ (22:00-06:00)", "maxheight": "3"}
    return city(drawing, ways={"BCD": {"hgv": "no", "toll": "yes"}, "EH": night})


@pytest.fixture(scope="module")
def client(town):
    return query_client(town.router)


@pytest.mark.parametrize("fields", [{"vehicle": "truck"}, {"avoid": ["ferry", "toll"]}])
def test_each_query_takes_them_by_get_and_post(client, fields):
    for path, asked, metres in (
        ("/v1/route", TRIP, lambda body: body["distance_m"]),
        ("/v1/route/robust", TRIP, lambda body: body["distance_m"]),
        ("/v1/departures", TRIP, lambda body: body["routes"][0]["distance_m"]),
        ("/v1/matrix", {"sources": ["node:1", "node:5"]}, lambda body: body["distances_m"][0][1]),
    ):
        answers = [
            client.get(path, params=asked),
            client.get(path, params=asked | fields),
            client.post(path, json=asked | fields),
        ]
        assert [round(metres(answer.json())) for answer in answers] == [400, 600, 600]


def test_areas_come_by_post(client, town):
    lon, lat = town.lonlat("C")
    ring = [[lon, lat + 1e-4], [lon - 1e-4, lat - 1e-4], [lon + 1e-4, lat - 1e-4]]
    areas = {"avoid_areas": {"type": "Polygon", "coordinates": [ring]}}
    assert round(client.post("/v1/route", json=TRIP | areas).json()["distance_m"]) == 600
    refused = client.get("/v1/route", params=TRIP | {"avoid_areas": "here"})
    assert (refused.status_code, "GeoJSON polygons" in refused.json()["detail"]) == (400, True)


def test_an_answer_tells_of_waits_tolls_and_rules(client, town):
    asked = TRIP | {"to": "node:8", "depart_at": "2026-03-10T23:00"}
    body = RouteBody(**client.get("/v1/route", params=asked).json())
    assert [(wait.reason, wait.way_id) for wait in body.waits] == [("rule", town.way_id("EH"))]
    assert [use.kind for use in body.uses] == ["toll"]
    problem = client.get("/v1/route", params=asked | {"height_m": 3.2}).json()
    assert (problem["status"], problem["code"], problem["rule"]) == (404, "no_route", "maxheight=3")


def test_osrms_profiles_and_exclude(client, town):
    ends = ";".join("{},{}".format(*town.lonlat(mark)) for mark in "AE")
    asked = [("driving", ""), ("van", ""), ("truck@08:00", ""), ("car", "exclude=ferry,toll&")]
    for (profile, options), metres in zip(asked, [400, 400, 600, 600], strict=True):
        route = client.get(f"/route/v1/{profile}/{ends}?{options}alternatives=true").json()
        table = client.get(f"/table/v1/{profile}/{ends}?{options}annotations=distance").json()
        assert round(route["routes"][0]["distance"]) == round(table["distances"][0][1]) == metres
        assert min(one["distance"] for one in route["routes"]) > metres - 1
