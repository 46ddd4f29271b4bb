"""Congestion as a sum of Gaussians (Nannicini's thesis, §1.2.2), made piecewise linear.

A bump of height a and width σ bends by at most a/σ², so chords of length σ√(8ε/a) stay within ε of
it. Beyond σ√(2 ln(a/ε)) from its centre, both it and its chords lie between 0 and ε.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, I64
from tidepath.errors import InputError, LimitError
from tidepath.functions.batch import DAY_S, concatenate, pack
from tidepath.network.chains import match_pairs
from tidepath.network.dataset import Dataset
from tidepath.network.roads import Roads
from tidepath.studies.audit.input_times import InputTimes, points_of, profiles_of
from tidepath.studies.audit.subnetwork import links_among, subnetwork
from tidepath.tables.reader import TableOptions, read_table

MAX_BUMPS = 100_000
MAX_POINTS = 5_000_000
_LEAST_ERROR_S = 0.001


class Bump(NamedTuple):
    """Adds `delay_s × exp(−(t − centre_s)² / 2 sigma_s²)` to a link, around the nearest centre."""

    link: int
    delay_s: float
    centre_s: float
    sigma_s: float


class Gaussians(NamedTuple):
    """What `with_bumps` was given."""

    dataset: Dataset
    bumps: Sequence[Bump]
    max_error_s: float

    def exact_times(self, junctions: I64, depart_s: float) -> Callable[[int, float], float]:
        """The time of a link of the junctions' subnetwork, with the bumps as they are."""
        base = InputTimes(subnetwork(self.dataset, junctions), depart_s)
        links = links_among(self.dataset.roads, junctions).tolist()
        by_link, period_s = _by_link(self.bumps), profiles_of(self.dataset).period_s
        delays = [partial(_delay, by_link[link], period_s) for link in links]
        return lambda link, time: base.at(link, time) + base.on_clock(delays[link], time)


def read_bumps(path: Path, roads: Roads, options: TableOptions | None = None) -> list[Bump]:
    rows = read_table(
        path,
        ["from_node", "to_node", "delay_s", "centre_s", "sigma_s"],
        aliases={"delay_s": ["amplitude_s"], "centre_s": ["center_s", "mu_s"]},
        options=options,
        max_rows=MAX_BUMPS,
    )
    chains = match_pairs(roads, rows.ids("from_node"), rows.ids("to_node"))
    rows.reject(np.diff(chains.first) == 0, chains.reason)
    delay_s = rows.numbers("delay_s", minimum=0, maximum=DAY_S)
    centre_s = rows.numbers("centre_s", minimum=0, maximum=1e9)
    sigma_s = rows.numbers("sigma_s", minimum=1, maximum=DAY_S)
    shares: dict[tuple[int, int], float] = defaultdict(float)
    links = roads.segment_link[chains.segments].tolist()
    for row, link, share in zip(chains.rows.tolist(), links, chains.share, strict=True):
        shares[row, link] += share
    return [
        Bump(link, delay_s[row] * share, centre_s[row], sigma_s[row])
        for (row, link), share in shares.items()
    ]


def with_bumps(dataset: Dataset, bumps: Iterable[Bump], max_error_s: float) -> Dataset:
    """The dataset with the bumps added to its times, each link within `max_error_s` of the sum."""
    if not _LEAST_ERROR_S <= max_error_s <= DAY_S:
        raise InputError(f"the error must be from {_LEAST_ERROR_S} to {DAY_S} s, not {max_error_s}")
    profiles = profiles_of(dataset)
    link_function, batches = profiles.link_function.copy(), [profiles.functions]
    function, points = len(profiles.functions.first) - 1, 0
    for link, own in _by_link(bumps).items():
        grids = []
        for bump in own:
            grids.append(_grid(bump, max_error_s / len(own), profiles.period_s))
            points += len(grids[-1]) * len(own)
            if points > MAX_POINTS:
                raise LimitError("the bumps need too many breakpoints; allow a larger error")
        for base, column in zip(*np.unique(link_function[link], return_index=True), strict=True):
            times, values = points_of(dataset, link, column)
            grid = np.unique(np.concatenate([times, *grids]))
            sums = np.interp(grid, times, values, period=profiles.period_s)
            sums += [_delay(own, profiles.period_s, time) for time in grid.tolist()]
            batches.append(pack([list(zip(grid, sums, strict=True))]))
            link_function[link, profiles.link_function[link] == base] = function
            function += 1
    bumped = replace(profiles, functions=concatenate(batches), link_function=link_function)
    return replace(dataset, profiles=bumped)


def _by_link(bumps: Iterable[Bump]) -> dict[int, list[Bump]]:
    by_link = defaultdict(list)
    for bump in bumps:
        by_link[bump.link].append(bump)
    return by_link


def _grid(bump: Bump, error_s: float, period_s: float) -> F64:
    ratio = max(1.001 * bump.delay_s / error_s, 1)  # with room for rounding
    radius_s = min(bump.sigma_s * math.sqrt(2 * math.log(ratio)), period_s / 2)
    chords = math.ceil(2 * radius_s / (bump.sigma_s * math.sqrt(8 / ratio)))
    times = np.linspace(bump.centre_s - radius_s, bump.centre_s + radius_s, chords + 1)
    return np.round(times % period_s, 6) % period_s


def _delay(bumps: Sequence[Bump], period_s: float, time: float) -> float:
    total = 0.0
    for bump in bumps:
        apart_s = (time - bump.centre_s + period_s / 2) % period_s - period_s / 2
        total += bump.delay_s * math.exp(-((apart_s / bump.sigma_s) ** 2) / 2)
    return total
