import gzip
import threading
import time
import weakref
from contextlib import contextmanager

import httpx
import pytest
import uvicorn
from tidepath.services.common.ports import listen
from tidepath.services.updater import writes
from tidepath.services.updater.app import create_app

from tests import published
from tests.live import eventually
from tests.running import no_garbage_collection
from tidepath.router import Router
from tidepath.traffic.log.follower import Follower
from tidepath.traffic.log.presence import publish_replica
from tidepath.traffic.log.store import TrafficLog
from tidepath.traffic.updater import Updater

OBSERVATIONS, INCIDENTS = "/v1/traffic/observations", "/v1/traffic/incidents"


@pytest.fixture
def updater(town, redis_client):
    return Updater(town.router.network, TrafficLog(redis_client))


@pytest.fixture
def http(updater):
    config = uvicorn.Config(create_app(updater, "secret", lambda: True), ws="none", log_config=None)
    server, headers = uvicorn.Server(config), {"Authorization": "Bearer secret"}
    with listen("127.0.0.1", 0) as listener:
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        thread = threading.Thread(target=server.run, args=[[listener]])
        thread.start()
        eventually(lambda: server.started)
        with httpx.Client(base_url=url, headers=headers, timeout=300, trust_env=False) as client:
            yield client
        server.should_exit = True
        thread.join()


@pytest.fixture
def replica(town, redis_url):
    """A router that takes a moment over each update."""

    @contextmanager
    def slowly(size):
        time.sleep(0.05)
        yield

    router = Router(town.router.network)
    follower = Follower(router, redis_url, "query-1", around_apply=slowly)
    follower.start()
    eventually(lambda: follower.state.ready)
    follower.beat()
    yield router
    follower.stop()


def test_every_write_needs_the_token_before_anything_is_read(http, updater):
    calls = [("POST", OBSERVATIONS), ("DELETE", OBSERVATIONS), ("POST", INCIDENTS)]
    for method, path in [*calls, ("DELETE", f"{INCIDENTS}/1")]:
        for header in (b"", b"Bearer secre", b"Basic secret", b"Bearer s\xe9cret"):
            answer = http.request(
                method, f"{path}?bogus=1", content="1,2,9", headers={b"Authorization": header}
            )
            assert (answer.status_code, answer.json()["code"]) == (401, "unauthorized")
            assert answer.headers["www-authenticate"] == "Bearer"
    assert updater.version == 0
    assert http.get(INCIDENTS, headers={"Authorization": ""}).json() == []


def test_with_wait_a_jam_is_served_when_the_answer_comes(http, replica):
    body = gzip.compress(b"1,2,3\n17\n")
    answer = http.post(f"{OBSERVATIONS}?wait=true", content=body).json()
    assert (answer["accepted"], answer["rejected"], answer["problems"][0]["line"]) == (1, 1, 2)
    route = replica.route("node:7", "node:8")
    assert route.traffic_version == answer["traffic_version"] == 1
    assert list(route.nodes) == [7, 1, 4, 5, 6, 3, 8]
    assert http.delete(f"{OBSERVATIONS}?wait=true").json() == {"traffic_version": 2}
    assert list(replica.route("node:7", "node:8").nodes) == [7, 1, 2, 3, 8]


def test_waiting_ignores_a_failed_replica_and_names_a_stuck_one(http, redis_client, monkeypatch):
    monkeypatch.setattr(writes, "LONGEST_WAIT_S", 0.2)
    monkeypatch.setattr("tidepath.traffic.log.presence.ALIVE_S", 600)
    publish_replica(redis_client, "failed", "KO", 0, "")
    assert http.post(f"{OBSERVATIONS}?wait=true", content="1,2,3").status_code == 200
    publish_replica(redis_client, "stuck", "UP", 1, "")
    answer = http.post(f"{OBSERVATIONS}?wait=true", content="1,2,9")
    assert (answer.status_code, answer.json()["waiting_for"]) == (202, ["stuck"])


def test_strict_refuses_with_the_rejected_rows(http, updater):
    answer = http.post(f"{OBSERVATIONS}?strict=true", content="1,2,3\n1,99,3\n")
    body = answer.json()
    assert (answer.status_code, body["code"], body["accepted"]) == (422, "rejected_rows", 0)
    assert body["problems"] == [{"line": 2, "reason": "to_node is not in the network"}]
    assert updater.version == 0


def test_a_message_names_the_parameter_that_settles_it(http):
    body = "from,to,speed\n1,2,9\n"
    assert "?column=speed_mph=speed" in http.post(OBSERVATIONS, content=body).json()["detail"]
    assert http.post(f"{OBSERVATIONS}?column=speed_mph=speed", content=body).json()["accepted"] == 1
    assert "'strict'" in http.post(f"{OBSERVATIONS}?stritc=true", content=body).json()["detail"]


def test_an_incident_is_listed_served_and_undone(http, replica):
    incident = {"links": [[1, 3]], "closed": True, "description": "<b>Fire</b>"}
    name = http.post(f"{INCIDENTS}?wait=true", json=incident).json()["id"]
    [listed] = http.get(INCIDENTS).json()
    assert listed | incident | {"id": name, "end": None} == listed
    assert list(replica.route("node:1", "node:3").nodes) == [1, 4, 5, 6, 3]
    assert http.delete(f"{INCIDENTS}/{name}?wait=true").json() == {"traffic_version": 2}
    assert list(replica.route("node:1", "node:3").nodes) == [1, 2, 3]
    assert http.delete(f"{INCIDENTS}/{name}").status_code == 404


def test_a_rejected_incident_changes_nothing(http, updater):
    good = {"links": [[1, 2]], "closed": True}
    for change, status, cause in [
        ({"links": [[1, 2], [1, 99]]}, 404, "node 99"),
        ({"links": [[1, 2**63]]}, 404, "not in the network"),
        ({"links": [[7, 5]]}, 404, "no single road"),
        ({"links": [[1, 2.0]]}, 422, "whole number"),
        ({"links": [[1]]}, 422, "links"),
        ({"links": []}, 400, "at least one"),
        ({"links": [[1, 2]] * 20_001}, 413, "20,000"),
        ({"closed": False}, 400, "exactly one"),
        ({"speed_kmh": 5}, 400, "exactly one"),
        ({"closed": False, "speed_kmh": 0}, 400, "give closed"),
        ({"closed": False, "travel_time_s": -1}, 400, "above 0"),
        ({"closed": False, "travel_time_s": True}, 422, "travel_time_s"),
        ({"start": "2090-01-02", "end": "2090-01-01"}, 400, "after its start"),
        ({"start": "2020-01-01", "end": "2020-01-02"}, 400, "after now"),
        ({"end": 1e300}, 400, "2099"),
        ({"ende": "now"}, 422, "'end'"),
    ]:
        answer = http.post(INCIDENTS, json=good | change)
        assert (answer.status_code, cause in answer.json()["detail"]) == (status, True), answer.text
    for body in ("", '{"links": [[1, 2]', "[]", '{"links": [[1, 2]], "speed_kmh": NaN}'):
        assert http.post(INCIDENTS, content=body).status_code in (400, 422)
    assert (updater.version, http.get(INCIDENTS).json()) == (0, [])


def test_the_observations_behind_a_link_and_the_age_of_their_feed(http):
    soon = round(time.time()) + 1800
    body = f"from,to,speed_kmh,time,kind\n1,3,9,,\n1,2,18,{soon},short_term\n1,99,9,,"
    http.post(f"{OBSERVATIONS}?feed=loops", content=body)
    seen = http.get(f"{OBSERVATIONS}/1/3").json()["observations"]
    assert [(one["kind"], one["speed_kmh"], one["feed"]) for one in seen] == [
        ("live", 9, "loops"),
        ("short_term", 18, "loops"),
    ]
    assert [one["travel_time_s"] for one in seen] == pytest.approx([80, 40], rel=0.01)
    assert [one["share"] for one in seen] == pytest.approx([1, 0.5], rel=0.01)
    assert http.get(f"{OBSERVATIONS}/3/1").json()["observations"] == []
    assert http.get(f"{OBSERVATIONS}/1/99").json()["code"] == "unknown_node"
    [feed] = http.get("/v1/traffic/feeds").json()["feeds"]
    assert (feed["name"], feed["kind"], feed["accepted"], feed["rejected"]) == (
        "loops",
        "pushed",
        2,
        1,
    )
    assert 0 <= feed["age_s"] < 60


def test_bodies_in_hand_are_bounded_and_the_room_comes_back(http, monkeypatch):
    monkeypatch.setattr(writes, "_MOST_HELD_BYTES", 100)
    answer = http.post(OBSERVATIONS, content="1,2,9\n" * 20)
    assert (answer.status_code, answer.headers["retry-after"]) == (503, "1")
    assert all(http.post(OBSERVATIONS, content="1,2,9\n" * 5).is_success for _ in range(9))


def test_the_openapi_document_describes_the_writes(http):
    post = http.get("/openapi.json").json()["paths"][OBSERVATIONS]["post"]
    assert post["security"]
    assert "text/csv" in post["requestBody"]["content"]


def test_a_refused_feed_is_freed_without_the_garbage_collector(http, updater, monkeypatch):
    readers, report = weakref.WeakSet(), updater.report

    def noting(read, *options):
        readers.add(read)  # it holds the body
        return report(read, *options)

    monkeypatch.setattr(updater, "report", noting)
    with no_garbage_collection():
        assert http.post(f"{OBSERVATIONS}?strict=true", content="17").status_code == 422
        eventually(lambda: not readers)


def test_a_published_feed_is_pushed_and_deleted(http, town):
    line, path = published.line_of(town, "AB"), "/v1/traffic/feeds/city"
    receipt = http.post(path, content=published.cifs(line)).json()
    assert (receipt["format"], receipt["incidents"]) == (
        "cifs",
        {"added": 1, "changed": 0, "ended": 0},
    )
    strict = http.post(f"{path}?strict=true", content=published.cifs([[0, 0], [0, 1]]))
    assert (strict.status_code, strict.json()["rejected"]) == (422, 1)
    http.post(path, content=published.site_table(line))
    assert "stale" in http.post(path, content=published.measured(9)).json()["problems"][0]["reason"]
    assert [one["links"] for one in http.get(INCIDENTS).json()] == [[[1, 2]]]
    assert http.delete(path).is_success
    assert http.get(INCIDENTS).json() == []
    assert "site table" in http.post(path, content=published.measured(9)).json()["detail"]


def test_an_incident_by_geometry_way_or_openlr(http, town):
    geometry = {"type": "LineString", "coordinates": published.line_of(town, "ABC")}
    http.post(INCIDENTS, json={"geometry": geometry, "travel_time_s": 80})
    http.post(INCIDENTS, json={"way_id": town.way_id("DE"), "closed": True})
    code = published.code(town.lonlat("F"), town.lonlat("E"), (270, 90), 100)
    http.post(INCIDENTS, json={"openlr": code, "closed": True})
    notices = http.get(INCIDENTS).json()
    assert [sorted(one["links"]) for one in notices] == [
        [[1, 2], [2, 3]],
        [[4, 5], [5, 4]],
        [[6, 5]],
    ]
    assert notices[0]["speed_kmh"] == pytest.approx(9, abs=0.05)
    for place, cause in [
        ({"way_id": 2**63}, "not in the network"),
        ({"openlr": "?"}, "base64"),
        ({"geometry": {"type": "Polygon"}}, "LineString"),
        ({"way_id": 101, "links": [[1, 2]]}, "exactly one"),
    ]:
        assert cause in http.post(INCIDENTS, json={**place, "closed": True}).json()["detail"]


def test_a_retry_with_the_same_key_adds_nothing(http):
    def post(key, links):
        return http.post(
            INCIDENTS, json={"links": links, "closed": True}, headers={"Idempotency-Key": key}
        )

    assert post("a", [[1, 2]]).json() == post("a", [[1, 2]]).json()
    assert "another incident" in post("a", [[2, 3]]).json()["detail"]
    post("b", [[1, 2]])
    assert len(http.get(INCIDENTS).json()) == 2
