"""A day as 24 assignments, and the typical profiles that follow from them."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from tidepath.compiled.arrays import F64, offsets
from tidepath.errors import FileError
from tidepath.functions.batch import Functions
from tidepath.network.roads import Roads
from tidepath.progress import Progress, silent
from tidepath.readers.profiles.road_keys import link_keys
from tidepath.readers.profiles.table import write_profiles
from tidepath.studies.assignment.costs import Costs
from tidepath.studies.assignment.frank_wolfe import Assignment, Settings, assign
from tidepath.studies.assignment.problem import Problem
from tidepath.tables.cells import CellError
from tidepath.tables.reader import Rows, TableOptions, read_table

HOURS = 24
LEAST_DELAY_S = 0.01  # a link that is never slowed by this much stays at free flow
MOST_DELAY_S = 3600.0  # far past capacity BPR's times mean nothing, and grow to days

_PERCENT_ROUNDING = 2
_HOUR = re.compile(r"([01]?\d|2[0-3])(?:[.,]0+|(?::00){1,2})?")


def read_shares(path: Path, options: TableOptions | None = None) -> F64:
    """The share of the trips that starts in each hour. An hour that is left out has none."""
    rows = read_table(
        path,
        ["hour"],
        ["share", "percent"],
        headerless=["hour", "share"],
        aliases={"hour": ["hour_of_day", "time"], "share": ["fraction"], "percent": ["pct"]},
        options=options,
    )
    hours = np.array(rows.parsed("hour", _parse_hour, 0), np.int64)
    repeated = np.ones(len(rows), np.bool_)
    repeated[np.unique(hours, return_index=True)[1]] = False
    rows.reject_cells(repeated, "hour", "occurs twice")
    fractions = _fractions(rows)
    if not fractions.any():
        raise FileError(path, "no hour has a share of the trips")
    return np.bincount(hours, fractions, HOURS).astype(np.float64)


def _fractions(rows: Rows) -> F64:
    name = rows.table.one_of("share", "percent")
    cells = [cell.strip() for cell in rows.cells(name)]
    bare = Rows(rows.table, rows.lines, {name: [cell.removesuffix("%") for cell in cells]})
    given = bare.numbers(name, minimum=0, maximum=100)
    if name == "percent" or abs(given.sum() - 100) <= _PERCENT_ROUNDING:
        return given / 100
    given[[cell.endswith("%") for cell in cells]] /= 100
    rows.reject_cells(given > 1, name, "is above 1; for percentages, name the column percent")
    return given


def _parse_hour(cell: str) -> int:
    if hour := _HOUR.fullmatch(cell):
        return int(hour[1])
    raise CellError("is not a whole hour from 0 to 23")


def assign_hours(
    problem: Problem, shares: F64, settings: Settings, progress: Progress = silent
) -> dict[int, Assignment]:
    """The assignment of each hour that has trips. Each starts from the next quieter one."""
    levels = np.unique(shares[shares > 0]).tolist()
    by_share: dict[float, Assignment] = {}
    latest = None

    def within(stage: str, done: float = 0, total: float | None = None) -> None:
        progress("Assigning the hours", len(by_share) + done / (total or 1), len(levels))

    for share in levels:
        latest = assign(problem, settings, within, demand_share=share, start=latest)
        by_share[share] = latest
    return {hour: by_share[share] for hour, share in enumerate(shares.tolist()) if share > 0}


def day_report(hours: Mapping[int, Assignment]) -> dict[str, Any]:
    """What the hours add to the report of the busiest one."""
    fields = ("objective", "total_cost", "relative_gap", "iterations")
    return {
        "converged": all(result.converged for result in hours.values()),
        "busiest_hour": max(hours, key=lambda hour: hours[hour].demand_share),
        "hours": [
            {"hour": hour, "share": result.demand_share}
            | {name: getattr(result, name) for name in fields}
            for hour, result in hours.items()
        ],
    }


def write_typical_profiles(
    path: Path, roads: Roads, costs: Costs, hours: Mapping[int, Assignment], days: str = "all"
) -> dict[str, int]:
    """Write the links that traffic slows, with a breakpoint in each mid-hour, and count them."""
    times_s = np.repeat(costs.free_flow[:, None], HOURS, axis=1)
    for hour, result in hours.items():
        times_s[:, hour] = costs.travel_time(result.flow)
    delay_s = times_s.max(axis=1) - costs.free_flow
    times_s = np.minimum(times_s, costs.free_flow[:, None] + MOST_DELAY_S)
    links = np.flatnonzero(delay_s >= LEAST_DELAY_S)
    middles_s = np.tile((np.arange(HOURS) + 0.5) * 3600, len(links))
    functions = Functions(offsets(np.full(len(links), HOURS)), middles_s, times_s[links].ravel())
    write_profiles(path, link_keys(roads, links), functions, [days] * len(links), origin="modelled")
    return {"profiled_links": len(links), "capped_links": int((delay_s > MOST_DELAY_S).sum())}
