"""Unchanged clients of OSRM, through the balancer."""

import json
import shutil
import socket
import subprocess
import time
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import numpy as np
import pytest
from playwright.sync_api import expect
from routingpy import OSRM
from routingpy.exceptions import RouterApiError

from benchmarks.simulated_traces import with_noise
from tidepath.network.roads import distances_m
from tidepath.readers.demo import EXAMPLE_TRIP

pytestmark = pytest.mark.slow

ENDS = [[float(degrees) for degrees in place.split(",")] for place in EXAMPLE_TRIP]
RUSH_HOUR, NIGHT = "2026-05-04T08:00:00+00:00", "2026-05-04T03:00:00+00:00"
PACKAGES = ("leaflet@1.9.4", "leaflet-routing-machine@3.2.12")
PAGE = """<!doctype html>
<meta charset="utf-8">
<link rel="icon" href="data:,">
<link rel="stylesheet" href="node_modules/leaflet/dist/leaflet.css">
<link rel="stylesheet" href="node_modules/leaflet-routing-machine/dist/leaflet-routing-machine.css">
<script src="node_modules/leaflet/dist/leaflet.js"></script>
<script src="node_modules/leaflet-routing-machine/dist/leaflet-routing-machine.js"></script>
<div id="map" style="height: 680px"></div>
<script>
  const control = L.Routing.control({showAlternatives: true, ...OPTIONS}).addTo(L.map("map"));
  const route = (points) => new Promise((resolve, reject) => {
    control.once("routesfound", (event) => resolve(event.routes.map((found) => ({
      seconds: found.summary.totalTime,
      line: found.coordinates.map((point) => [point.lng, point.lat]),
      types: found.instructions.map((instruction) => instruction.type),
    }))));
    control.once("routingerror", (event) => reject(event.error.message));
    control.setWaypoints(points.map(([lon, lat]) => L.latLng(lat, lon)));
  });
</script>
"""


def ours(platform, depart_at):
    trip = {"from": EXAMPLE_TRIP[0], "to": EXAMPLE_TRIP[1], "depart_at": depart_at}
    return platform.http.get("/v1/route", params=trip).json()


@pytest.fixture
def client(demo_platform, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    osrm = OSRM(demo_platform.url)
    yield osrm
    osrm.client._session.close()


def test_routingpy_directions(client, demo_platform):
    for time_of_day in (NIGHT, RUSH_HOUR):
        expected = ours(demo_platform, time_of_day)
        found = client.directions(ENDS, overview="full", depart_at=time_of_day)
        assert found.duration == pytest.approx(expected["duration_s"], abs=1.1)
        assert np.allclose(found.geometry, expected["geometry"]["coordinates"], atol=1e-5, rtol=0)
    options = {
        "radiuses": [500, 500],
        "bearings": [[0, 180]] * 2,
        "steps": True,
        "annotations": True,
    }
    routes = client.directions(ENDS, alternatives=True, geometries="polyline6", **options)
    assert len(routes) == 2
    assert routes[0].duration == pytest.approx(ours(demo_platform, "now")["duration_s"], rel=0.05)


def test_routingpy_matrix(client, demo_platform):
    timed = client.matrix(ENDS, sources=[0], destinations=[0, 1], depart_at=RUSH_HOUR)
    expected = ours(demo_platform, RUSH_HOUR)
    assert timed.durations == [[0, pytest.approx(expected["duration_s"], abs=0.05)]]
    assert timed.distances == [[0, pytest.approx(expected["distance_m"], abs=0.05)]]
    now_s = client.matrix(ENDS).durations[0][1]
    assert now_s == pytest.approx(ours(demo_platform, "now")["duration_s"], rel=0.05)


def test_routingpy_reads_errors(client):
    with pytest.raises(RouterApiError, match="NoSegment"):
        client.directions([ENDS[0], [4, 56]], radiuses=[100, 100])


def test_a_long_request_on_a_raw_socket_as_vroom_sends_it(demo_platform):
    points = np.linspace(*ENDS, 400)
    places = ";".join(f"{lon:.6f},{lat:.6f}" for lon, lat in points)
    options = f"annotations=duration,distance&radiuses={';'.join(['35000'] * 400)}"
    request = f"GET /table/v1/car@08:00/{places}?{options} HTTP/1.1\r\n"
    with socket.create_connection(("127.0.0.1", demo_platform.port), 120) as connection:
        connection.sendall(f"{request}Host: x\r\nAccept: */*\r\nConnection: close\r\n\r\n".encode())
        with connection.makefile("rb") as stream:
            head, _, body = stream.read().partition(b"\r\n\r\n")
    assert f"content-length: {len(body)}".encode() in head.lower()
    assert head.lower().count(b"access-control-allow-origin") == 1
    seconds = json.loads(body)["durations"][0][-1]
    assert seconds == pytest.approx(ours(demo_platform, "08:00")["duration_s"], abs=0.05)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A folder with Leaflet Routing Machine in it, served from an origin of its own."""
    if shutil.which("npm") is None:
        pytest.skip("npm is not on PATH")
    folder = tmp_path_factory.mktemp("site")
    quietly = ("--ignore-scripts", "--no-audit", "--no-fund", "--prefer-offline", "--silent")
    subprocess.run(["npm", "install", "--prefix", folder, *quietly, *PACKAGES], check=True)
    handler = partial(SimpleHTTPRequestHandler, directory=folder)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        yield folder, f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.mark.parametrize("timed", [False, True])
def test_leaflet_routing_machine_draws_and_lists_the_route(demo_platform, site, new_page, timed):
    options = {"serviceUrl": f"{demo_platform.url}/route/v1"}
    options |= {"requestParameters": {"depart_at": RUSH_HOUR}} if timed else {}
    folder, url = site
    (folder / "index.html").write_text(PAGE.replace("OPTIONS", json.dumps(options)))
    page = new_page()
    page.goto(url)
    best, *others = page.evaluate("route", ENDS)
    expected = ours(demo_platform, RUSH_HOUR if timed else "now")
    assert best["seconds"] == pytest.approx(expected["duration_s"], rel=1e-4 if timed else 0.05)
    assert distances_m(np.array(best["line"])[[0, -1]], np.array(ENDS)).max() < 200
    assert others
    rows = page.locator(".leaflet-routing-alt").first.locator("tr")
    expect(rows).to_have_count(len(best["types"]))
    expect(rows.last).to_contain_text("You have arrived")
    expect(page.locator(".leaflet-overlay-pane path").first).to_be_visible()
    [detour] = page.evaluate("route", [ENDS[0], [3.0, 55.0], ENDS[1]])
    assert "WaypointReached" in detour["types"]
    assert page.errors == []


def test_posted_probes_slow_the_routes_that_replicas_serve(demo_platform):
    http, before = demo_platform.http, ours(demo_platform, NIGHT)
    line = np.array(before["geometry"]["coordinates"])
    at_m = np.append(0, np.cumsum(distances_m(line[:-1], line[1:])))
    seconds = np.arange(0, 600, 15)
    points = np.column_stack([np.interp(2 * seconds, at_m, line[:, axis]) for axis in (0, 1)])
    fixes = [
        {"vehicle": "van", "time": time.time() - 600 + at, "lon": lon, "lat": lat}
        for at, (lon, lat) in zip(
            seconds, with_noise(points, np.random.default_rng(0), 5), strict=True
        )
    ]
    stretch = "/route/v1/car/{},{};{},{}?annotations=speed".format(*points[20], *points[23])

    def speeds():
        return http.get(stretch).json()["routes"][0]["legs"][0]["annotation"]["speed"]

    usual = speeds()
    assert http.post("/v1/traffic/probes", headers={"Authorization": ""}).status_code == 401
    receipt = http.post("/v1/traffic/probes?wait=true&strict=true", json=fixes).json()
    assert receipt["accepted"] == 40
    assert max(speeds()) < 0.8 * min(usual)
    http.delete("/v1/traffic/observations?feed=probes&wait=true")
    assert speeds() == pytest.approx(usual, rel=0.1)
