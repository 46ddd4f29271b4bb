"""Reoptimised one-to-all searches against fresh ones, and whole isochrones.

python -m benchmarks.sweeps NETWORK [--at TIME]
"""

import time
from functools import partial

import numpy as np

from benchmarks.matrix import open_network, random_places, timed
from benchmarks.measure import table
from tidepath.network.places import Place
from tidepath.queries.routes.route import to_json
from tidepath.router import Router
from tidepath.search.reach.sweeps import Sweep

STEPS_S = [-10, -60, -300, -1800, 10, 60, 300, 1800]
ISOCHRONES = [([10], 1), ([5, 10, 15], 1), ([10, 20, 30], 1), ([10], 12)]  # minutes, and times
PLACES = 3
RUNS = 12  # after the first search from each place


def sweep_row(router: Router, at: float, step_s: int) -> list[str]:
    """CPU time, with the two kinds of search in turn."""
    seconds, scans, error = np.zeros(2), np.zeros(2), 0.0
    for given in random_places(router, PLACES, 1):
        place = router.locate(given, "origin")
        kept = Sweep(router.traffic, place)
        kept.run(at - step_s * RUNS / 2)
        for run in range(1, RUNS + 1):
            fresh = Sweep(router.traffic, place)
            for kind, sweep in enumerate((fresh, kept)):
                start, before = time.process_time(), sweep.scanned
                sweep.run(at + step_s * (run - RUNS / 2))
                seconds[kind] += time.process_time() - start
                scans[kind] += sweep.scanned - before
            gaps = kept.labels[fresh.reached] - fresh.labels[fresh.reached]
            error = max(error, np.abs(gaps).max(initial=0))
    fresh_ms, kept_ms = 1000 * seconds / (PLACES * RUNS)
    way = "later" if step_s > 0 else "earlier"
    figures = f"{fresh_ms:.1f}", f"{kept_ms:.1f}", f"{fresh_ms / kept_ms:.2f}×"
    return [f"{abs(step_s)} s {way}", *figures, f"{scans[1] / scans[0]:.2f}", f"{error:.4f}"]


def isochrone_row(router: Router, minutes: list[int], times: list[float]) -> list[str]:
    def answer(place: Place) -> bytes:
        return to_json(router.isochrone(place, minutes=minutes, depart_at=times).body())

    runs = [timed(partial(answer, place)) for place in random_places(router, 5, 2)]
    size, wall = np.median([(len(body), wall) for body, wall, _ in runs], axis=0)
    return [", ".join(map(str, minutes)), str(len(times)), f"{wall:.3f}", f"{size / 1000:.0f}"]


def main() -> None:
    router, at = open_network(__doc__)
    header = "Each search", "Fresh, ms", "Reoptimised, ms", "Saving", "Scans per state", "Error, s"
    print(table(header, [sweep_row(router, at, step_s) for step_s in STEPS_S]) + "\n")
    if router.network.roads.has_coordinates:
        isochrone_row(router, [1], [at])  # loads the kernels
        rows = [
            isochrone_row(router, minutes, [at + 900 * run for run in range(count)])
            for minutes, count in ISOCHRONES
        ]
        print(table(("Isochrone minutes", "Times", "Median, s", "GeoJSON, kB"), rows))


if __name__ == "__main__":
    main()
