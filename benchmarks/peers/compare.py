"""The same trips, matrix and feed for each router."""

import json
import subprocess
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.instances import answer
from benchmarks.measure import table
from benchmarks.peers import servers
from benchmarks.peers.servers import Figures, Work
from tidepath.compiled.arrays import F64, I64, spans
from tidepath.network.roads import LinkFlag, RoadClass, Roads
from tidepath.readers.osm import read_osm
from tidepath.router import Router, load
from tidepath.times import parse_time

_TRIPS, _PLACES, _FEED_SHARE = 500, 100, 0.3
_ROWS: dict[str, tuple[Callable[[Figures], float | None], str]] = {
    "Routes a second, with geometry, one worker": (lambda one: one.load.per_second, ",.0f"),
    "Median latency, ms": (lambda one: one.load.median_ms, ".2f"),
    "p99 latency, ms": (lambda one: one.load.p99_ms, ".2f"),
    "100 × 100 matrix with distances, s": (lambda one: one.matrix_s, ".2f"),
    "New speeds on 30% of links until served, s": (lambda one: one.update_s, ".2f"),
    "Build, s": (lambda one: one.build.seconds, ".1f"),
    "Build, peak MB": (lambda one: one.build.peak_mb, ",.0f"),
    "Serving, resident MB": (lambda one: one.serving_mb, ",.0f"),
}


def peers_table(map_file: Path, peers: Path, scratch: Path) -> str:
    roads = read_osm(map_file).roads
    free_kmh = 3.6 * roads.link_length_m / np.maximum(roads.link_floor_s, 1e-3)
    live_kmh = free_kmh * np.random.default_rng(2).uniform(0.3, 0.9, len(free_kmh))
    work = new_work(roads, live_kmh, map_file, peers, scratch)
    figures = servers.tidepath(work), servers.osrm(work), servers.valhalla(work)
    rows = [
        [name, *("not run" if read(one) is None else format(read(one), form) for one in figures)]
        for name, (read, form) in _ROWS.items()
    ]
    header = ("Measure", "Tidepath, rush hours", "OSRM MLD, static", "Valhalla, with a time")
    return f"{table(header, rows)}\n\n{_static_limit(load(scratch / 'tidepath'), work)}"


def _public_streets(roads: Roads) -> I64:
    public = (roads.link_flags & LinkFlag.RESTRICTED) == 0
    return np.flatnonzero(public & (roads.link_class <= RoadClass.RESIDENTIAL))


def new_work(roads: Roads, live_kmh: F64, map_file: Path, peers: Path, scratch: Path) -> Work:
    """Random trips and places, and a feed with some of the links' live speeds."""
    rng = np.random.default_rng(0)
    nodes = roads.link_tail[rng.choice(_public_streets(roads), 2 * _TRIPS + _PLACES)]
    points = [(lon + 2e-5, lat + 2e-5) for lon, lat in roads.node_lonlat[nodes].round(6).tolist()]
    times = [
        f"2026-10-14T{minute // 60:02}:{minute % 60:02}"
        for minute in rng.integers(1440, size=_TRIPS)
    ]
    trips = list(zip(points[:_TRIPS], points[_TRIPS : 2 * _TRIPS], times, strict=True))

    links = np.flatnonzero((rng.random(roads.link_count) < _FEED_SHARE) & (roads.link_floor_s > 0))
    first, end = roads.link_first_segment[links], roads.link_first_segment[links + 1]
    segments = spans(first, end)
    ends = roads.node_id[roads.segment_tail[segments]], roads.node_id[roads.segment_head[segments]]
    speeds = np.repeat(np.maximum(live_kmh[links], 2).round().astype(np.int64), end - first)
    np.savetxt(scratch / "speeds.csv", np.column_stack([*ends, speeds]), "%d", ",")
    return Work(
        map_file, peers.absolute(), scratch, trips, points[-_PLACES:], scratch / "speeds.csv"
    )


def _static_limit(router: Router, work: Work) -> str:
    roads, rng = router.network.roads, np.random.default_rng(1)
    junctions, ends = np.unique([roads.link_tail, roads.link_head], return_inverse=True)
    tail, head = ends.reshape(2, -1)
    trips = tail[rng.choice(_public_streets(roads), (_TRIPS, 2))]
    lon, lat = roads.node_lonlat[junctions].T
    weight = (roads.link_floor_s * 100).astype(np.int64)
    columns = {"tail": tail, "head": head, "lon": lon, "lat": lat, "weight": weight, "trips": trips}
    graph = work.scratch / "graph.json"
    graph.write_text(json.dumps({name: column.tolist() for name, column in columns.items()}))
    script = Path(__file__).with_name("static_limit.py")
    static_us = float(subprocess.check_output([work.peers, "-I", script, graph]).split()[0])
    times = [parse_time(at, router.network.calendar.zone) for _, _, at in work.trips]
    ours = answer(router, np.column_stack([roads.node_id[junctions[trips]], times])).micros.mean()
    return (
        f"In process, a route with its path takes {ours:,.0f} µs. RoutingKit's customizable "
        f"hierarchy, with neither turns nor time, takes {static_us:,.0f} µs."
    )
