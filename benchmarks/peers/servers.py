"""How each router is built, served and asked. Every server listens on 127.0.0.1 alone."""

import json
import secrets
import shutil
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple
from urllib.parse import quote

import httpx

from benchmarks.measure import TIDEPATH, Cost, free_port, resident_mb, run_timed, serving
from benchmarks.peers.load import Load, run_load
from tidepath.compiled.threads import core_count

MORNING = "2026-10-14T08:00"

Point = tuple[float, float]


@dataclass(frozen=True)
class Work:
    map: Path
    peers: Path  # their Python
    scratch: Path
    trips: list[tuple[Point, Point, str]]  # with a local departure time
    places: list[Point]  # of the matrix
    speeds: Path  # a feed in OSRM's format


class Figures(NamedTuple):
    build: Cost
    load: Load
    serving_mb: float
    matrix_s: float
    update_s: float | None


def text(point: Point) -> str:
    return f"{point[0]:.6f},{point[1]:.6f}"


def _best_time(action: Callable[[], httpx.Response], repeats: int = 3) -> float:
    def once() -> float:
        start = time.perf_counter()
        action().raise_for_status()
        return time.perf_counter() - start

    return min(once() for _ in range(repeats))


def _client(url: str) -> httpx.Client:
    return httpx.Client(base_url=url, trust_env=False, timeout=300)


def _program(work: Work, package: str, name: str) -> Path:
    return next(work.peers.parent.parent.glob(f"lib/*/site-packages/{package}/**/{name}"))


def tidepath(work: Work) -> Figures:
    folder, port = work.scratch / "tidepath", free_port()
    command = (*TIDEPATH, "build", work.map, "--generated-traffic", "--out", folder)
    build = min(run_timed(*command) for _ in range(2))  # the first may compile
    url = f"http://127.0.0.1:{port}"
    paths = [
        f"/v1/route?from={text(a)}&to={text(b)}&depart_at={at}&geometry=polyline6"
        for a, b, at in work.trips
    ]
    matrix = {"sources": work.places, "targets": work.places, "depart_at": MORNING}
    with (
        serving(f"{url}/status", *TIDEPATH, "query", folder, "--port", port) as pid,
        _client(url) as client,
    ):
        load, memory = run_load(url, paths, work.scratch), resident_mb(pid)
        matrix_s = _best_time(lambda: client.post("/v1/matrix", json=matrix))
    with platform(work, folder) as (_, client):
        return Figures(build, load, memory, matrix_s, tidepath_update(work, client))


@contextmanager
def platform(work: Work, folder: Path) -> Iterator[tuple[int, httpx.Client]]:
    """`tidepath up` with one replica: its port, and a client that may write."""
    port, token = free_port(), secrets.token_hex()
    url = f"http://127.0.0.1:{port}"
    with TemporaryDirectory(dir=work.scratch) as state:
        options = ("--port", port, "--replicas", 1, "--token", token, "--state", state)
        with serving(f"{url}/status", *TIDEPATH, "up", folder, *options), _client(url) as client:
            client.headers["Authorization"] = f"Bearer {token}"
            yield port, client


def tidepath_update(work: Work, client: httpx.Client, repeats: int = 3) -> float:
    """The best time until the feed is served. It then stays in force."""
    path, feed, times = "/v1/traffic/observations?wait=true", work.speeds.read_bytes(), []
    for _ in range(repeats):
        _until_served(client, client.delete(path))
        start = time.perf_counter()
        _until_served(client, client.post(path, content=feed))
        times.append(time.perf_counter() - start)
    return min(times)


def _until_served(client: httpx.Client, write: httpx.Response) -> None:
    """The updater answers 202 when it has waited for long enough."""
    version = write.raise_for_status().json()["traffic_version"]
    deadline = time.monotonic() + 600
    while write.status_code == 202:
        if client.get("/v1/replica").json().get("traffic_version") == version:
            return
        if time.monotonic() > deadline:
            raise SystemExit("the replica does not serve the feed")
        time.sleep(0.1)


def _run_osrm(work: Work, step: str, *arguments: object) -> Cost:
    return run_timed(_program(work, "osrm", f"osrm-{step}"), *arguments)


def build_osrm(work: Work) -> Cost:
    (folder := work.scratch / "osrm").mkdir()
    (folder / "map.osm.pbf").symlink_to(work.map.resolve())
    steps = (
        _run_osrm(work, "extract", "-p", _program(work, "osrm", "car.lua"), folder / "map.osm.pbf"),
        _run_osrm(work, "partition", folder / "map.osrm"),
        _run_osrm(work, "customize", folder / "map.osrm"),
    )
    return Cost(sum(step.seconds for step in steps), max(step.peak_mb for step in steps))


def serving_osrm(work: Work, folder: Path, port: int) -> AbstractContextManager[int]:
    routed = (_program(work, "osrm", "osrm-routed"), "-a", "MLD", "-i", "127.0.0.1", "-p", port)
    ready = f"http://127.0.0.1:{port}/nearest/v1/car/{text(work.places[0])}"
    return serving(ready, *routed, "-t", 1, "-l", "ERROR", folder / "map.osrm")


def osrm_update(work: Work) -> float:
    """The best of three times to customize a copy of the data, and start a server on it."""
    return min(_osrm_update(work) for _ in range(3))


def _osrm_update(work: Work) -> float:
    with TemporaryDirectory(dir=work.scratch) as scratch:
        folder = shutil.copytree(work.scratch / "osrm", Path(scratch) / "osrm", symlinks=True)
        start = time.perf_counter()
        _run_osrm(work, "customize", folder / "map.osrm", "--segment-speed-file", work.speeds)
        with serving_osrm(work, folder, free_port()):
            return time.perf_counter() - start


def osrm(work: Work) -> Figures:
    build, port = build_osrm(work), free_port()
    url = f"http://127.0.0.1:{port}"
    paths = [
        f"/route/v1/car/{text(a)};{text(b)}?overview=full&geometries=polyline6"
        for a, b, _ in work.trips
    ]
    matrix = f"/table/v1/car/{';'.join(map(text, work.places))}?annotations=duration,distance"
    with serving_osrm(work, work.scratch / "osrm", port) as pid, _client(url) as client:
        load, memory = run_load(url, paths, work.scratch), resident_mb(pid)
        matrix_s = _best_time(lambda: client.get(matrix))
    return Figures(build, load, memory, matrix_s, osrm_update(work))


def valhalla(work: Work) -> Figures:
    folder, port = work.scratch / "valhalla", free_port()
    folder.mkdir()
    config = folder / "config.json"
    config.write_text(json.dumps(_valhalla_config(work, folder, port)))
    build = run_timed(_program(work, "valhalla", "valhalla_build_tiles"), "-c", config, work.map)

    def places(points: list[Point]) -> list[dict[str, float]]:
        return [{"lon": lon, "lat": lat} for lon, lat in points]

    def leaving(at: str) -> dict[str, object]:
        return {"costing": "auto", "date_time": {"type": 1, "value": at}}

    asked = [
        {"locations": places([a, b]), "directions_type": "none", **leaving(at)}
        for a, b, at in work.trips
    ]
    paths = [f"/route?json={quote(json.dumps(trip))}" for trip in asked]
    matrix = {"sources": places(work.places), "targets": places(work.places), **leaving(MORNING)}
    url, service = f"http://127.0.0.1:{port}", _program(work, "valhalla", "valhalla_service")
    with serving(f"{url}/status", service, config, 1) as pid, _client(url) as client:
        load, memory = run_load(url, paths, work.scratch), resident_mb(pid)
        matrix_s = _best_time(lambda: client.post("/sources_to_targets", json=matrix), 1)
    return Figures(build, load, memory, matrix_s, None)


def _valhalla_config(work: Work, folder: Path, port: int) -> Any:
    config = json.loads(subprocess.check_output([work.peers.parent / "valhalla_build_config"]))
    tiles = {"tile_dir": str(folder / "tiles"), "tile_extract": "", "traffic_extract": ""}
    config["mjolnir"] |= {**tiles, "concurrency": core_count()}
    sockets = {name: f"ipc://{folder}/{name}" for name in ("loopback", "interrupt")}
    config["httpd"]["service"] |= {
        "listen": f"tcp://127.0.0.1:{port}",
        "drain_seconds": 0,
        **sockets,
    }
    for stage in ("loki", "thor", "odin", "meili"):
        config[stage]["service"]["proxy"] = f"ipc://{folder}/{stage}"
    # Below these, Valhalla silently drops the departure time or refuses the matrix.
    config["service_limits"]["max_timedep_distance_matrix"] = 500_000
    config["service_limits"]["auto"]["max_matrix_location_pairs"] = 10_000
    return config
