"""The MILP beside the engine on subnetworks of Rome, made as in §9.1 of Nannicini's thesis.

python -m benchmarks.audit rome99.gr [--trips N] [--time-limit S] [--speed-kmh V] [--gaussian]

A subnetwork is the nodes that a breadth-first search from a random node meets first. An arc's
free-flow time λ is its length at the given speed. It has three breakpoints at random in the first
three hours, with values from λ to 20λ, and costs λ outside them; or two Gaussians of those heights
with σ = 900 s. Trips leave at time 0. At a lower speed they meet more breakpoints, and are harder.
"""

import argparse
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from tidepath.functions.batch import pack
from tidepath.network.dataset import Dataset, Profiles
from tidepath.network.roads import Roads
from tidepath.readers.common.options import ReadOptions
from tidepath.readers.detect import read_dataset
from tidepath.studies.audit.comparison import TOLERANCE_S, Effort, compare
from tidepath.studies.audit.gaussians import Bump, Gaussians, with_bumps
from tidepath.studies.audit.milp import Solution
from tidepath.studies.audit.subnetwork import subnetwork

SIZES = (8, 30, 60, 120, 200)
HORIZON_S = 3 * 3600
SIGMA_S = 900
GAUSSIAN_ERROR_S = 5


def read_rome(path: Path, speed_kmh: float) -> Dataset:
    return read_dataset(path, ReadOptions(weight_unit="m", speed_kmh=speed_kmh))


def adjacency(roads: Roads) -> csr_array:
    ends = roads.link_tail, roads.link_head
    return csr_array((np.ones(roads.link_count), ends), shape=(roads.node_count,) * 2)


def neighbourhood(city: Dataset, size: int, random: np.random.Generator) -> Dataset:
    centre = random.integers(city.roads.node_count)
    order, _ = breadth_first_order(adjacency(city.roads), centre, directed=False)
    return subnetwork(city, order[:size])


def with_breakpoints(part: Dataset, random: np.random.Generator) -> Dataset:
    """Each function meets its free-flow time a second before and after its breakpoints."""
    functions = []
    for free_s in part.roads.link_floor_s.tolist():
        times = np.sort(random.choice(np.arange(1, HORIZON_S), 3, replace=False))
        points = zip(times, random.uniform(free_s, 20 * free_s, 3), strict=True)
        functions.append([(times[0] - 1, free_s), *points, (times[-1] + 1, free_s)])
    link_function = np.arange(len(functions), dtype=np.int32)[:, None]
    return replace(part, profiles=Profiles(pack(functions), link_function))


def random_gaussians(part: Dataset, random: np.random.Generator) -> Gaussians:
    bumps = [
        Bump(link, random.uniform(free_s, 20 * free_s), float(random.integers(HORIZON_S)), SIGMA_S)
        for link, free_s in enumerate(part.roads.link_floor_s.tolist())
        for _ in range(2)
    ]
    return Gaussians(part, bumps, GAUSSIAN_ERROR_S)


def with_gaussians(part: Dataset, random: np.random.Generator) -> Dataset:
    return with_bumps(*random_gaussians(part, random))


def random_trips(
    city: Dataset, size: int, gaussian: bool = False
) -> Iterator[tuple[Dataset, int, int]]:
    """Without end: a new subnetwork, and the ids of a random pair that has a route in it."""
    random = np.random.default_rng(size)
    while True:
        part = neighbourhood(city, size, random)
        origin, destination = random.choice(size, 2, replace=False).tolist()
        if destination in breadth_first_order(adjacency(part.roads), origin)[0]:
            part = (with_gaussians if gaussian else with_breakpoints)(part, random)
            yield part, int(part.roads.node_id[origin]), int(part.roads.node_id[destination])


def solved_cells(solutions: Sequence[Solution]) -> str:
    times_s = [solution.solve_s for solution in solutions]
    solved = sum(solution.optimal for solution in solutions)
    worst_gap = max(solution.gap for solution in solutions)
    return f"{solved} | {statistics.mean(times_s):.2f} / {max(times_s):.2f} | {worst_gap:.1%}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("graph", type=Path)
    parser.add_argument("--trips", type=int, default=100, help="of each size")
    parser.add_argument("--time-limit", type=float, default=5, help="seconds for each program")
    parser.add_argument("--speed-kmh", type=float, default=50)
    parser.add_argument("--gaussian", action="store_true")
    arguments = parser.parse_args()
    city = read_rome(arguments.graph, arguments.speed_kmh)

    print(f"{arguments.trips} trips of each size, {arguments.time_limit:g} s for each program.\n")
    print(
        "| Nodes | Solved, waiting | Mean / most s | Worst gap | Equal to the engine "
        "| Solved, no waiting | Mean / most s | Worst gap | Waiting helps |\n" + "| --- " * 9 + "|"
    )
    contradictions = 0
    for size in SIZES:
        trips = islice(random_trips(city, size, arguments.gaussian), arguments.trips)
        audits = [compare(*trip, 0, Effort(size, arguments.time_limit)) for trip in trips]
        contradictions += sum(audit.agrees is False for audit in audits)
        helps = sum(one.no_waiting.lower_bound_s > one.engine_s + TOLERANCE_S for one in audits)
        print(
            f"| {size} | {solved_cells([audit.waiting for audit in audits])} "
            f"| {sum(audit.agrees is True for audit in audits)} "
            f"| {solved_cells([audit.no_waiting for audit in audits])} | {helps} |",
            flush=True,
        )
    if contradictions:
        raise SystemExit(f"the engine and the MILP contradict each other on {contradictions} trips")


if __name__ == "__main__":
    main()
