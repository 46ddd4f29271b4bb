"""Traffic assignment on the published TNTP networks, and beside AequilibraE.

python -m benchmarks.assignment TNTP_FOLDER [--peer-python PYTHON] [--threads N]
"""

import argparse
import json
import subprocess
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from tidepath.readers.graphs.tntp import read_network, read_trips
from tidepath.studies.assignment.frank_wolfe import Settings, assign
from tidepath.studies.assignment.problem import Problem
from tidepath.studies.assignment.tntp_problem import tntp_problem

BEST_KNOWN = {
    "SiouxFalls": 4_231_335.287,
    "Anaheim": 1_286_032.171,
    "ChicagoSketch": 17_313_018.739,
}
CHICAGO_WEIGHTS = 0.02, 0.04  # toll and distance
PEER_GAP = 1e-4


def load(folder: Path, name: str) -> Problem:
    network = read_network(folder / f"{name}_net.tntp")
    trips = read_trips(folder / f"{name}_trips.tntp", network)
    return tntp_problem(network, trips, *(CHICAGO_WEIGHTS if name == "ChicagoSketch" else ()))


def run_tidepath(problem: Problem, gap: float, threads: int) -> dict[str, float]:
    wall, cpu = time.perf_counter(), time.process_time()
    result = assign(problem, Settings(gap, threads=threads))
    return {
        "wall_s": time.perf_counter() - wall,
        "cpu_s": time.process_time() - cpu,
        "iterations": result.iterations,
        "gap": result.relative_gap,
        "objective": result.objective,
    }


def run_peer(python: Path, problem: Problem, threads: int) -> dict[str, float]:
    """The peer's own timings, and the objective of its flows."""
    demand, costs = problem.demand, problem.costs
    zones = max(demand.origin.max(), demand.destination.max()) + 1
    trips = np.zeros((zones, zones))
    np.add.at(trips, (demand.origin, demand.destination), demand.trips)
    script = Path(__file__).with_name("assignment_peer.py").resolve()
    with tempfile.TemporaryDirectory() as folder:
        given, answer = Path(folder, "problem.npz"), Path(folder, "answer.json")
        np.savez(given, trips=trips, tail=problem.arcs.tail, head=problem.arcs.head, **vars(costs))
        command = [python.absolute(), "-I", script, given, answer, PEER_GAP, threads]
        done = subprocess.run(list(map(str, command)), cwd=folder, capture_output=True, text=True)
        if done.returncode:
            raise SystemExit(f"AequilibraE failed:\n{done.stderr[-2000:]}")
        figures = json.loads(answer.read_text())
    return {"objective": costs.integral(np.array(figures.pop("flow"))), **figures}


def print_row(network: str, solver: str, run: Mapping[str, float]) -> None:
    print(
        f"| {network} | {solver} | {run['gap']:.1e} | {run['iterations']} "
        f"| {run['objective'] / BEST_KNOWN[network] - 1:.1e} "
        f"| {run['wall_s']:.2f} | {run['cpu_s']:.2f} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--peer-python", type=Path, help="an interpreter that has aequilibrae")
    parser.add_argument("--threads", type=int, default=2)
    arguments = parser.parse_args()
    problems = {name: load(arguments.folder, name) for name in BEST_KNOWN}
    assign(problems["SiouxFalls"], Settings(max_iterations=1))  # loads the kernels

    print("| Network | Solver | Relative gap | Iterations | Above best known | Wall s | CPU s |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    for name, problem in problems.items():
        print_row(name, "Tidepath", run_tidepath(problem, 1e-5, arguments.threads))
    if arguments.peer_python:
        ours = run_tidepath(problems["ChicagoSketch"], PEER_GAP, arguments.threads)
        peer = run_peer(arguments.peer_python, problems["ChicagoSketch"], arguments.threads)
        print_row("ChicagoSketch", "Tidepath", ours)
        print_row("ChicagoSketch", "AequilibraE bfw", peer)
        print(
            f"\nTo a gap of {PEER_GAP:g} on {arguments.threads} threads, AequilibraE takes "
            f"{peer['wall_s'] / ours['wall_s']:.1f} times as long "
            f"({peer['cpu_s'] / ours['cpu_s']:.1f} times in CPU time)."
        )


if __name__ == "__main__":
    main()
