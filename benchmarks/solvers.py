"""The audit's other solvers, on the subnetworks of Rome that `benchmarks.audit` makes.

python -m benchmarks.solvers rome99.gr recipe|branching [--trips N] [--time-limit S] [--speed-kmh V]

`recipe` gives RECIPE and HiGHS the same time for each trip without waiting, and drives both routes
on the true costs. `branching` compares the rules as the thesis's §7.4 does, with the optimum as the
cutoff and up to 1,000 nodes, on the programs whose relaxation falls short of it.
"""

import argparse
import time
from collections.abc import Iterable, Iterator
from itertools import count, islice
from pathlib import Path
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from benchmarks.audit import random_gaussians, random_trips, read_rome
from benchmarks.measure import table
from tidepath.network.dataset import Dataset
from tidepath.network.turns import free_turns
from tidepath.studies.audit.gaussians import with_bumps
from tidepath.studies.audit.input_times import InputTimes
from tidepath.studies.audit.milp import formulate, run_highs, solve, static_start
from tidepath.studies.audit.pieces import narrow
from tidepath.studies.audit.recipe import Costs, recipe
from tidepath.studies.audit.trip import TripGraph, trip_graph
from tidepath.studies.branching.relaxation import Program
from tidepath.studies.branching.tree import Rule, branch_and_bound

FEW_NODES = 10
MOST_NODES = 1_000


def trips(city: Dataset, size: int, gaussian: bool) -> Iterator[tuple[TripGraph, Costs]]:
    random = np.random.default_rng(0)
    for part, *ends in random_trips(city, size):
        roads, times = part.roads, InputTimes(part, 0)
        costs = Costs(times.at, times)
        if gaussian:
            given = random_gaussians(Dataset(part.name, roads), random)
            exact = given.exact_times(np.arange(size), 0)
            costs = Costs(exact, InputTimes(with_bumps(*given), 0), given.max_error_s)
        yield trip_graph(roads, free_turns(roads), *map(roads.node, ends)), costs


def recipe_row(some: Iterable[tuple[TripGraph, Costs]], time_limit_s: float) -> list[object]:
    rows = []
    for graph, costs in some:
        ours = recipe(graph, costs, time_limit_s=time_limit_s)
        theirs, true_s = solve(graph, costs.curve, waiting=False, time_limit_s=time_limit_s), 0.0
        for link in theirs.route.links:
            true_s += costs.at(link, true_s)
        gain_s = true_s - ours.route.duration_s
        verdicts = gain_s > 0.05, gain_s < -0.05, ours.optimal, theirs.optimal
        rows.append([*verdicts, ours.solve_s, theirs.solve_s, gain_s / true_s])
    *verdicts_of, ours_s, theirs_s, gains = np.array(rows).T
    times = (f"{one.mean():.2f} / {one.max():.2f}" for one in (ours_s, theirs_s))
    return [*(int(one.sum()) for one in verdicts_of), *times, f"{gains.max():.1%}"]


def audit_program(graph: TripGraph, costs: Costs, waiting: bool) -> Program:
    pieces = narrow(graph, costs.curve, static_start(graph, costs.curve), waiting=waiting).pieces
    return formulate(graph, pieces, waiting)


def random_program(seed: int, size: int = 20) -> Program:
    """Knapsack rows over binaries, general integers and continuous variables."""
    random = np.random.default_rng(seed)
    upper, rows = random.choice([1.0, 1, 3, 9], size), size // 3
    matrix = random.integers(-5, 20, (rows, size)) * (random.random((rows, size)) < 0.7)
    cost = -(matrix.sum(axis=0) + random.integers(1, 20, size)).astype(float)
    limits, integer = (abs(matrix) @ upper / 4).round(), random.random(size) < 0.85
    return Program(cost, csr_array(matrix * 1.0), np.full(rows, -np.inf), limits, upper, integer)


def geometric_mean(values: ArrayLike) -> float:
    """Shifted by one, as in the thesis."""
    return float(np.expm1(np.log1p(values).mean()))


def branching_rows(programs: Iterable[Program], number: int, limit_s: float) -> list[list[object]]:
    measured, rules = [], get_args(Rule)
    for program in programs:
        root = branch_and_bound(program, "variables", limit_s, most_nodes=0).root_bound
        if (best := run_highs(program, limit_s)).x is None or best.bound < root + 0.1:
            continue
        if (optimum := float(program.cost @ best.x)) > best.bound + 0.01:
            continue
        runs = []
        for rule in rules:
            first, few = (
                branch_and_bound(program, rule, limit_s, optimum, n) for n in (1, FEW_NODES)
            )
            started = time.process_time()
            whole = branch_and_bound(program, rule, limit_s, optimum, MOST_NODES)
            if whole.x is not None and whole.bound < optimum - 0.01:
                raise SystemExit(f"{rule} found a solution below HiGHS's optimum")
            closed = [100 * max(one.bound - root, 0) / (optimum - root) for one in (first, few)]
            is_solved = whole.bound > optimum - 0.01
            runs.append([is_solved, whole.nodes, time.process_time() - started, *closed])
        measured.append(runs)
        if len(measured) == number:
            break
    solved, nodes, cpu_s, *closed_by = np.array(measured).T
    by_all = solved.all(axis=0)
    return [
        [
            *(rule, int(solved[at].sum()), f"{geometric_mean(nodes[at, by_all]):.1f}"),
            f"{cpu_s[at, by_all].mean():.2f}",
            *(f"{geometric_mean(one[at]):.1f}%" for one in closed_by),
        ]
        for at, rule in enumerate(rules)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("graph", type=Path)
    parser.add_argument("study", choices=["recipe", "branching"])
    parser.add_argument("--trips", type=int, default=20, help="for each row")
    parser.add_argument("--time-limit", type=float, default=2, help="seconds for each solver")
    parser.add_argument("--speed-kmh", type=float, default=10)
    arguments = parser.parse_args()
    city = read_rome(arguments.graph, arguments.speed_kmh)
    number, limit_s = arguments.trips, arguments.time_limit
    if arguments.study == "recipe":
        header = ["Nodes", "Costs", "RECIPE's faster", "MILP's faster", "RECIPE proves"]
        header += ["MILP proves", "RECIPE, mean / most s", "MILP, mean / most s", "Most gained"]
        rows = [
            [size, name, *recipe_row(islice(trips(city, size, name != "Linear"), number), limit_s)]
            for size in (60, 200)
            for name in ("Linear", "Gaussian")
        ]
    else:
        header = ["Programs", "Rule", "Solved", "Nodes", "CPU s", "Gap closed at the root"]
        header += [f"After {FEW_NODES} nodes"]
        sets = {
            "Audit": (audit_program(*trip, waiting=False) for trip in trips(city, 60, False)),
            "Random": map(random_program, count()),
        }
        rows = [
            [name, *row] for name in sets for row in branching_rows(sets[name], number, limit_s)
        ]
    print(table(header, rows))


if __name__ == "__main__":
    main()
