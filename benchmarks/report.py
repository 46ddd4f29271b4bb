"""The report behind `make bench`: every instance in a folder, and the peers on a map.

python -m benchmarks.report INSTANCES [--reference SCRIPT] [--map MAP --peers PYTHON]
                            [--sized MAP...]
"""

import argparse
import csv
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.instances import Instance, find_instances
from benchmarks.limits import limits_table
from benchmarks.measure import TIDEPATH, run_timed, table
from benchmarks.memory import memory_table
from benchmarks.peers import peers_table
from benchmarks.peers.real_traffic import real_traffic_table
from benchmarks.queries import algorithm_table, check_paths, run_algorithms
from benchmarks.ranks import plot_ranks
from tidepath.compiled.arrays import F64
from tidepath.core.storage import FILE_NAME
from tidepath.router import load

_SUMMARY = (
    *("Instance", "Nodes", "Arcs that vary", "Core", "Build s", "Build MB", "Bytes a node"),
    *("Open and answer s", "Reference µs", "TDCALT µs", "Speed-up", "K = 1.15 in rush hour"),
)
_MOST_NODES_FOR_DETAIL = 300_000  # the limits table builds its instance many times
_MAPS_BESIDE_OSRM = 2
_PASSES = 5  # a shared machine's speed can change by half between two of them


def batch_micros(folder: Path, instance: Instance, k: float) -> F64:
    """Each query's time in a new process."""
    ask = ("route", folder, "--batch", f"{instance.stem}.queries.csv", "--k", k)
    lines = subprocess.check_output([*TIDEPATH, *map(str, ask)], text=True).splitlines()
    return np.array([float(row["query_us"]) for row in csv.DictReader(lines)])


def time_passes(folder: Path, instance: Instance, script: Path | None) -> tuple[F64, F64, F64]:
    """A row per pass: the reference's mean time, and each query's at K = 1 and at K = 1.15."""
    reference, exact, near = [], [], []
    for _ in range(_PASSES):
        reference.append(instance.reference_micros(script) if script else np.nan)
        exact.append(batch_micros(folder, instance, 1))
        near.append(batch_micros(folder, instance, 1.15))
    return np.array(reference), np.array(exact), np.array(near)


def measure(instance: Instance, folder: Path, options: argparse.Namespace) -> tuple[list[str], str]:
    """The instance's row of the summary, and its own section."""
    build = run_timed(*TIDEPATH, "build", instance.file, "--out", folder)
    source, target, _, _ = instance.queries[np.isfinite(instance.queries[:, 3])][0].astype(int)
    ask = (*TIDEPATH, "route", folder, "--from", f"node:{source}", "--to", f"node:{target}")
    first_answer = min(run_timed(*ask).seconds for _ in range(2))
    reference, exact, near = time_passes(folder, instance, options.reference)
    router = load(folder)  # only now, or the system may take its idle pages back meanwhile
    runs = run_algorithms(router, instance, options.slow_queries)
    info, rush = router.info, instance.in_rush_hour
    row = [
        instance.name,
        f"{info.nodes:,}",
        f"{(np.diff(router.network.typical.first) > 1).mean():.0%}",
        f"{info.core_states / info.states:.1%}",
        f"{build.seconds:.1f}",
        f"{build.peak_mb:,.0f}",
        f"{(folder / FILE_NAME).stat().st_size / info.nodes:,.0f}",
        f"{first_answer:.1f}",
        f"{np.median(reference):,.0f}" if options.reference else "not run",
        f"{np.median(exact.mean(axis=1)):,.0f}",
        f"{np.median(reference / exact.mean(axis=1)):.1f}×" if options.reference else "not run",
        f"{np.median(exact[:, rush].mean(axis=1) / near[:, rush].mean(axis=1)):.2f}×",
    ]
    paths = check_paths(router, instance, options.slow_queries)
    checked = f"{paths:,} paths join up and take their duration over the input's functions."
    return row, f"## {instance.name}\n\n{algorithm_table(instance, runs)}\n\n{checked}"


def sections(options: argparse.Namespace, scratch: Path) -> Iterator[str]:
    instances, summary = find_instances(options.instances), []
    run_timed(*TIDEPATH, "build", instances[0].file, "--out", scratch / "warm")  # compiles
    detailed = instances[0].stem
    while instances:
        instance = instances.pop(0)
        row, section = measure(instance, scratch / instance.name, options)
        summary.append(row)
        yield section
        if instance.dataset.roads.node_count <= _MOST_NODES_FOR_DETAIL:
            detailed = instance.stem
    yield f"## Summary\n\n{table(_SUMMARY, summary)}"
    instance = Instance(detailed)
    yield f"## Contraction limits on {instance.name}\n\n{limits_table(instance, 300)}"
    plot_ranks(load(scratch / instance.name), instance, 50, options.out / "ranks.png")
    yield "## Time by Dijkstra rank\n\n![Query time by Dijkstra rank](ranks.png)"
    if options.sized:
        yield f"## Memory\n\n{memory_table(options.sized, (), scratch / 'real')}"
    if options.map and options.peers:
        peers = peers_table(options.map, options.peers, scratch)
        yield f"## Peers on {options.map.name}\n\n{peers}"
    if options.sized and options.peers:
        beside, alone = options.sized[:_MAPS_BESIDE_OSRM], options.sized[_MAPS_BESIDE_OSRM:]
        real = real_traffic_table(beside, alone, options.peers, scratch / "real")
        yield f"## Traffic on every road\n\n{real}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("instances", type=Path, help="a folder of NAME.tpgr and NAME.queries.csv")
    parser.add_argument("--reference", type=Path, help="a script that times a plain Dijkstra")
    parser.add_argument("--slow-queries", type=int, default=200, help="for all but TDCALT")
    parser.add_argument("--map", type=Path, help="an OpenStreetMap extract, for the peers")
    parser.add_argument("--peers", type=Path, help="the Python that has the peers installed")
    parser.add_argument("--sized", type=Path, nargs="+", help="maps with traffic on every road")
    parser.add_argument("--out", type=Path, default=Path("build/bench"))
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch, (options.out / "report.md").open("w") as report:
        print("# Benchmark report\n", file=report)
        for section in sections(options, Path(scratch)):
            print(section, end="\n\n", flush=True)
            print(section, end="\n\n", file=report, flush=True)
    print(f"Written to {report.name}")


if __name__ == "__main__":
    main()
