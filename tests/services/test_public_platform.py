"""`tidepath up` in public: TLS, keys and a prefix, on a locked-down Redis that fails over.

Its map's server is down all along.
"""

import os
import ssl
import threading
from contextlib import ExitStack
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import httpx
import pytest
from playwright.sync_api import expect

from benchmarks.faults import RedisPair
from tests.grid_platform import metric, repeating
from tests.running import eventually, running_platform, self_signed
from tidepath.build import BuildOptions
from tidepath.cli.start_build import build_at_start
from tidepath.progress import silent
from tidepath.readers.common import download

pytestmark = pytest.mark.slow

KEY = "key+0123456789abcdef"
TOWN = Path(__file__).parents[1] / "released" / "town.osm"
# As a managed Redis may be: no INFO, and no word of what is on its disk.
LOCKED_DOWN = ["appendfsync no", "user ours on >hush ~* +@all -@dangerous"]


class MapServer(BaseHTTPRequestHandler):
    """It gives the map once."""

    def do_GET(self):
        self.send_response(next(self.server.statuses, 503))
        self.end_headers()
        self.wfile.write(TOWN.read_bytes())


@pytest.fixture(scope="module")
def platform(tmp_path_factory):
    folder = tmp_path_factory.mktemp("public")
    certificate, key = self_signed(folder)
    (folder / "keys.toml").write_text(f'[app]\nkey = "{KEY}"')
    with ExitStack() as stack:
        maps = stack.enter_context(HTTPServer(("127.0.0.1", 0), MapServer))
        maps.statuses, source = iter([200]), f"http://127.0.0.1:{maps.server_port}/town.osm"
        threading.Thread(target=maps.serve_forever, daemon=True).start()
        stack.callback(maps.shutdown)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(download, "cache_folder", lambda: folder / "cache")
            patch.setenv("no_proxy", "127.0.0.1")
            network = folder / "state" / "network"
            build_at_start(source, network, BuildOptions(), silent, replace=False)

        redis = stack.enter_context(RedisPair(folder / "redis", settings=LOCKED_DOWN))
        options = ["--replicas", 1, "--api-keys", "keys.toml", "--path-prefix", "/routing"]
        options += ["--tls-cert", certificate, "--tls-key", key]
        environment = {
            "TIDEPATH_REDIS_URL": redis.url.replace("//", "//ours:hush@"),
            "no_proxy": "127.0.0.1",
        }
        started = running_platform(folder, source, *options, environment=environment)
        platform = stack.enter_context(started)
        platform.redis, platform.plain, platform.certificate = redis, platform.http, certificate
        platform.base = f"https://127.0.0.1:{platform.port}/routing"
        client = httpx.Client(
            base_url=platform.base,
            headers={**platform.plain.headers, "X-API-Key": KEY},
            verify=ssl.create_default_context(cafile=certificate),
            trust_env=False,
            timeout=60,
        )
        platform.http = stack.enter_context(client)
        yield platform


def slow(platform, seconds):
    incident = {"links": [[1, 2]], "travel_time_s": seconds}
    return platform.http.post("/v1/traffic/incidents?wait=true", json=incident)


def served_s(platform):
    return platform.http.get("/v1/links/1/2").raise_for_status().json()["travel_time_s"]


def test_it_starts_from_the_last_build_and_speaks_only_tls(platform):
    said = platform.process.log.read_text()
    assert "answered 503 Service Unavailable; the last build is used" in said
    assert f"{platform.base}/docs" in said
    assert platform.fleet()["alerts"] == []
    assert platform.plain.get("/status").json()["code"] == "bad_input"
    assert metric(platform, "nginx", 'tidepath_balancer_errors_total{status="400"}') == 1


def test_a_write_is_acknowledged_and_served_without_info_or_fsync(platform):
    assert slow(platform, 1000).status_code == 200  # and not 202, which a wait in vain gives
    assert served_s(platform) == 1000
    assert metric(platform, "updater", "tidepath_writes_durable") == 0
    assert "cannot confirm" in (platform.state / "logs" / "updater.log").read_text()


def test_a_failover_fails_no_query_and_loses_no_acknowledged_write(platform):
    acknowledged = []

    def write():
        answer = slow(platform, 2000 + len(acknowledged))
        assert answer.status_code in (200, 503), answer.text
        if answer.is_success:
            acknowledged.append(answer.json()["id"])

    def goes_on():
        count = len(acknowledged)
        eventually(lambda: len(acknowledged) > count + 1)

    with repeating(lambda: served_s(platform), write, pause_s=0.1):
        goes_on()
        platform.redis.fail_over()
        platform.redis.wait_until_paired()
        goes_on()
        platform.redis.kill_primary()
        goes_on()
    listed = {incident["id"] for incident in platform.http.get("/v1/traffic/incidents").json()}
    assert listed >= set(acknowledged)
    assert served_s(platform) == 2000 + len(acknowledged) - 1


def test_the_token_alone_exports(platform, cli, tmp_path, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", os.fspath(platform.certificate))
    said = cli("export", tmp_path / "saved", "--url", platform.base, "--state", platform.state)
    assert f"version {platform.fleet()['traffic_version']} " in said.out


def test_the_pages_work_with_a_key_and_another_origin_can_only_read(platform, new_page):
    page, statuses = new_page(ignore_https_errors=True), {}
    page.on("response", lambda answer: statuses.update({answer.url: answer.status}))
    with page.expect_response(lambda answer: "/v1/fleet" in answer.url) as fleet:
        page.goto(f"{platform.base}#key={KEY}")
    assert fleet.value.status == 200
    expect(page.locator("#map")).to_have_attribute("aria-busy", "false")
    assert {status for url, status in statuses.items() if "/v1/tiles/" in url} == {200}
    assert (page.errors, KEY in page.url) == ([], False)

    page.goto(f"{platform.base}/docs#/Status/status_status_get")
    page.get_by_role("button", name="Try it out").click()
    with page.expect_response(f"{platform.base}/status") as tried:
        page.get_by_role("button", name="Execute").click()
    assert tried.value.text() == "OK"

    page.goto(f"https://localhost:{platform.port}/status")
    ask = "([url, options]) => fetch(url, options).then((got) => got.status, () => 'blocked')"
    url, key = f"{platform.base}/v1/traffic/incidents", {"X-API-Key": KEY}
    assert page.evaluate(ask, [url, {"headers": key}]) == 200
    assert page.evaluate(ask, [url, {}]) == 401
    write = {"method": "POST", "headers": {"Authorization": f"Bearer {platform.token}"}}
    assert page.evaluate(ask, [url, write]) == "blocked"


def test_no_log_has_a_secret(platform):
    assert platform.http.get("/v1/network", params={"key": KEY}).is_success
    logs = platform.state / "logs"
    eventually(lambda: '"route":"/v1/network"' in (logs / "nginx.log").read_text())
    for log in (*logs.iterdir(), platform.process.log):
        assert "0123456789abcdef" not in log.read_text()
        assert "hush" not in log.read_text()
