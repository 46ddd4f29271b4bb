"""What rules cost: routes of a car, a lorry and avoiding cars on one network, and the file's size.

python -m benchmarks.rules NET [--trips N] [--before NET] [--check]

`--before` is the same map built without rules. `--check` compares each route with plain Dijkstra's.
"""

import argparse
import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.measure import table
from tidepath.core.storage import open_network, size_bytes
from tidepath.errors import NoRouteError
from tidepath.router import Router, load
from tidepath.rules.table import Rules
from tidepath.rules.vehicle import VehicleOptions
from tidepath.search.fastest import Algorithm

MONDAY_S = 1_791_763_200  # 2026-10-12T00:00Z
REQUESTS: Mapping[str, VehicleOptions] = {
    "Car": {},
    "Lorry of 4 m and 18 t": {"vehicle": "truck", "height_m": 4, "weight_t": 18},
    "Car, no tolls": {"avoid": ["toll"]},
    "Car, no motorways": {"avoid": ["motorway"]},
}
_BLOCK = 25  # trips, after which it is the next request's turn: the machine's speed drifts

Trip = tuple[list[float], list[float], float]


def arrival(
    router: Router, trip: Trip, options: VehicleOptions, algorithm: Algorithm = "tdcalt"
) -> float:
    """In seconds after the departure; NaN if there is no route."""
    try:
        route = router.route(*trip[:2], depart_at=trip[2], algorithm=algorithm, **options)
    except NoRouteError:
        return np.nan
    return route.duration_s


def timed(router: Router, trip: Trip, options: VehicleOptions) -> tuple[float, float]:
    """The microseconds of CPU time, and the route's duration."""
    start = time.thread_time()
    duration_s = arrival(router, trip, options)
    return 1e6 * (time.thread_time() - start), duration_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("network", type=Path)
    parser.add_argument("--trips", type=int, default=1000)
    parser.add_argument("--before", type=Path)
    parser.add_argument("--check", action="store_true")
    arguments = parser.parse_args()
    router, random = load(arguments.network), np.random.default_rng(1)
    unruled = replace(router.network, rules=Rules())
    ends = random.choice(router.network.roads.node_lonlat, (arguments.trips, 2)).tolist()
    trips: list[Trip] = [(a, b, MONDAY_S + random.uniform(0, 7 * 86_400)) for a, b in ends]

    runs = {"Car, rules left out": (Router(unruled), VehicleOptions())}
    runs |= {name: (router, options) for name, options in REQUESTS.items()}
    for trip in trips[:_BLOCK]:  # loads the kernels
        arrival(router, trip, {"avoid": ["tunnel", "unpaved"]})
    first_ms = {name: timed(own, trips[0], asked)[0] / 1000 for name, (own, asked) in runs.items()}
    results: dict[str, list[tuple[float, float]]] = {name: [] for name in runs}
    for block, start in enumerate(range(0, len(trips), _BLOCK)):
        for name in np.roll(list(runs), block).tolist():
            own, options = runs[name]
            results[name] += [timed(own, trip, options) for trip in trips[start : start + _BLOCK]]

    rows, car_us = [], np.mean([us for us, _ in results["Car"]])
    for name, (own, options) in runs.items():
        us, durations_s = np.array(results[name]).T
        wrong: object = ""
        if arguments.check:
            plain = [arrival(own, trip, options, "dijkstra") for trip in trips]
            wrong = np.sum(~np.isclose(durations_s, plain, rtol=0, atol=0.05, equal_nan=True))
        times = (f"{value:,.0f}" for value in (us.mean(), np.percentile(us, 99), first_ms[name]))
        rows.append([name, f"{us.mean() / car_us:.2f}", *times, np.isnan(durations_s).sum(), wrong])
    header = ["Request", "Over the car's", "Mean µs", "p99 µs", "First ms", "No route", "Not exact"]
    print(table(header, rows))
    before = open_network(arguments.before) if arguments.before else unruled
    print(f"\nThe file grows by {size_bytes(router.network) / size_bytes(before) - 1:.1%}.")


if __name__ == "__main__":
    main()
