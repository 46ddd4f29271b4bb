"""Contracts a large graph cell by cell, on all cores, and then along the cells' borders.

A state whose neighbours all lie in its own cell can be bypassed without a look at any other cell.
The cells depend on the graph alone and are joined in their order, so the outcome is the same on
any number of cores.
"""

from collections import deque
from collections.abc import Callable, Iterable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from tidepath.compiled.arrays import F64, I32, Bools, extend, group_by, indices
from tidepath.compiled.memory import check_forecast, release_memory
from tidepath.compiled.threads import on_all_cores
from tidepath.core.contraction import contract, new_work
from tidepath.core.limits import Limits
from tidepath.core.shortcuts import ARCS, BLOCKED, OPTIONS, POINTS, REMAINING, PlainArcs, Work
from tidepath.network.time.gaps import find_gaps
from tidepath.progress import Progress

CELL_STATES = 2**14  # on average

_SAMPLE = 8  # cells from which memory is forecast
# Bytes at the build's peak. `python -m benchmarks.memory` sets the forecast beside the outcome.
_PER_POINT, _PER_ARC, _PER_STATE, _PER_LANDMARK = 9, 60, 150, 12
_PER_CORE_ARC, _PER_TIMED_CORE_ARC = 80, 300
_LEANER_EXPANSIONS = (1.25, 1.0)  # any lower, and the core's tables outgrow what is saved


class _Cells(NamedTuple):
    plain: PlainArcs
    gaps: F64
    states: list[I32]  # per cell
    arcs: list[I32]  # per cell, those within it
    crossing: I32  # the other arcs
    place: I32  # per state, in its cell
    on_border: Bools


def contract_by_cells(
    plain: PlainArcs, state_count: int, limits: Limits, progress: Progress
) -> Work:
    """The contracted graph."""
    stage = "Contracting"
    progress(stage, 0, state_count)
    whole = new_work(state_count, plain, find_gaps(plain.links.timeline))
    arcs, left = indices(plain.tail), state_count
    if state_count >= 2 * CELL_STATES:
        cells = _cut(plain, state_count, whole.gaps)
        _contract_cells(cells, whole, limits, partial(progress, stage, total=state_count))
        stage, arcs, left = "Joining cells", cells.crossing, int(cells.on_border.sum())
    for bypassed in contract(whole, plain, arcs, indices(whole.states), limits):
        progress(stage, min(bypassed, left), left)
    return whole


def _contract_cells(
    cells: _Cells, whole: Work, limits: Limits, report: Callable[[int], None]
) -> None:
    numbers, done = range(len(cells.states)), 0

    @cache
    def sample(tried: Limits) -> deque[Work]:
        with on_all_cores(partial(_contract_cell, cells, tried), numbers[:_SAMPLE]) as parts:
            return deque(parts)

    def more_bytes(tried: Limits) -> float:
        return len(whole.states) * _bytes_per_state(sample(tried), tried)

    leaner = (
        (f"--expansion {lower:g}", more_bytes(limits._replace(expansion=lower)))
        for lower in _LEANER_EXPANSIONS
        if lower < limits.expansion
    )
    check_forecast(partial(more_bytes, limits), leaner)
    ready = sample(limits)
    with on_all_cores(partial(_contract_cell, cells, limits), numbers[_SAMPLE:]) as parts:
        for states in cells.states:
            _join(whole, ready.popleft() if ready else next(parts), states)
            release_memory()
            done += len(states)
            report(done)
    whole.states["rank"][cells.on_border] = REMAINING


def _bytes_per_state(cells: Iterable[Work], limits: Limits) -> float:
    """What the rest of a build takes, going by these contracted cells."""
    total = states = 0.0
    for cell in cells:
        arcs, in_core = cell.arcs, cell.states["rank"] < 0
        per_core_arc = _PER_TIMED_CORE_ARC if np.any(arcs["size"] > 1) else _PER_CORE_ARC
        total += _PER_POINT * len(cell.points) + _PER_ARC * len(arcs)
        total += per_core_arc * int((in_core[arcs["tail"]] & in_core[arcs["head"]]).sum())
        total += _PER_LANDMARK * limits.landmarks * int(in_core.sum())
        states += len(cell.states)
    return _PER_STATE + total / states


def _cut(plain: PlainArcs, state_count: int, gaps: F64) -> _Cells:
    """Each state belongs to the nearest of some random ones. So the cells are in random order."""
    count = state_count // CELL_STATES
    seeds = np.random.default_rng(0).choice(state_count, count, replace=False)
    graph = csr_array((np.ones(len(plain.tail)), (plain.tail, plain.head)), (state_count,) * 2)
    *_, seed = dijkstra(graph, False, seeds, True, unweighted=True, min_only=True)
    cell_of_seed = np.full(state_count + 1, count, np.int32)  # the last cell is of all islands
    cell_of_seed[seeds] = indices(seeds)
    cell = cell_of_seed[np.maximum(seed, -1)]

    first, states = group_by(cell, count + 1)
    place = np.empty(state_count, np.int32)
    place[states] = indices(states) - first[cell[states]]
    tail, head = cell[plain.tail], cell[plain.head]
    first_arc, arcs = group_by(np.where(tail == head, tail, count + 1), count + 2)
    *within, crossing = np.split(arcs, first_arc[1:-1])
    on_border = np.zeros(state_count, np.bool_)
    on_border[plain.tail[crossing]] = on_border[plain.head[crossing]] = True
    return _Cells(plain, gaps, np.split(states, first[1:-1]), within, crossing, place, on_border)


def _contract_cell(cells: _Cells, limits: Limits, cell: int) -> Work:
    states = cells.states[cell]
    work = new_work(len(states), cells.plain, cells.gaps)
    work.states["rank"][cells.on_border[states]] = BLOCKED
    for _ in contract(work, cells.plain, cells.arcs[cell], cells.place, limits):
        pass
    return work


def _join(whole: Work, part: Work, states: I32) -> None:
    """Add a cell's graph, which is spoilt, to the whole."""
    arcs, options = part.arcs, part.options
    arcs["tail"], arcs["head"] = states[arcs["tail"]], states[arcs["head"]]
    arcs["start"] += whole.used[POINTS]
    arcs["ruler"] += whole.used[OPTIONS]
    options["first"][options["second"] >= 0] += whole.used[ARCS]
    lists = part.states["first_out"], part.states["first_in"], arcs["next_out"], arcs["next_in"]
    for numbers in (*lists, options["arc"], options["second"]):
        numbers[numbers >= 0] += whole.used[ARCS]
    part.states["marker"] = -1
    whole.states[states] = part.states
    extend(whole.arcs, arcs)
    extend(whole.options, options)
    extend(whole.points, part.points)
    whole.used[[ARCS, OPTIONS, POINTS]] += len(arcs), len(options), len(part.points)
