"""Matrices of several shapes, and the day's departures, beside the single routes that they replace.

python -m benchmarks.matrix NETWORK [--at TIME]
"""

import argparse
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from benchmarks.measure import table
from tidepath.compiled.threads import core_count
from tidepath.errors import NoRouteError
from tidepath.network.places import Place
from tidepath.router import Router, load
from tidepath.times import parse_time

Result = TypeVar("Result")

SHAPES = [(10, 10), (100, 100), (1, 1000), (1000, 1), (1000, 1000)]
CHECKED = 200  # single routes per matrix and per profile
TRIPS = 20


def timed(work: Callable[[], Result], runs: int = 1) -> tuple[Result, float, float]:
    """The result, and the median seconds on the clock and of CPU."""
    seconds = []
    for _ in range(runs):
        wall, cpu = time.perf_counter(), time.process_time()
        result = work()
        seconds.append((time.perf_counter() - wall, time.process_time() - cpu))
    wall, cpu = np.median(seconds, axis=0)
    return result, wall, cpu


def random_places(router: Router, count: int, seed: int) -> list[Place]:
    """Junctions, as coordinates where the network has them, so that snapping is timed too."""
    roads = router.network.roads
    nodes = np.random.default_rng(seed).choice(roads.link_head, count)
    return list((roads.node_lonlat if roads.has_coordinates else roads.node_id)[nodes].tolist())


def route_s(router: Router, origin: Place, destination: Place, when: dict[str, Any]) -> float:
    with suppress(NoRouteError):
        return router.route(origin, destination, **when).duration_s
    return np.nan


def worst_error(found: list[float], single: list[float]) -> float:
    """Infinite if only one of the two has a route."""
    return float(np.abs(np.nan_to_num(found, nan=1e300) - np.nan_to_num(single, nan=1e300)).max())


def matrix_row(router: Router, shape: tuple[int, int], when: dict[str, Any]) -> list[str]:
    sources, targets = random_places(router, shape[0], 1), random_places(router, shape[1], 2)
    runs = 5 if shape[0] * shape[1] <= 10_000 else 1
    work = partial(router.matrix, sources, targets, **when)
    matrix, wall, cpu = timed(work, runs)
    bare_s = timed(partial(work, distances=False), runs)[1]
    cells = np.random.default_rng(3).integers(shape, size=(CHECKED, 2))
    single, single_s, _ = timed(
        lambda: [route_s(router, sources[row], targets[column], when) for row, column in cells]
    )
    error = worst_error([matrix.durations_s[row, column] for row, column in cells], single)
    seconds = wall, cpu, bare_s, single_s / CHECKED * matrix.durations_s.size, error
    return [f"{shape[0]:,} × {shape[1]:,}", *when, *(f"{value:.3f}" for value in seconds)]


def departures_row(router: Router, earliest: float, hours: int) -> list[str]:
    rows, latest = [], earliest + 3600 * hours
    times = np.random.default_rng(4).uniform(earliest, latest, CHECKED).round(3).tolist()
    for ends in zip(random_places(router, TRIPS, 5), random_places(router, TRIPS, 6), strict=True):
        with suppress(NoRouteError):
            found, wall, _ = timed(
                partial(router.departures, *ends, earliest=earliest, latest=latest)
            )
            single = [route_s(router, *ends, {"depart_at": at}) for at in times]
            error = worst_error([found.duration_at(at) or 0 for at in times], single)
            rows.append((wall, len(found.departures_s), len(found.routes), error))
    (wall, points, routes, _), most = np.median(rows, axis=0), np.max(rows, axis=0)
    figures = f"{wall:.3f}", f"{most[0]:.3f}", f"{points:.0f}", f"{routes:.0f}", f"{most[3]:.3f}"
    return [f"{hours} h", *figures]


def open_network(description: str | None) -> tuple[Router, float]:
    """The router and the time that the command line names."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("network", type=Path)
    parser.add_argument("--at", default="2026-10-14T08:00")
    arguments = parser.parse_args()
    router = load(arguments.network)
    print(f"{router.network.name} at {arguments.at}, on {core_count()} cores\n")
    return router, parse_time(arguments.at, router.network.calendar.zone)


def main() -> None:
    router, at = open_network(__doc__)
    router.matrix(random_places(router, 20, 0), depart_at=at)  # loads the kernels
    departures_row(router, at, 1)
    header = "Matrix", "By", "Time, s", "CPU, s", "Durations alone, s", "As routes, s", "Error, s"
    asked = product(SHAPES, ("depart_at", "arrive_by"))
    print(table(header, [matrix_row(router, shape, {name: at}) for shape, name in asked]) + "\n")
    header_of_days = "Departures", "Median, s", "Slowest, s", "Breakpoints", "Routes", "Error, s"
    print(table(header_of_days, [departures_row(router, at - 3600, hours) for hours in (2, 24)]))


if __name__ == "__main__":
    main()
