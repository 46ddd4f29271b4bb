"""A real map: its build, TDCALT against Dijkstra in generated rush hours, and OSRM's answers.

python -m benchmarks.osm MAP [--osrm-answers CSV] [--queries N]
"""

import argparse
import multiprocessing
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np

from benchmarks.measure import RSS_PER_MB
from tidepath.core.prepare import prepare
from tidepath.core.storage import save
from tidepath.errors import NoRouteError
from tidepath.readers.osm import read_osm
from tidepath.readers.profiles.rush_hours import with_rush_hours
from tidepath.router import Router, load
from tidepath.studies.batch import route_batch

WEDNESDAY_S = 1_791_936_000  # 2026-10-14T00:00Z


def build(file: Path, folder: Path, rush_hours: bool) -> tuple[float, float]:
    """The seconds that the import takes, and the process's peak megabytes."""
    start = time.perf_counter()
    dataset = read_osm(file)
    import_s = time.perf_counter() - start
    save(prepare(with_rush_hours(dataset) if rush_hours else dataset), folder)
    return import_s, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / RSS_PER_MB


def build_apart(file: Path, folder: Path, rush_hours: bool) -> str:
    """Build in a process of its own, whose start is timed too."""
    start = time.perf_counter()
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        import_s, peak_mb = pool.submit(build, file, folder, rush_hours).result()
    return f"{time.perf_counter() - start:.1f} s (import {import_s:.1f} s), {peak_mb:.0f} MB"


def compare_searches(router: Router, count: int) -> dict[str, str]:
    """Means over random pairs of junctions, leaving at random times of a weekday."""
    roads, random = router.network.roads, np.random.default_rng(0)
    ends = roads.node_id[random.choice(np.unique(roads.link_tail), (count, 2))]
    trips = np.column_stack([ends, WEDNESDAY_S + random.integers(86_400, size=count)])
    table = "\n".join(",".join(map(str, trip)) for trip in trips.tolist()).encode()
    plain, fast = (
        np.array([row[3:] for row in route_batch(router, table, algorithm)], np.float64)
        for algorithm in ("dijkstra", "tdcalt")
    )
    routed = ~np.isnan(plain[:, 0])
    if not np.allclose(plain[:, 0], fast[:, 0], rtol=0, atol=0.05, equal_nan=True):
        raise SystemExit("TDCALT and Dijkstra disagree")
    (_, plain_settled, plain_us), (_, settled, us) = plain[routed].mean(0), fast[routed].mean(0)
    return {
        f"Dijkstra, {routed.sum()} routes": f"{plain_us:,.0f} µs, {plain_settled:,.0f} states",
        "TDCALT": f"{us:,.0f} µs, {settled:,.0f} states",
        "Speed-up": f"{plain_us / us:.1f}×",
    }


def compare_with_osrm(router: Router, answers: Path) -> dict[str, str]:
    """`answers` has the columns from_lon, from_lat, to_lon, to_lat, distance_m and duration_s."""
    trips = np.loadtxt(answers, delimiter=",", skiprows=1)
    ours = np.full((len(trips), 2), np.nan)
    for at, trip in enumerate(trips.tolist()):
        with suppress(NoRouteError):
            route = router.route(trip[:2], trip[2:4])
            ours[at] = route.distance_m, route.duration_s
    length, duration = (ours / trips[:, 4:]).T
    return {
        f"Routed, of OSRM's {len(trips)} trips": f"{np.isfinite(length).mean():.1%}",
        "Within 10% of OSRM's length": f"{(abs(length - 1) <= 0.1).mean():.1%}",
        "Median duration over OSRM's": f"{np.nanmedian(duration):.2f}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("map", type=Path)
    parser.add_argument("--osrm-answers", type=Path)
    parser.add_argument("--queries", type=int, default=1000)
    arguments = parser.parse_args()

    with tempfile.TemporaryDirectory() as scratch:
        free, rush = Path(scratch, "free"), Path(scratch, "rush")
        build_apart(arguments.map, free, False)  # compiles the kernels
        figures = {
            "Build at free flow": build_apart(arguments.map, free, False),
            "Build with rush hours": build_apart(arguments.map, rush, True),
            **compare_searches(load(rush), arguments.queries),
        }
        if arguments.osrm_answers:
            figures |= compare_with_osrm(load(free), arguments.osrm_answers)
    print(f"| {arguments.map.name} | Measured |\n| --- | --- |")
    for name, figure in figures.items():
        print(f"| {name} | {figure} |")


if __name__ == "__main__":
    main()
