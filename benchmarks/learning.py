"""What `tidepath learn` costs and how near it comes, on trips simulated over known profiles.

python -m benchmarks.learning MAP [--profiles FILE] [--trips 100000 1000000]

The truth is the map with those profiles, or with generated rush hours. Each trip joins two random
nodes at a random time of one week, and takes the truth's time with a log-normal noise of 20%.
"""

import argparse
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.measure import TIDEPATH, run_timed, table
from tidepath.build import BuildOptions, build
from tidepath.functions.batch import DAY_S
from tidepath.router import Router
from tidepath.tables.writer import write_table

MONDAY_S = 1_803_859_200  # 2027-03-01
HEADER = ("from_lon", "from_lat", "to_lon", "to_lat", "depart_at", "duration_s")

_TESTED = 2000

Trip = tuple[float, float, float, float, int, float]


def simulated_trips(
    truth: Router, seed: int, noise: float, days: int = 7, size: int = 16
) -> Iterator[Trip]:
    """Without end. A quarter of the trips of one `size` × `size` matrix share each time."""
    rng, roads = np.random.default_rng(seed), truth.network.roads
    while True:
        starts, ends = roads.node_lonlat[rng.choice(roads.link_tail, (2, size))].tolist()
        depart_s = MONDAY_S + int(rng.integers(days * DAY_S))
        places = [*map(tuple, starts)], [*map(tuple, ends)]
        seconds = truth.matrix(*places, depart_at=depart_s, distances=False).durations_s
        seconds = seconds * rng.lognormal(0, noise, seconds.shape)
        for row, column in np.argwhere((rng.random(seconds.shape) < 0.25) & (seconds < np.inf)):
            (lon, lat), (to_lon, to_lat) = starts[row], ends[column]
            yield lon, lat, to_lon, to_lat, depart_s, round(float(seconds[row, column]), 1)


def error_percent(router: Router, trips: list[Trip]) -> float:
    ratios = [
        router.route(trip[:2], trip[2:4], depart_at=trip[4]).duration_s / trip[5]
        for trip in trips
        if trip[5] >= 120
    ]
    return 100 * float(np.abs(np.array(ratios) - 1).mean())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("map", type=Path)
    parser.add_argument("--profiles", type=Path)
    parser.add_argument("--trips", type=int, nargs="+", default=[100_000, 1_000_000])
    asked = parser.parse_args()
    with TemporaryDirectory() as scratch:
        plain, other, log, out = (Path(scratch) / name for name in ("a", "b", "log.csv", "out.csv"))
        roads = build(asked.map, plain).roads
        known = (
            BuildOptions(profiles=(asked.profiles,))
            if asked.profiles
            else BuildOptions(generated_traffic=True)
        )
        truth = Router(build(asked.map, other, known))
        tested = list(islice(simulated_trips(truth, 0, 0.0), _TESTED))
        pairs = roads.node_id[np.random.default_rng(0).choice(roads.link_tail, (asked.trips[0], 2))]
        write_table(
            log,
            ("from_node", "to_node", "depart_s"),
            ((*pair, MONDAY_S) for pair in pairs.tolist()),
        )
        batch = run_timed(*TIDEPATH, "route", plain, "--batch", log)
        print(f"A batch of {asked.trips[0]:,} routes at free flow takes {batch.seconds:.1f} s.")
        rows = []
        for count in asked.trips:
            write_table(log, HEADER, islice(simulated_trips(truth, 1, 0.2, size=48), count))
            cost = run_timed(*TIDEPATH, "learn", plain, log, "--out", out)
            error = error_percent(
                Router(build(asked.map, other, BuildOptions(profiles=(out,)))), tested
            )
            figures = cost.seconds, cost.seconds / batch.seconds, cost.peak_mb, error
            rows.append([f"{count:,}", *(f"{figure:,.1f}" for figure in figures)])
    print(
        table(("Trips", "Seconds", "In such batches", "Peak MB", "Error from the truth, %"), rows)
    )


if __name__ == "__main__":
    main()
