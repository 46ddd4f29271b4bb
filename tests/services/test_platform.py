"""No client notices an update or a dead server: real nginx, Redis and services, under load."""

import json
import os
import re
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from pathlib import Path

import pytest
from tidepath.services.query.replica.rolling import LEASE_KEY

from tests.grid_platform import (
    REPLICAS,
    TRIP,
    durations_on_replicas,
    frozen,
    kill_and_await_successor,
    metric,
    repeating,
    slow_the_trip,
    under_load,
)
from tests.running import build_grid, client, eventually, running_platform, tcp_status
from tidepath.traffic.log.connection import connect
from tidepath.traffic.log.embedded import EmbeddedRedis

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("platform")


@pytest.fixture(scope="module")
def started(folder):
    build_grid(folder / "grid")
    environment = {"TIDEPATH_DRAIN_SEGMENTS": "0", "TIDEPATH_DRAIN_S": "0.15"}
    with running_platform(folder, folder / "grid", environment=environment) as platform:
        yield platform


@pytest.fixture
def platform(started):
    """The tests share it, so each slows the trip more than those before it did."""
    started.wait_until_well()
    return started


def logged(platform, answer):
    """The balancer's log entry for a request."""
    log, request = platform.state / "logs" / "nginx.log", answer.headers["x-request-id"]
    return json.loads(eventually(lambda: re.search(f".*{request}.*}}", log.read_text()))[0])


def replicas_tried(platform, queries):
    """Sends the queries at once, and gives each order in which the balancer tried replicas."""
    names = {f"127.0.0.1:{platform.port_of(name)}": name for name in REPLICAS}
    with ThreadPoolExecutor(queries) as pool:
        asked = [pool.submit(platform.http.get, "/v1/route", params=TRIP) for _ in range(queries)]
    tried = [logged(platform, one.result().raise_for_status())["upstream"] for one in asked]
    return {tuple(names[address] for address in re.split(" : |, ", one)) for one in tried}


@contextmanager
def never_all_up(platform):
    first, second = (replica["monitor_port"] for replica in platform.fleet()["replicas"])
    seen, met = set(), set()

    def look():
        began = time.monotonic()
        statuses = tuple(map(tcp_status, (first, second, first)))
        met.update(statuses)
        if time.monotonic() - began < 0.1:  # too short for the first to have had two turns
            seen.add(statuses)

    with repeating(look):
        yield
    assert ("UP", "UP", "UP") not in seen
    assert met == {"OK", "UP"}


def test_no_query_fails_through_fifty_rolling_updates(platform):
    with under_load(platform), never_all_up(platform):
        for seconds in range(101, 151):
            slow_the_trip(platform, seconds).raise_for_status()
            assert platform.http.get("/v1/route", params=TRIP).json()["duration_s"] == seconds
    # On a starved machine a replica may miss the other's heartbeat, and update in place.
    assert all(metric(platform, name, "tidepath_turns_taken") >= 40 for name in REPLICAS)


def test_no_query_fails_when_a_replica_is_killed_and_its_successor_catches_up(platform):
    slow_the_trip(platform, 200).raise_for_status()
    with under_load(platform):
        kill_and_await_successor(platform, "query-1")
    assert durations_on_replicas(platform) == [200, 200]


def test_the_death_of_a_lease_holder_stalls_no_one(platform):
    with connect(EmbeddedRedis(platform.state / "redis").url) as redis:
        redis.set(LEASE_KEY, "held until the test lets go")
        with ThreadPoolExecutor(1) as pool, under_load(platform):
            ports = {one["name"]: one["monitor_port"] for one in platform.fleet()["replicas"]}
            write = pool.submit(slow_the_trip, platform, 300)
            time.sleep(0.5)
            assert {tcp_status(port) for port in ports.values()} == {"OK"}
            redis.delete(LEASE_KEY)
            [holder] = eventually(lambda: [one for one in ports if tcp_status(ports[one]) == "UP"])
            kill_and_await_successor(platform, holder)
            write.result().raise_for_status()
        eventually(lambda: not redis.exists(LEASE_KEY), within_s=10)
    assert durations_on_replicas(platform) == [300, 300]


def test_losing_redis_is_not_ko_and_its_restart_loses_nothing(platform):
    slow_the_trip(platform, 400).raise_for_status()
    with under_load(platform):
        with frozen(platform.process.popen.pid):  # so that Redis stays away
            os.kill(platform.pid("redis"), signal.SIGKILL)
            eventually(
                lambda: not any(one["redis_connected"] for one in platform.fleet()["replicas"])
            )
            fleet = platform.fleet()
            assert (fleet["status"], fleet["redis"]["status"]) == ("OK", "KO")
            assert all(one["status"] == "OK" and one["traffic_age_s"] for one in fleet["replicas"])
            assert slow_the_trip(platform, 999).status_code == 503
        platform.wait_until_well()
        assert durations_on_replicas(platform) == [400, 400]
        slow_the_trip(platform, 401).raise_for_status()
        assert durations_on_replicas(platform) == [401, 401]


def test_a_new_build_rolls_in_and_keeps_the_live_traffic(platform, folder):
    slow_the_trip(platform, 500).raise_for_status()
    with under_load(platform), never_all_up(platform):
        build = build_grid(folder / "grid", first_link_s=7, missing=[(5, 6)]).build_id
        eventually(lambda: {one["build_id"] for one in platform.fleet()["replicas"]} == {build}, 60)
    assert platform.http.get("/v1/route?from=node:1&to=node:2").json()["duration_s"] == 7
    assert durations_on_replicas(platform) == [500, 500]
    slow_the_trip(platform, 501).raise_for_status()
    assert durations_on_replicas(platform) == [501, 501]


def test_a_frozen_replica_leaves_the_rotation_and_its_requests_go_to_the_other(platform):
    # The monitor may see a replica come back from its turn before the balancer does.
    eventually(lambda: replicas_tried(platform, 6) == {("query-1",), ("query-2",)})
    with frozen(platform.pid("query-2")):
        assert ("query-2", "query-1") in replicas_tried(platform, 6)
        assert replicas_tried(platform, 20) == {("query-1",)}
        eventually(lambda: platform.fleet()["alerts"] == ["query-2 is KO"])


def test_with_all_replicas_down_clients_get_a_prompt_problem_document(platform):
    with frozen(platform.process.popen.pid):
        for name in REPLICAS:
            os.kill(platform.pid(name), signal.SIGKILL)
        for _ in range(2):  # before the balancer knows, and after
            answer = platform.http.get("/v1/route", params=TRIP)
            assert (answer.status_code, answer.json()["code"]) == (503, "unavailable")
            assert answer.headers["content-type"] == "application/problem+json"
            assert "504" not in logged(platform, answer)["upstream_status"]  # no wait ran out
            eventually(lambda: platform.http.get("/status").text == "KO")
        assert platform.fleet()["status"] == "KO"


@pytest.mark.parametrize("name", ["nginx", "updater", "monitor"])
def test_any_other_child_is_restarted_too(platform, name):
    kill_and_await_successor(platform, name)
    eventually(lambda: platform.http.get("/status").text == "OK")
    slow_the_trip(platform, 600).raise_for_status()


def test_a_write_with_a_wrong_token_is_refused_before_its_body_is_sent(platform):
    with closing(HTTPConnection("127.0.0.1", platform.port, timeout=20)) as connection:
        headers = {"Content-Length": 200 << 20, "Authorization": "Bearer wrong"}
        connection.request("POST", "/v1/traffic/observations", headers=headers)
        assert connection.getresponse().status == 401


def test_the_maps_scripts_are_compressed(platform):
    script = platform.http.get("/assets/vendor/maplibre/maplibre-gl.mjs").raise_for_status()
    assert script.num_bytes_downloaded < len(script.content) / 2


def test_each_service_has_metrics_and_json_logs_and_no_log_has_the_token(platform):
    version = slow_the_trip(platform, 700).json()["traffic_version"]
    for name in (*REPLICAS, "updater"):
        assert metric(platform, name, "tidepath_traffic_version") == version
    eventually(lambda: metric(platform, "monitor", 'tidepath_replica_answers{name="query-1"}'))
    assert platform.http.get("/metrics").status_code == 404
    request = slow_the_trip(platform, 701).headers["x-request-id"]
    logs = platform.state / "logs"
    for name in ("nginx", "updater"):
        log = logs / f"{name}.log"
        eventually(lambda log=log: f'"request_id":"{request}"' in log.read_text())
    for log in (*logs.iterdir(), platform.process.log):
        assert platform.token not in log.read_text()


def test_the_alert_rules_use_metrics_that_exist_and_counters_are_counters(platform):
    kinds = {}
    for name in ("query-1", "updater", "monitor", "nginx"):
        with client(platform.port_of(name)) as http:
            kinds.update(re.findall(r"^# TYPE (\w+) (\w+)", http.get("/metrics").text, re.M))
    rules = (Path(__file__).parents[2] / "prometheus" / "alerts.yml").read_text()
    assert {name.removesuffix("_count") for name in re.findall(r"tidepath_\w+", rules)} <= {*kinds}
    assert {kind for name, kind in kinds.items() if name.endswith("_total")} == {"counter"}
    assert "tidepath_turns_taken_total" in kinds


def test_one_openapi_document_describes_all_the_services(platform):
    document = platform.http.get("/openapi.json")
    assert {"/v1/route", "/v1/traffic/incidents", "/v1/fleet"} <= set(document.json()["paths"])
    named = set(re.findall(r'"#/components/schemas/([^"]+)"', document.text))
    assert named <= set(document.json()["components"]["schemas"])
