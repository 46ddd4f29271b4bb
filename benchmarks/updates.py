"""Live traffic: the time from POST to served, queries under jams, and memory over a day.

python -m benchmarks.updates DIR [--reference-us N] [--only jams|feeds|day]

`jams` and `feeds` run a real updater, Redis and query server, and wait with `?wait=true`.
"""

import argparse
import itertools
import os
import random
import statistics
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import httpx
import numpy as np

from benchmarks.measure import TIDEPATH, free_port, resident_mb, serving
from tidepath.compiled.arrays import F64, I32, spans
from tidepath.errors import NoRouteError
from tidepath.network.time.conditions import link_times
from tidepath.router import Router, load
from tidepath.traffic.feeds.speeds import read_feed
from tidepath.traffic.live.observations import link_shares
from tidepath.traffic.live.updates import Backlog
from tidepath.traffic.log.connection import connect
from tidepath.traffic.log.embedded import EmbeddedRedis
from tidepath.traffic.log.store import TrafficLog
from tidepath.traffic.updater import Updater

JAM_DRIVE_S, JAM_SLOWDOWN = 240, 5
HEADER = b"from_node,to_node,travel_time_s,time,kind\n"
OBSERVATIONS = "/v1/traffic/observations"

Figures = Iterator[tuple[str, str]]


def random_trips(router: Router, rng: random.Random) -> Iterator[tuple[int, int]]:
    """Pairs of junctions that have a route."""
    junctions = router.network.roads.node_id[router.network.roads.link_tail].tolist()
    while True:
        trip = rng.choice(junctions), rng.choice(junctions)
        with suppress(NoRouteError):
            router.route(*trip)
            yield trip


def random_jams(router: Router, count: int) -> list[I32]:
    """Four minutes of free flow from the middle of random routes, where they use main roads."""
    jams, floor_s = [], router.network.roads.link_floor_s
    for trip in itertools.islice(random_trips(router, random.Random(1)), count):
        links = router.route(*trip).legs[0].path.driven["link"].astype(np.int32)
        behind_s = np.cumsum(floor_s[links])
        jams.append(links[np.abs(behind_s - behind_s[-1:].sum() / 2) <= JAM_DRIVE_S / 2])
    return jams


def rows(router: Router, links: I32, factors: float | F64, at: float, tail: str) -> bytes:
    """A feed that multiplies the links' typical times at `at`. `tail` ends each row."""
    roads, seconds = router.network.roads, np.empty(len(links))
    link_times(router.typical.conditions, links, np.full(len(links), at), seconds)
    first, end = roads.link_first_segment[links], roads.link_first_segment[links + 1]
    segments = spans(first, end).astype(np.int32)
    seconds = np.repeat(seconds * factors, end - first) * link_shares(roads, segments)
    ends = (
        roads.node_id[nodes[segments]].tolist()
        for nodes in (roads.segment_tail, roads.segment_head)
    )
    listed = zip(*ends, seconds.tolist(), strict=True)
    return "".join(f"{a},{b},{max(value, 0.01):.2f},{tail}\n" for a, b, value in listed).encode()


def live_jams(router: Router, jams: Iterable[I32], now: float) -> bytes:
    return HEADER + b"".join(rows(router, links, JAM_SLOWDOWN, now, ",") for links in jams)


def new_speeds(router: Router, share: float, now: float, seed: int) -> bytes:
    rng, count = np.random.default_rng(seed), router.network.roads.link_count
    links = rng.choice(count, round(share * count), replace=False).astype(np.int32)
    return HEADER + rows(router, links, rng.uniform(1.1, 3, len(links)), now, ",")


@contextmanager
def service(command: str, folder: Path, redis_url: str) -> Iterator[httpx.Client]:
    port = free_port()
    url, token = f"http://127.0.0.1:{port}", ("--token", "t") if command == "updater" else ()
    arguments = (*TIDEPATH, command, folder, "--port", port, "--redis-url", redis_url, *token)
    with (
        serving(f"{url}/status", *arguments),
        httpx.Client(base_url=url, headers={"Authorization": "Bearer t"}, timeout=600) as http,
    ):
        yield http


def post_s(http: httpx.Client, body: bytes, wait: bool = True, clear: bool = True) -> float:
    if clear:
        http.delete(OBSERVATIONS, params={"wait": True}).raise_for_status()
    start = time.perf_counter()
    answer = http.post(OBSERVATIONS, params={"wait": wait}, content=body)
    if answer.status_code != 200 or answer.json()["rejected"] > 0.01 * body.count(b"\n"):
        raise SystemExit(f"the feed was not served: {answer.text[:300]}")
    return time.perf_counter() - start


def mean_query_s(
    router: Router, trips: list[tuple[int, int]], start_s: float, span_s: float
) -> float:
    """For departures spread evenly over a span."""
    start = time.process_time()
    for at, trip in enumerate(trips):
        router.route(*trip, depart_at=start_s + span_s * at / len(trips))
    return (time.process_time() - start) / len(trips)


def compare_queries(usual: Router, redis_url: str, start_s: float, span_s: float) -> str:
    """The same departures under the traffic in the log, and under typical traffic."""
    jammed, backlog = Router(usual.network), Backlog(usual.network.roads.segment_count)
    with connect(redis_url) as client:
        for entry in TrafficLog(client).read(None).entries:
            backlog.add(entry.update(usual.network, with_points=False))
    jammed.apply(backlog.take(1))
    trips = list(itertools.islice(random_trips(usual, random.Random(4)), 500))
    usual_s, jammed_s = (
        min(mean_query_s(router, trips, start_s, span_s) for _ in range(2))
        for router in (usual, jammed)
    )
    return f"{1000 * jammed_s:.2f} ms, {jammed_s / usual_s:.2f}× the usual {1000 * usual_s:.2f} ms"


def time_jams(router: Router, folder: Path, redis_url: str, reference_s: float | None) -> Figures:
    def shown(times: Iterable[float]) -> str:
        seconds = statistics.median(times)
        unit = f", or {seconds / reference_s:.1f} reference queries" if reference_s else ""
        return f"{seconds:.3f} s{unit}"

    jams, now, rng = random_jams(router, 1000), time.time(), random.Random(2)
    midnight = (now // 86_400 + 1) * 86_400
    hours = [midnight + 3600 * rng.randint(6, 21) for _ in jams]
    spread = HEADER + b"".join(
        rows(router, links, JAM_SLOWDOWN, at, f"{at},mid_term")
        for links, at in zip(jams, hours, strict=True)
    )
    all_jams, speeds = live_jams(router, jams, now), partial(new_speeds, router, 0.3, now)
    with service("updater", folder, redis_url) as http, service("query", folder, redis_url):
        post_s(http, live_jams(router, jams[:1], now))
        yield "One jam", shown(post_s(http, live_jams(router, [jam], now)) for jam in jams[:21])
        yield "1,000 jams, from 06:00 to 21:00", shown(post_s(http, spread) for _ in range(3))
        yield "Queries over that day", compare_queries(router, redis_url, midnight, 86_400)
        post_s(http, speeds(0))
        renewed = (post_s(http, speeds(seed), clear=False) for seed in (1, 2, 3))
        yield "New speeds on 30% of links, over earlier ones", shown(renewed)
        yield "New speeds on 30% of links", shown(post_s(http, speeds(0)) for _ in range(3))
        yield "1,000 jams, all now", shown(post_s(http, all_jams) for _ in range(3))
        yield "Queries that leave into them", compare_queries(router, redis_url, time.time(), 600)


def time_feeds(router: Router, folder: Path, redis_url: str) -> Figures:
    """Where the network has fewer segments than the feed has rows, they come round again."""
    lines = new_speeds(router, 1.0, time.time(), 0).splitlines(keepends=True)[1:]
    with service("updater", folder, redis_url) as http:
        for count in (100_000, 1_000_000):
            body = HEADER + b"".join(itertools.islice(itertools.cycle(lines), count))
            seconds = statistics.median(post_s(http, body, wait=False) for _ in range(3))
            yield f"{count:,} rows, until durable", f"{seconds:.2f} s"


def replay_day(router: Router, redis_url: str) -> Figures:
    """An updater and a replica in this process, on a clock that skips: 20 new jams each feed."""
    jams, rng, now = random_jams(router, 1000), random.Random(3), time.time() // 86_400 * 86_400
    backlog, mark = Backlog(router.network.roads.segment_count), None
    with connect(redis_url) as client:
        updater = Updater(router.network, log := TrafficLog(client), clock=lambda: now)
        peaks = np.zeros(3)
        for feed in range(1, 721):
            now += 120
            updater.report(partial(read_feed, live_jams(router, rng.sample(jams, 20), now)))
            updater.tend()
            for entry in log.read(mark).entries:
                backlog.add(entry.update(router.network, with_points=False))
                mark = entry.mark
            traffic = router.apply(backlog.take(updater.version), now)
            redis_mb = client.info("memory")["used_memory"] / 1e6
            peaks = np.maximum(
                peaks, [resident_mb(os.getpid()), traffic.size_bytes / 1e6, redis_mb]
            )
            if feed % 120 == 0:
                sizes = "process {:.0f} MB, of it live core {:.0f} MB; Redis {:.0f} MB"
                yield f"Peak memory in the four hours to {feed // 30}:00", sizes.format(*peaks)
                peaks[:] = 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--reference-us", type=float, help="a reference Dijkstra query's time")
    parser.add_argument("--only", choices=["jams", "feeds", "day"])
    asked = parser.parse_args()
    reference_s = asked.reference_us and asked.reference_us / 1e6
    print("| Live traffic | Measured |\n| --- | --- |")
    for part in [asked.only] if asked.only else ["jams", "feeds", "day"]:
        router = load(asked.folder)
        with tempfile.TemporaryDirectory() as state, EmbeddedRedis(Path(state)) as redis:
            for name, figure in {
                "jams": time_jams(router, asked.folder, redis.url, reference_s),
                "feeds": time_feeds(router, asked.folder, redis.url),
                "day": replay_day(router, redis.url),
            }[part]:
                print(f"| {name} | {figure} |", flush=True)


if __name__ == "__main__":
    main()
