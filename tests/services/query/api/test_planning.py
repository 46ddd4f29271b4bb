"""The three planning routes over HTTP, and the commands that print the same bodies."""

import json

import pytest
from tidepath.services.query.api.planning import RankedBody, RobustBody, ScheduledBody

import tidepath
from tests.asgi import query_client
from tidepath.core.prepare import prepare
from tidepath.core.storage import save

EIGHT, HALF_PAST = "2026-05-04T08:00:00+02:00", "2026-05-04T08:30:00+02:00"
TRIP = {"from": "node:1", "to": "node:6"}
WINDOW = {"at": "node:3", "earliest": HALF_PAST, "stop_s": 60}


@pytest.fixture(scope="module")
def town(city):
    return city(
        """
        A-1-2-B---C
              |   |
              D---E---F
        """
    )


@pytest.fixture(scope="module")
def folder(town, tmp_path_factory):
    folder = tmp_path_factory.mktemp("planning") / "network"
    save(prepare(town.dataset), folder)
    return folder


@pytest.fixture(scope="module")
def client(folder):
    return query_client(tidepath.load(folder))


def flags(fields):
    return [
        part for name, value in fields.items() for part in (f"--{name}".replace("_", "-"), value)
    ]


def test_robust(client, cli, folder):
    fields = {**TRIP, "earliest": EIGHT, "latest": HALF_PAST, "spread": 0.5, "budget_s": 10}
    body = client.get("/v1/route/robust", params=fields).json()
    assert body.keys() == RobustBody.model_validate(body).model_dump().keys()
    assert (body["optimal"], body["depart_at"]) == (True, EIGHT)
    assert 5 < body["regret_s"] == body["bound_s"] < 15
    assert client.post("/v1/route/robust", json=fields).json() == body
    assert json.loads(cli("robust", folder, *flags(fields), "--json").out) == body
    assert f"Regret     {body['regret_s']:.1f} s" in cli("robust", folder, *flags(fields)).out


def test_ranked(client, cli, folder):
    fields = {**TRIP, "depart_at": EIGHT, "deadline": HALF_PAST, "count": 5, "budget_s": 10}
    body = client.get("/v1/route/ranked", params=fields).json()
    assert body.keys() == RankedBody.model_validate(body).model_dump().keys()
    assert sorted(route["nodes"] for route in body["routes"]) == [[1, 2, 3, 5, 6], [1, 2, 4, 5, 6]]
    assert [route["on_time_probability"] for route in body["routes"]] == [1, 1]
    assert body["optimal"]
    assert client.post("/v1/route/ranked", json=fields).json() == body
    assert json.loads(cli("ranked", folder, *flags(fields), "--json").out) == body
    assert cli("ranked", folder, *flags(fields)).out.count("100.0%") == 2


def test_scheduled(client, cli, folder):
    fields = {**TRIP, "depart_at": EIGHT, "budget_s": 10}
    body = client.post("/v1/route/scheduled", json={**fields, "windows": [WINDOW]}).json()
    assert body.keys() == ScheduledBody.model_validate(body).model_dump().keys()
    assert [call["at"]["node"] for call in body["schedule"]] == [1, 3, 6]
    assert body["schedule"][1]["depart_at"] == "2026-05-04T08:31:00+02:00"
    command = ("scheduled", folder, *flags(fields), "--window", f"node:3/{HALF_PAST}//60")
    assert json.loads(cli(*command, "--json").out) == body
    assert "2026-05-04 08:31:00+02:00" in cli(*command).out
    assert "is not a window" in cli(*command, "--gate", "node:2", code=1).err


def test_a_missed_window_is_a_problem_document_that_names_it(client):
    windows = [WINDOW, {"at": "node:6", "latest": HALF_PAST}]
    answer = client.post(
        "/v1/route/scheduled", json={**TRIP, "depart_at": EIGHT, "windows": windows}
    )
    body = answer.json()
    assert (answer.status_code, body["code"], body["window"]) == (404, "window_missed", 1)
    assert body["earliest_arrival"].startswith("2026-05-04T08:31:")


@pytest.mark.parametrize("kind", ["robust", "ranked", "scheduled"])
@pytest.mark.parametrize("ends", ["AA", "11", "12", "21", "1A", "B2", "CD"])
def test_short_trips_equal_the_fastest_route(client, town, kind, ends):
    fields = {"from": town.place(ends[0]), "to": town.place(ends[1]), "steps": True}
    fastest = client.post("/v1/route", json=fields).json()
    body = client.post(f"/v1/route/{kind}", json={**fields, "budget_s": 10}).json()
    route = body["routes"][0] if kind == "ranked" else body
    assert body["optimal"]
    for name in ("duration_s", "distance_m", "nodes", "geometry"):
        assert route[name] == fastest[name]
    assert len(route["legs"][0]["steps"]) == len(fastest["legs"][0]["steps"])


@pytest.mark.parametrize(
    ("kind", "fields", "status", "cause"),
    [
        ("robust", {"lastest": 0}, 422, "did you mean 'latest'"),
        ("robust", {"to": "node:99"}, 404, "99"),
        ("ranked", {"count": 10**30}, 413, "count"),
        ("ranked", {"budget_s": 3600}, 413, "budget_s"),
        ("ranked", {"spread": "nan"}, 422, "spread"),
        ("scheduled", {"windows": [{"at": "node:2", "lates": 0}]}, 422, "did you mean 'latest'"),
        ("scheduled", {"windows": [{"at": "node:2", "visit": False}] * 1001}, 413, "1000 windows"),
    ],
)
def test_bad_requests_name_the_cause(client, kind, fields, status, cause):
    answer = client.post(f"/v1/route/{kind}", json={**TRIP, **fields})
    assert answer.status_code == status
    assert cause in answer.json()["detail"]
