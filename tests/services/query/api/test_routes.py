import pytest

from tests.asgi import query_client

BIG = 2**53 + 1
AT = "2026-05-04T08:00:00+02:00"


@pytest.fixture
def town(city):
    return city(
        """
        A-1-B---C>--D
            |
            E
        """,
        ids={"C": BIG},
    )


@pytest.fixture
def client(town):
    return query_client(town.router)


def test_get_and_post_give_the_same_route(client, town):
    asked = {
        "from": town.place("1"),
        "to": f"node:{BIG}",
        "via": ["node:5"],
        "stop_s": [60],
        "depart_at": AT,
    }
    body = client.get("/v1/route", params=asked).json()
    assert body == client.post("/v1/route", json=asked).json()
    assert body["nodes"] == [2, 5, 2, BIG]
    assert body["distance_m"] == pytest.approx(
        town.route("1", "E").distance_m + town.route("E", "C").distance_m, abs=0.1
    )
    assert body["duration_s"] == pytest.approx(
        sum(leg["duration_s"] for leg in body["legs"]) + 60, abs=0.01
    )
    assert (body["depart_at"], body["traffic_version"]) == (AT, 0)
    line = body["geometry"]["coordinates"]
    assert line[0] == pytest.approx(town.lonlat("1"))
    assert (len(line), line[-1]) == (5, pytest.approx(town.lonlat("C")))


def test_json_may_use_numbers_and_pairs(client, town):
    asked = {
        "from": town.lonlat("A"),
        "to": town.lonlat("C"),
        "arrive_by": 1777874400,
        "geometry": "polyline6",
    }
    body = client.post("/v1/route", json=asked).json()
    assert body["arrive_at"][:19] in (AT[:19], "2026-05-04T07:59:59")
    assert isinstance(body["geometry"], str)


def test_an_unescaped_plus_is_still_an_offset(client):
    assert client.get(f"/v1/route?from=node:1&to=node:2&depart_at={AT}").json()["depart_at"] == AT


@pytest.mark.parametrize(
    ("query", "status", "code", "cause"),
    [
        ("from=node:1&to=node:77", 404, "unknown_node", "77"),
        ("from=node:4&to=node:1", 404, "no_route", "node:4"),
        ("from=node:1&to=node:2&depart_at=2026-13-01", 400, "bad_time", "month"),
        ("from=nan,nan&to=node:2", 400, "off_network", "nan"),
        ("from=node:1", 422, "bad_input", "to"),
        ("from=node:1&to=node:2&k=inf", 422, "bad_input", "k"),
        ("from=node:1&to=node:2&departat=now", 422, "bad_input", "did you mean 'depart_at'"),
        ("from=node:1&to=node:2" + "&via=node:1" * 501, 413, "limit_exceeded", "500"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_errors_are_problem_documents(client, query, status, code, cause):
    response = client.get(f"/v1/route?{query}")
    assert (response.status_code, response.json()["code"]) == (status, code)
    assert response.headers["content-type"] == "application/problem+json"
    assert cause in response.json()["detail"]


def test_swapped_coordinates_get_a_hint(client, town):
    lon, lat = town.lonlat("A")
    problem = client.get(f"/v1/route?from={lat},{lon}&to=node:2").json()
    assert problem["code"] == "off_network"
    assert "lon,lat" in problem["detail"]


def test_network_nearest_and_links(client, town):
    network = client.get("/v1/network").json()
    assert (network["timezone"], network["nodes"]) == ("Europe/Berlin", 5)
    assert network["typical_traffic"] == "free_flow"
    assert network == client.post("/v1/network").json()
    link, _ = client.get(f"/v1/nearest?at={town.place('1')}&bearing=270").json()["links"]
    assert (link["from_node"], link["to_node"], link["fraction"]) == (
        2,
        1,
        pytest.approx(0.5, abs=0.01),
    )
    report = client.get(f"/v1/links/2/{BIG}", params={"at": AT}).json()
    assert report == client.post(f"/v1/links/2/{BIG}", json={"at": AT}).json()
    assert report["travel_time_s"] == report["floor_s"] == pytest.approx(10, abs=0.1)
    assert report["breakpoints"][0]["at"] == "2026-05-04T00:00:00+02:00"
    assert client.get("/v1/links/1/4").json()["code"] == "unknown_link"


def test_openapi_describes_the_route(client):
    operation = client.get("/openapi.json").json()["paths"]["/v1/route"]["get"]
    assert {"from", "to", "depart_at", "arrive_by"} <= {
        field["name"] for field in operation["parameters"]
    }
    assert "application/problem+json" in operation["responses"]["404"]["content"]
