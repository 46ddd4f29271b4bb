import pytest
from shapely.geometry import Point, shape
from tidepath.services.query.api.departures import DeparturesBody
from tidepath.services.query.api.isochrones import IsochroneBody
from tidepath.services.query.api.matrices import MatrixBody

from tests.asgi import query_client

AT = "2026-05-04T08:00:00+02:00"


@pytest.fixture(scope="module")
def town(city):
    return city("A-1-B---C>>>D")


@pytest.fixture(scope="module")
def ask(town):
    """Sends the fields by GET and by POST, and gives the one answer."""
    client = query_client(town.router)

    def answer(path, fields, status=200):
        got, posted = client.get(path, params=fields), client.post(path, json=fields)
        assert (got.status_code, posted.status_code) == (status, status), got.text
        assert got.json() == posted.json()
        return got.json()

    return answer


def test_matrix(ask, town):
    places = [town.place(mark) for mark in "1D"]
    body = ask("/v1/matrix", {"sources": places, "arrive_by": AT})
    route = ask("/v1/route", {"from": places[0], "to": places[1], "arrive_by": AT})
    assert body["durations_s"] == [[0, pytest.approx(route["duration_s"], abs=0.002)], [None, 0]]
    assert body["distances_m"] == [[0, route["distance_m"]], [None, 0]]
    assert MatrixBody(**body).model_dump(exclude_unset=True, mode="json") == body


def test_departures(ask):
    body = ask("/v1/departures", {"from": "node:1", "to": "node:4", "earliest": AT})
    assert [point["depart_at"] for point in body["profile"]] == [AT, AT.replace("04T", "05T")]
    assert body["best"]["duration_s"] == pytest.approx(30, abs=0.2)
    assert DeparturesBody(**body).model_dump(by_alias=True, mode="json") == body


def test_isochrone(ask, town):
    body = ask("/v1/isochrone", {"from": "node:1", "minutes": 0.25, "depart_at": AT})
    (feature,) = body["features"]
    inside = [shape(feature["geometry"]).contains(Point(town.lonlat(mark))) for mark in "ABCD"]
    assert inside == [True, True, False, False]
    assert IsochroneBody(**body).model_dump(by_alias=True, exclude_unset=True, mode="json") == body
    series = {"to": "node:3", "minutes": [1, 2], "arrive_by": [AT, "09:00"]}
    assert len(ask("/v1/isochrone", series)["features"]) == 4


@pytest.mark.parametrize(
    ("path", "fields", "status", "cause"),
    [
        ("matrix", {"sources": ["node:1"] * 1001}, 413, "1,001 x 1,001"),
        ("matrix", {"sources": ["node:1", "node:9"]}, 404, "sources[1]"),
        ("matrix", {"sources": ["node:1"], "target": ["node:1"]}, 422, "'targets'"),
        ("matrix", {"sources": ["nan,0"]}, 400, "sources[0]"),
        ("departures", {"from": "node:4", "to": "node:1"}, 404, "no route"),
        ("departures", {"from": "node:1", "to": "node:4", "latest": "2099-01-01"}, 413, "25 hours"),
        ("isochrone", {"minutes": [5]}, 400, "one place"),
        ("isochrone", {"from": "node:1", "minutes": [-5]}, 400, "above 0"),
        ("isochrone", {"from": "node:1", "minutes": [1e300]}, 413, "1440"),
        ("isochrone", {"from": "node:1", "minutes": [5], "depart_at": "soon"}, 400, "not a time"),
    ],
)
def test_refusals(ask, path, fields, status, cause):
    assert cause in ask(f"/v1/{path}", fields, status)["detail"]
