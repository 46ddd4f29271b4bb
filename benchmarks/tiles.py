"""What a tile costs, and what a browser that never stops panning does to routes.

python -m benchmarks.tiles DIR [--routes N]
"""

import argparse
import gzip
import itertools
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from functools import partial
from http.client import HTTPConnection
from pathlib import Path

import numpy as np

from benchmarks.measure import TIDEPATH, free_port, serving
from tidepath.compiled.arrays import F64
from tidepath.queries.tiles.strokes import mercator
from tidepath.router import Router, load

ZOOMS = (10, 11, 12, 13, 14, 15)
RUSH_HOUR = "2026-10-14T08:00"
BROWSER_CONNECTIONS = 6
ROUNDS = 5


def tiles_at(router: Router, zoom: int) -> list[list[int]]:
    """Those of 40 random nodes, so that dense tiles count for more."""
    lonlat = np.random.default_rng(0).choice(router.network.roads.node_lonlat, 40)
    return [[zoom, *tile] for tile in (mercator(lonlat) * 2**zoom).astype(int).tolist()]


def cost(draw: Callable[..., bytes], tiles: list[list[int]]) -> str:
    times_ms, sizes_kb = [], []
    for tile in tiles:
        start = time.thread_time()
        sizes_kb.append(len(gzip.compress(draw(*tile), 1)) / 1000)
        times_ms.append(1000 * (time.thread_time() - start))
    return f"{np.median(times_ms):.1f} ms, {np.median(sizes_kb):.0f} kB"


def fetch(connection: HTTPConnection, url: str) -> int:
    connection.request("GET", url, headers={"Accept-Encoding": "gzip"})
    answer = connection.getresponse()
    answer.read()
    return answer.status


@contextmanager
def query_server(folder: Path) -> Iterator[Callable[[], closing[HTTPConnection]]]:
    """Gives a way to connect. http.client is lighter on the shared processor than httpx."""
    port = free_port()
    with serving(f"http://127.0.0.1:{port}/status", *TIDEPATH, "query", folder, "--port", port):
        yield lambda: closing(HTTPConnection("127.0.0.1", port, timeout=60))


def latencies_ms(connection: HTTPConnection, urls: list[str]) -> F64:
    times = [time.perf_counter()]
    for url in urls:
        if (status := fetch(connection, url)) not in (200, 404):
            raise SystemExit(f"{url} gave {status}")
        times.append(time.perf_counter())
    return 1000 * np.diff(times)


def compare_routes(folder: Path, routes: list[str], tiles: list[str]) -> None:
    """Rounds with and without tiles alternate, so that both meet the same noise."""
    alone, beside, drawn, panned_s = [], [], 0, 0.0
    with query_server(folder) as connect, connect() as connection, ThreadPoolExecutor(8) as pool:

        def pan(stop: threading.Event, urls: list[str]) -> int:
            wanted = itertools.takewhile(lambda _: not stop.is_set(), itertools.cycle(urls))
            with connect() as own:
                return sum(fetch(own, url) == 200 for url in wanted)

        latencies_ms(connection, routes[:50] + tiles[:20])
        shares = [tiles[at::BROWSER_CONNECTIONS] for at in range(BROWSER_CONNECTIONS)]
        for _ in range(ROUNDS):
            alone.append(latencies_ms(connection, routes))
            stop = threading.Event()
            counts = pool.map(partial(pan, stop), shares)
            try:
                beside.append(latencies_ms(connection, routes))
            finally:
                stop.set()
            drawn, panned_s = drawn + sum(counts), panned_s + beside[-1].sum() / 1000
    print("\n| Routes over HTTP | Median | p99 |\n| --- | --- | --- |")
    for name, times in (("Alone", alone), (f"Beside {drawn / panned_s:.0f} tiles/s", beside)):
        print("| {} | {:.1f} ms | {:.1f} ms |".format(name, *np.percentile(times, [50, 99])))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="DIR")
    parser.add_argument("--routes", type=int, default=400)
    options = parser.parse_args()
    router = load(options.folder)
    traffic_tile = partial(router.traffic_tile, at=RUSH_HOUR)
    router.road_tile(0, 0, 0)
    traffic_tile(0, 0, 0)

    print("| Zoom | Median road tile: CPU, gzipped size | Traffic tile |\n| --- | --- | --- |")
    urls = []
    for zoom in ZOOMS:
        tiles = tiles_at(router, zoom)
        print(f"| {zoom} | {cost(router.road_tile, tiles)} | {cost(traffic_tile, tiles)} |")
        for z, x, y in tiles:
            urls += [f"/v1/tiles/roads/{z}/{x}/{y}.mvt"]
            urls += [f"/v1/tiles/traffic/{z}/{x}/{y}.mvt?at={RUSH_HOUR}"]

    random, roads = np.random.default_rng(0), router.network.roads
    ends = roads.node_id[random.choice(roads.link_tail, (options.routes, 2))]
    routes = [f"/v1/route?from=node:{a}&to=node:{b}&depart_at={RUSH_HOUR}" for a, b in ends]
    compare_routes(options.folder, routes, random.permutation(urls).tolist())


if __name__ == "__main__":
    main()
