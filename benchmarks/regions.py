"""Guarantee regions beside Dijkstra and the free-flow route (the thesis's table 2.1).

python -m benchmarks.regions NETWORK [--k K ...] [--clusters N] [--trips N]

Trips join random junctions, and leave at random from 07:00 to 19:00 UTC on a Thursday.
"""

import argparse
import time
from pathlib import Path

import numpy as np

from benchmarks.measure import table
from tidepath.compiled.arrays import F64
from tidepath.network.location import Location, at_node
from tidepath.planning.digraph import NONE
from tidepath.queries.routes.guaranteed import route_in_region
from tidepath.queries.routes.route import Route
from tidepath.router import Router, load
from tidepath.search.path import drive_path
from tidepath.search.regions.two_phases import trip_ends, whole_moves
from tidepath.studies.regions.clusters import forest, move_times
from tidepath.studies.regions.prepare import prepare_regions

HEADER = (
    *("K", "Prepared in s", "MB", "Bound", "Most settled", "Settled", "Dijkstra's", "TDCALT's"),
    *("CPU saved", "Error", "Worst", "Free-flow error", "No worse than free flow"),
)


def free_flow_route_s(router: Router, origin: Location, end: Location, depart_s: float) -> float:
    """How long the route that is fastest on floors takes at this time."""
    network, floor_s = router.network, router.network.roads.link_floor_s
    starts, goals = trip_ends(network.moves, origin, end)
    first_s, last_s = (floor_s[one.part["link"]] + one.part["delay_s"] for one in (starts, goals))
    tree = forest(network.plain.forward, move_times(network, floor_s), starts.state, first_s)
    goal = np.argmin(tree.distance[goals.state] + last_s)
    path, state = [], goals.state[goal]
    while (move := tree.arc[state]) != NONE:
        path.append(move)
        state = network.moves.tail[move]
    start = np.argmin(np.where(starts.state == state, first_s, np.inf))
    parts = starts.part[[start]], whole_moves(network.moves, path[::-1]), goals.part[[goal]]
    return drive_path(router.traffic, np.concatenate(parts), depart_s).duration_s


def columns(routes: list[Route]) -> F64:
    return np.array([(route.duration_s, route.settled) for route in routes]).T


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("network", type=Path)
    parser.add_argument("--k", type=float, nargs="+", default=[3, 3.5, 4])
    parser.add_argument("--clusters", type=int, default=100)
    parser.add_argument("--trips", type=int, default=1000)
    arguments = parser.parse_args()
    router, random = load(arguments.network), np.random.default_rng(0)
    roads = router.network.roads
    pairs = random.choice(np.unique(roads.link_tail), (arguments.trips, 2), replace=False).tolist()
    trips = [
        (at_node(roads, origin), at_node(roads, end), random.uniform(7, 19) * 3600)
        for origin, end in pairs
    ]
    _, core = columns([router.route(a, b, depart_at=at) for a, b, at in trips])
    started = time.process_time()
    best_s, plain = columns(
        [router.route(a, b, depart_at=at, algorithm="dijkstra") for a, b, at in trips]
    )
    plain_cpu_s, rows = time.process_time() - started, []
    naive_s = np.array([free_flow_route_s(router, *trip) for trip in trips])
    for k in arguments.k:
        started = time.process_time()
        regions = prepare_regions(router.network, k, arguments.clusters)
        prepared_s = time.process_time() - started
        route_in_region(router.traffic, regions, trips[0][:2], 0.0)  # loads the kernel
        started = time.process_time()
        found_s, settled = columns(
            [route_in_region(router.traffic, regions, (a, b), at) for a, b, at in trips]
        )
        saved, errors = 1 - (time.process_time() - started) / plain_cpu_s, found_s / best_s - 1
        if settled.max() > regions.max_settled or np.any(found_s > k * best_s + 0.05):
            raise SystemExit(f"the regions for K = {k} broke a promise")
        counts = regions.max_settled, settled.max(), settled.mean(), plain.mean(), core.mean()
        shares = saved, errors.mean(), errors.max(), np.mean(naive_s / best_s - 1)
        rows.append(
            [
                *(f"{k:g}", f"{prepared_s:.0f}", f"{len(regions.deflated) / 1e6:.0f}"),
                *(f"{count:,.0f}" for count in counts),
                *(f"{share:.1%}" for share in (*shares, np.mean(found_s <= naive_s + 0.05))),
            ]
        )
    print(table(HEADER, rows))


if __name__ == "__main__":
    main()
