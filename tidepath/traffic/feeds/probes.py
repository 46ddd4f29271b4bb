"""Reads floating-car data: GPS fixes become observations of links, and are then forgotten."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from tidepath.compiled.arrays import Bools
from tidepath.errors import InputError, LimitError
from tidepath.queries.matching.matcher import (
    DEFAULT_ACCURACY_M,
    WORST_ACCURACY_M,
    Fixes,
    match_fixes,
)
from tidepath.readers.traces import ALIASES, COLUMNS, FixTable, fixes_in, in_order
from tidepath.tables.header import MAX_PROBLEMS
from tidepath.tables.reader import Problem, Rows, Table, TableOptions
from tidepath.traffic.feeds.bodies import open_body
from tidepath.traffic.feeds.probe_times import Passes, link_observations, passes_of
from tidepath.traffic.live.observations import CLOCK_SKEW_S, STALE_S, LiveNetwork, Reading, joined

MOST_FIXES = 500_000
LONGEST_GAP_S = 180.0  # no drive is guessed across a longer silence

_BLOCK = 20_000  # fixes that are matched together
_OFF_ROAD = "no road is near it; is the order lon,lat?"
_ALONE = "no drive joins it to this vehicle's other fixes"


def read_probes(
    body: bytes, live: LiveNetwork, now: float, options: TableOptions | None = None
) -> Reading:
    """A fix that cannot be used is reported. A parked vehicle's are accepted, and say nothing."""
    roads = live.network.roads
    if not roads.has_coordinates:
        raise InputError("this network has no coordinates, so traces cannot be matched to it")
    fixes, table = _read_fixes(body, live, now, options or TableOptions())
    rows, rejected, problems = len(fixes.line) + table.rejected, table.rejected, table.problems
    passes = []
    for block, starts in _blocks(fixes):
        accuracy_m = np.nan_to_num(block.accuracy_m, nan=DEFAULT_ACCURACY_M).clip(
            0, WORST_ACCURACY_M
        )
        asked = Fixes(block.lonlat, block.time_s, accuracy_m, starts)
        matched = match_fixes(live.network, live.snapper, asked)
        passes.append(passes_of(roads, matched, block.time_s[matched.fix]))
        unused = np.setdiff1d(np.arange(len(starts)), matched.fix)
        rejected += len(unused)
        for at in unused[np.argsort(block.line[unused])][:MAX_PROBLEMS]:
            problems.append(
                Problem(int(block.line[at]), _ALONE if matched.near_road[at] else _OFF_ROAD)
            )
    seen = joined([])
    if passes:
        seen = link_observations(roads, Passes(*map(np.concatenate, zip(*passes, strict=True))))
    seen = seen._replace(time_s=np.minimum(seen.time_s, now))
    return Reading(seen, rows, rejected, sorted(problems)[:MAX_PROBLEMS], table.first_unused())


def _read_fixes(
    body: bytes, live: LiveNetwork, now: float, options: TableOptions
) -> tuple[FixTable, Table]:
    parts, count, vehicles = [], 0, dict[str, int]()
    with open_body(body, COLUMNS, options, headerless=COLUMNS[:4], aliases=ALIASES) as (
        table,
        chunks,
    ):
        for name in COLUMNS[:4]:
            table.one_of(name)
        for rows in chunks:
            if (count := count + len(rows)) > MOST_FIXES:
                raise LimitError(f"the body has over {MOST_FIXES:,} fixes; send fewer at a time")
            fixes = fixes_in(rows, live.network.calendar.zone, vehicles)
            _reject_unusable(rows, fixes, now)
            parts.append(fixes.where(rows.good))
    return in_order(parts), table


def _reject_unusable(rows: Rows, fixes: FixTable, now: float) -> None:
    rows.reject(
        np.array([not cell.strip() for cell in rows.cells("vehicle")], bool),
        "the row names no vehicle",
    )
    stale = f"is stale: over {STALE_S // 60} minutes ago"
    rows.reject_cells(fixes.time_s < now - STALE_S, "time", stale)
    rows.reject_cells(fixes.time_s > now + CLOCK_SKEW_S, "time", "is in the future; check the zone")


def _blocks(fixes: FixTable) -> Iterator[tuple[FixTable, Bools]]:
    """Whole traces, a bounded number of fixes at a time, with where each trace starts."""
    starts = np.diff(fixes.vehicle, prepend=-1) != 0
    starts[1:] |= np.diff(fixes.time_s) > LONGEST_GAP_S
    places = np.arange(len(starts))
    starts |= (places - np.maximum.accumulate(places * starts)) % _BLOCK == 0
    cuts = np.unique(np.maximum.accumulate(places * starts)[::_BLOCK])
    for start, end in pairwise([*cuts, len(starts)]):
        yield fixes.where(slice(start, end)), starts[start:end]
