import asyncio
import json
import queue
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from tidepath.services.monitor.fleet import Survey

from tests.running import TIDEPATH, build_grid, client, free_port, running
from tidepath.traffic.live.incidents import IncidentRequest
from tidepath.traffic.log import presence
from tidepath.traffic.log.connection import connect
from tidepath.traffic.log.embedded import EmbeddedRedis
from tidepath.traffic.log.store import TrafficLog
from tidepath.traffic.updater import Updater

pytestmark = pytest.mark.slow


@pytest.fixture
def redis(tmp_path):
    with EmbeddedRedis(tmp_path / "redis") as server, connect(server.url) as store:
        store.url = server.url
        yield store


def test_the_fleet_shows_each_replicas_lag_and_each_feeds_age(redis, tmp_path):
    updater = Updater(build_grid(tmp_path / "grid"), TrafficLog(redis))
    for node in (1, 2, 3):
        _, version = updater.add_incident(IncidentRequest([(node, node + 1)], closed=True))
    presence.publish_feed(redis, "city", "polled", seen_s=updater.clock() - 1000)
    presence.publish_feed(redis, "fresh", "pushed", seen_s=updater.clock())
    presence.publish_feed(redis, "state", "polled", error="status 500")
    for _ in range(3):
        presence.publish_delivery(redis, "void", "polled", 0, 0, may_be_empty=True)
    presence.publish_feed(redis, "wrong", "polled", rejected=2)
    presence.publish_replica(redis, "a", "UP", version - 2, "build")
    presence.publish_replica(redis, "b", "KO", version, "build")

    fleet = asyncio.run(Survey(None, redis, [], None, stale_feed_s=900).fleet())
    assert (fleet.status, fleet.traffic_version, fleet.redis.status) == ("OK", version, "OK")
    states = [(replica.name, replica.status, replica.lag_versions) for replica in fleet.replicas]
    assert states == [("a", "UP", 2), ("b", "KO", 0)]
    assert fleet.feeds[0].age_s == pytest.approx(1000, abs=60)
    assert fleet.alerts == [
        "b is KO",
        "the feed city is stale",
        "the feed state is failing",
        "the feed void keeps coming empty",
        "the feed wrong has had no row that can be used",
    ]


def test_builds_that_differ_for_long_are_an_alert(redis_client, monkeypatch):
    survey = Survey(None, redis_client, [], None, stale_feed_s=900)

    def alerts(*builds):
        for name, build in zip("ab", builds, strict=True):
            presence.publish_replica(redis_client, name, "OK", 0, build)
        return asyncio.run(survey.fleet()).alerts

    assert alerts("old", "new") == []
    monkeypatch.setattr("tidepath.services.monitor.fleet._MIXED_ALERT_S", 0)
    assert alerts("old", "new") == ["replicas serve different builds"]
    assert alerts("new", "new") == []


def test_a_dead_pod_leaves_the_alerts_unless_too_few_are_left(redis_client):
    survey = Survey(None, redis_client, [], None, 900, forget_s=60, least_replicas=2)

    def alerts(**silences_s):
        for name, silent_s in silences_s.items():
            beat = [redis_client.time()[0] - silent_s, 0, ["OK", 0, "build"]]
            redis_client.hset("tidepath:replicas", name, json.dumps(beat))
        return asyncio.run(survey.fleet()).alerts

    assert alerts(a=0, b=0, dead=30) == ["dead is KO"]
    assert alerts(a=0, b=0, dead=61) == []
    assert alerts(a=0, b=61) == ["fewer than 2 replicas can answer"]


@pytest.fixture
def webhook():
    """It fails the first delivery."""

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            self.send_response(next(statuses, 204))
            self.end_headers()
            server.bodies.put(body)

    statuses = iter([500])
    with HTTPServer(("127.0.0.1", 0), Receiver) as server:
        server.bodies, server.url = queue.Queue(), f"http://127.0.0.1:{server.server_port}/hush"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def test_the_webhook_hears_of_each_change_even_if_it_fails_once(redis, webhook, tmp_path):
    port = free_port()
    command = [*TIDEPATH, "monitor", "--port", port, "--redis-url", redis.url]
    environment = {"TIDEPATH_WEBHOOK": webhook.url}
    with running(command, tmp_path / "log", environment) as monitor, client(port) as http:
        for _ in range(2):
            assert webhook.bodies.get(timeout=120)["text"] == "Tidepath: no replica can answer"
        assert (http.get("/status").status_code, http.get("/status").text) == (503, "KO")

        def is_heard():
            presence.publish_replica(redis, "a", "OK", 0, "build")
            return not webhook.bodies.empty() and http.get("/status").text == "OK"

        monitor.wait_for(is_heard, 60)
        assert webhook.bodies.get()["alerts"] == []
    assert "the webhook failed" in monitor.log.read_text()
    assert "hush" not in monitor.log.read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "needs --redis-url, --replica or both"),
        (["--replica", "somewhere"], "HOST:PORT"),
        (["--replica", "127.0.0.1:1", "--webhook", "file:///hook"], "http:// or https://"),
    ],
)
def test_bad_options_are_named(cli, arguments, cause):
    assert cause in cli("monitor", *arguments, code=1).err
