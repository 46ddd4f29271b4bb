"""`Router.routes` against its searches alone: `python -m benchmarks.batch NETWORK`.

The pairs are random points beside the roads. The searches are timed on one thread, between places
that are already snapped. The two take turns, five times.
"""

import argparse
import time

import numpy as np

import tidepath
from tidepath.compiled.threads import core_count
from tidepath.search.fastest import find_moves

MONDAY_S = 1_803_859_200


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("network")
    parser.add_argument("--pairs", type=int, default=10_000)
    options = parser.parse_args()
    router, random = tidepath.load(options.network), np.random.default_rng(0)
    spent_s = []
    for count in [500] + [options.pairs] * 5:
        points = random.choice(router.network.roads.node_lonlat, (2, count))
        origins, destinations = points + random.normal(0, 2e-4, points.shape)
        times = MONDAY_S + random.uniform(0, 86_400, count)
        trips = [
            (router.locate(origin, "origin"), router.locate(destination, "destination"), at)
            for origin, destination, at in zip(origins, destinations, times.tolist(), strict=True)
        ]
        with router.spaces.borrowed() as space:
            began = time.process_time()
            for trip in trips:
                find_moves(router.traffic, space, *trip, False, "tdcalt", 1.0)
        searched, by_clock = time.process_time(), time.perf_counter()
        router.routes(origins, destinations, depart_at=times)
        wall_s = time.perf_counter() - by_clock
        spent_s.append((searched - began, time.process_time() - searched, wall_s))
    alone_s, processor_s, wall_s = np.mean(spent_s[1:], axis=0)  # the first loads the kernels
    print(f"Searches alone  {alone_s:.2f} s")
    print(f"Processor time  {processor_s:.2f} s, {processor_s / alone_s:.2f} times as much")
    share = wall_s * core_count() / alone_s
    print(
        f"Wall time       {wall_s:.2f} s, {share:.2f} times the searches over {core_count()} cores"
    )


if __name__ == "__main__":
    main()
