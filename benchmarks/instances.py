"""A benchmark graph, NAME.tpgr, with reference answers in NAME.queries.csv."""

import subprocess
import sys
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, Bools
from tidepath.network.dataset import Dataset
from tidepath.readers.detect import read_dataset
from tidepath.router import Router
from tidepath.search.fastest import Algorithm
from tidepath.studies.batch import route_batch

TOLERANCE_S = 0.05
_RUSH_HOURS = ((6.5, 9), (16, 18.5))


class Answers(NamedTuple):
    duration_s: F64  # infinite where there is no route
    settled: F64
    micros: F64


@dataclass(frozen=True)
class Instance:
    stem: Path

    @property
    def name(self) -> str:
        return self.stem.name

    @property
    def file(self) -> Path:
        return Path(f"{self.stem}.tpgr")

    @cached_property
    def dataset(self) -> Dataset:
        return read_dataset(self.file)

    @cached_property
    def queries(self) -> F64:
        """Rows of source, target, departure and the reference's duration."""
        return np.loadtxt(f"{self.stem}.queries.csv", delimiter=",", skiprows=1, ndmin=2)

    @cached_property
    def in_rush_hour(self) -> Bools:
        hour = self.queries[:, 2] / 3600 % 24
        return np.asarray(np.any([(a <= hour) & (hour < b) for a, b in _RUSH_HOURS], axis=0))

    def reference_micros(self, script: Path) -> float:
        """The mean of a plain compiled Dijkstra, timed now by its own script."""
        return float(subprocess.check_output([sys.executable, "-B", script, self.stem]))

    def drive(self, nodes: list[int], time: float) -> float:
        """The duration along these nodes, from the file's own functions. Fails unless they join."""
        roads, profiles = self.dataset.roads, self.dataset.profiles
        first_out, leaving = roads.segments_out

        def cost(link: int) -> float:
            if profiles is None or (function := profiles.link_function[link, 0]) < 0:
                return float(roads.link_floor_s[link])
            first, times, values = profiles.functions
            points = slice(first[function], first[function + 1])
            return float(np.interp(now, times[points], values[points], period=profiles.period_s))

        now = time
        for tail, head in pairwise(nodes):
            links = leaving[first_out[tail] : first_out[tail + 1]]
            now += min(cost(link) for link in links if roads.link_head[link] == head)
        return now - time


def answer(router: Router, trips: F64, algorithm: Algorithm = "tdcalt", k: float = 1) -> Answers:
    """What `tidepath route --batch` reports for rows that start with source, target, departure."""
    text = "\n".join(f"{row[0]:.0f},{row[1]:.0f},{row[2]}" for row in trips.tolist())
    rows = np.array([row[3:] for row in route_batch(router, text.encode(), algorithm, k)], float)
    return Answers(np.nan_to_num(rows[:, 0], nan=np.inf), rows[:, 1], rows[:, 2])


def find_instances(folder: Path) -> list[Instance]:
    files = sorted(folder.glob("*.tpgr"), key=lambda file: file.stat().st_size)
    if not files:
        raise SystemExit(f"{folder} has no NAME.tpgr with NAME.queries.csv; see docs/benchmarks.md")
    return [Instance(file.with_suffix("")) for file in files]
