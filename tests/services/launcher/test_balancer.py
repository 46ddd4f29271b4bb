"""How the balancer chooses replicas, and what it refuses."""

import json
import select
import socket
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.running import eventually

pytestmark = pytest.mark.slow


def served_by(fleet, count=30):
    return Counter(fleet.http.get("/v1/route").json()["name"] for _ in range(count))


@pytest.mark.parametrize("names", ["a", "ab", "abc", "abcd"])
def test_work_goes_to_all_the_ok_replicas_and_no_other(start, names):
    fleet = start(names)
    for count, name in enumerate(names):
        assert set(served_by(fleet)) == set(names[count:])
        getattr(fleet, name).show("UP")
    assert fleet.http.get("/status").text == "OK"
    assert set(served_by(fleet)) == set(names)


def test_an_up_replica_is_preferred_to_one_that_is_ko(start):
    fleet = start()
    fleet.a.show("KO")
    fleet.b.show("UP")
    assert served_by(fleet) == {"b": 30}


def test_the_least_busy_replica_gets_the_work(start):
    fleet = start()
    fleet.a.delay_s = fleet.b.delay_s = 3
    with ThreadPoolExecutor(1) as pool:
        asked = pool.submit(fleet.http.get, "/v1/matrix")
        eventually(lambda: fleet.a.work + fleet.b.work)
        fleet.a.delay_s = fleet.b.delay_s = 0
        busy, idle = "ab" if fleet.a.work else "ba"
        assert served_by(fleet, 6) == {idle: 6}
        assert asked.result().json()["name"] == busy


def test_each_replica_is_checked_at_least_once_a_second(start):
    fleet = start()
    eventually(lambda: len(fleet.a.checks) > 10)
    assert fleet.a.checks[10] - fleet.a.checks[0] < 10


def test_a_silent_replica_is_out_of_rotation_within_three_seconds(start):
    fleet = start()
    fleet.a.thawed.clear()
    time.sleep(3)
    assert (served_by(fleet), fleet.a.work) == ({"b": 30}, 0)
    fleet.b.thawed.clear()
    assert fleet.http.get("/v1/route").status_code == 503
    eventually(lambda: fleet.http.get("/status").text == "KO")
    fleet.a.thawed.set()
    eventually(lambda: fleet.http.get("/v1/route").is_success)


@pytest.mark.parametrize("answer", [503, None], ids=["refused", "dropped"])
def test_a_query_is_retried_on_another_replica_with_its_body(start, answer):
    fleet = start()
    fleet.a.answer = answer
    replies = [fleet.http.post("/v1/matrix", content=b"x" * 500).json() for _ in range(6)]
    assert {(reply["name"], reply["size"]) for reply in replies} == {("b", 500)}
    assert fleet.a.work > 0


def test_a_slow_query_is_sent_again_to_its_own_replica_under_one_key(start):
    fleet = start()
    fleet.a.delay_s = fleet.b.delay_s = 1.8
    body, forged = b"x" * 500_000, {"X-Resume-Key": "mine"}
    reply = fleet.http.post("/v1/matrix?a=%2B;b", content=body, headers=forged).json()
    assert (reply["url"], reply["size"]) == ("/v1/matrix?a=%2B;b", len(body))
    unused, used = sorted((fleet.a.keys, fleet.b.keys))
    assert (unused, len(set(used))) == ([], 1)
    assert len(used) > 2
    assert "mine" not in used


def test_a_query_moves_on_when_its_replica_freezes_midway(start):
    fleet = start()
    fleet.b.show("UP")
    fleet.a.delay_s = 60
    with ThreadPoolExecutor(1) as pool:
        asked = pool.submit(fleet.http.post, "/v1/matrix", content=b"x" * 20_000)
        eventually(lambda: fleet.a.work == 2)
        fleet.a.thawed.clear()
        assert asked.result(10).json()["name"] == "b"


def test_writes_go_to_the_updater_and_are_never_repeated(start):
    fleet = start()
    reply = fleet.http.post("/v1/traffic/observations", content=b"x" * (5 << 20)).json()
    assert (reply["name"], reply["size"]) == ("updater", 5 << 20)
    fleet.updater.answer = None
    lost = fleet.http.post("/v1/traffic/incidents")
    assert (lost.status_code, fleet.updater.work) == (503, 2)
    assert "updater" in lost.json()["detail"]
    eventually(lambda: '"POST","route":"/v1/traffic/incidents"' in fleet.log.read_text())


def test_with_every_replica_ko_clients_get_a_503_in_their_own_dialect(start):
    fleet = start()
    fleet.a.show("KO")
    fleet.b.show("KO")
    status, ours, osrm = map(fleet.http.get, ["/status", "/v1/route", "/route/v1/car/1,1;2,2"])
    assert (status.status_code, status.text) == (503, "KO")
    assert (ours.status_code, ours.headers["content-type"]) == (503, "application/problem+json")
    assert (ours.json()["code"], ours.headers["retry-after"]) == ("unavailable", "1")
    assert set(osrm.json()) == {"code", "message"}
    assert osrm.headers["access-control-allow-origin"] == "*"
    assert fleet.http.get("/v1/fleet").json()["name"] == "monitor"
    assert "tries again" in fleet.http.get("/", headers={"Accept": "text/html"}).text
    assert fleet.a.work + fleet.b.work == 0


def raw(fleet, request):
    with socket.create_connection(("127.0.0.1", fleet.http.base_url.port), 30) as connection:
        connection.sendall(request.encode())
        head, _, body = connection.makefile().read().partition("\n\n")
    return int(head.split()[1]), json.loads(body)["code"]


def test_requests_past_a_limit_are_refused_by_name(start):
    fleet = start()
    assert len(fleet.http.get("/table/v1/car/" + "1" * 60_000).json()["url"]) > 60_000
    long = "1" * 70_000
    assert raw(fleet, f"GET /v1/route?{long} HTTP/1.0\r\n\r\n") == (414, "limit_exceeded")
    assert raw(fleet, f"GET /table/v1/car/{long} HTTP/1.0\r\n\r\n") == (400, "TooBig")
    assert raw(fleet, f"GET / HTTP/1.0\r\nA: {long}\r\n\r\n") == (431, "limit_exceeded")
    assert raw(fleet, "GET /../.. HTTP/1.0\r\n\r\n") == (400, "bad_input")
    assert raw(fleet, "GET / HTTP/2.0\r\n\r\n") == (400, "bad_input")
    unknown_coding = "POST / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: gzip\r\n\r\n"
    assert raw(fleet, unknown_coding) == (400, "bad_input")
    for path, size in (("/v1/matrix", 5 << 20), ("/v1/traffic/probes", 257 << 20)):
        head = f"POST {path} HTTP/1.0\r\nContent-Length: {size}\r\n\r\n"
        assert raw(fleet, head) == (413, "limit_exceeded")


def test_one_address_has_only_so_many_writes_under_way(start):
    fleet = start()
    with ExitStack() as stack:
        for _ in range(140):
            held = stack.enter_context(
                socket.create_connection(("127.0.0.1", fleet.http.base_url.port), 30)
            )
            held.sendall(b"POST /v1/traffic/probes HTTP/1.0\r\nContent-Length: 1\r\n\r\n")
        eventually(lambda: "under way" in fleet.http.post("/v1/traffic/probes").text)


def test_large_bodies_are_counted_and_refused_before_they_are_sent(start):
    fleet = start(connection_limit=40)

    def begin(length):
        held = stack.enter_context(socket.create_connection(("127.0.0.1", port), 30))
        held.sendall(f"POST /v1/matrix HTTP/1.1\r\nHost: a\r\n{length}\r\n\r\n".encode())
        return held

    with ExitStack() as stack:
        port = fleet.http.base_url.port
        lengths = ("Content-Length: 4000000", "Transfer-Encoding: chunked") * 17
        refused, _, _ = select.select([begin(length) for length in lengths[:33]], [], [], 30)
        assert [held.recv(12) for held in refused] == [b"HTTP/1.1 429"]
        assert begin("Content-Length: 4000000").recv(12) == b"HTTP/1.1 429"
        assert fleet.http.post("/v1/matrix", content=bytes(10**5)).json()["size"] == 10**5
        for _ in range(8):
            begin("Content-Length: 1")
        eventually(lambda: "under way" in fleet.http.get("/v1/route").text)
    chunks = [bytes(1 << 16)] * 64
    eventually(lambda: fleet.http.post("/v1/matrix", content=iter(chunks)).is_success)


def test_a_slow_client_gets_a_large_answer_whole_and_none_of_it_is_spooled(start):
    fleet = start("a")
    fleet.a.filler_bytes = 30 << 20
    spool = fleet.folder / "proxy_temp"
    untouched_since = spool.stat().st_mtime_ns
    with fleet.http.stream("GET", "/v1/matrix") as answer:
        time.sleep(2)  # longer than the balancer waits for a replica
        assert len(json.loads(answer.read())["filler"]) == 30 << 20
    assert (fleet.a.work, spool.stat().st_mtime_ns) == (1, untouched_since)


def test_a_step_of_the_clock_takes_no_replica_out_of_rotation(start, tmp_path):
    """libfaketime cannot enter this nginx, so the script's own `Date.now` is moved."""
    offset = tmp_path / "offset"
    offset.touch()

    def shift_clock(folder):
        moved = f"(Date.now() + 864e5 * (require('fs').statSync('{offset}').size % 2))"
        script = (folder / "balancer.js").read_text()
        assert "Date.now()" in script
        (folder / "balancer.js").write_text(script.replace("Date.now()", moved))

    fleet = start(edit=shift_clock)
    fleet.b.show("UP")
    fleet.a.thawed.clear()
    fleet.b.show("UP")  # b's checks go on, and judge a's silence
    with offset.open("a") as file:
        file.write("x")
    fleet.b.show("KO")
    assert fleet.http.get("/status").text == "OK"
    with offset.open("a") as file:
        file.write("x")
    eventually(lambda: fleet.http.get("/status").text == "KO", 20)


def test_its_own_refusals_are_counted(start):
    fleet = start("a", rate_limit=1)
    statuses = Counter(fleet.http.get("/v1/route").status_code for _ in range(10))
    fleet.a.show("KO")
    statuses.update(fleet.http.get("/v1/route").status_code for _ in range(2))
    ok, errors = text_string_to_metric_families(fleet.metrics.get("/metrics").text)
    counted = {int(one.labels["status"]): one.value for one in errors.samples if one.value}
    assert (ok.samples[0].value, errors.type) == (0, "counter")
    assert counted == {429: statuses[429], 503: 2}


def test_one_address_is_held_to_its_rate(start):
    fleet = start(rate_limit=2)
    replies = [fleet.http.get("/v1/route") for _ in range(40)]
    assert [reply.status_code for reply in replies[:4]] == [200] * 4
    refused = next(reply for reply in replies if reply.status_code != 200)
    assert (refused.status_code, refused.json()["code"]) == (429, "rate_limited")
    assert refused.headers["retry-after"] == "1"


def test_what_is_internal_stays_so(start):
    fleet = start()
    for url in ("/metrics", "/%6detrics", "/metrics?a", "/_openapi/updater", "/v1/traffic"):
        assert fleet.http.get(url).json()["code"] == "not_found"


def test_the_openapi_document_covers_the_services_that_answer(start):
    fleet = start("a")
    assert set(fleet.http.get("/openapi.json").json()["paths"]) == {"/a", "/updater", "/monitor"}
    fleet.updater.answer = None
    assert set(fleet.http.get("/openapi.json").json()["paths"]) == {"/a", "/monitor"}


def test_the_log_has_the_request_id_and_no_place_or_secret(start):
    fleet = start()
    headers = {"X-Request-ID": "trip-7", "Authorization": "Bearer hush"}
    reply = fleet.http.get("/route/v1/car/9.1234,45;9,45?token=hush", headers=headers)
    assert reply.json()["id"] == "trip-7"
    line = eventually(fleet.log.read_text)
    assert (json.loads(line)["request_id"], json.loads(line)["route"]) == (
        "trip-7",
        "/route/v1/car",
    )
    assert "hush" not in line
    assert "9.1234" not in line
