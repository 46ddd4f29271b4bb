"""Ranks the routes of wider and wider corridors, until none beyond can be among the best."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from tidepath.compiled.arrays import I32
from tidepath.planning.budget import SEARCH_BYTES, Budget, OverBudgetError
from tidepath.planning.corridor import Corridor
from tidepath.planning.digraph import SOURCE, to_target
from tidepath.planning.ranked.bounds import Bounds, Cut
from tidepath.planning.ranked.lattice import Lattice, follow
from tidepath.planning.ranked.question import LATE_S, Question, RankedRoute
from tidepath.planning.ranked.search import Arcs, Ranking
from tidepath.planning.ranked.strategy import Strategy, best_strategy, choices
from tidepath.planning.ranked.tables import Clock, Tables
from tidepath.planning.ranked.variety import best_of, detours

_MOST_CELLS, _FEWEST_CELLS, _CELL_BYTES = 128, 32, 28
_MOST_ARCS = SEARCH_BYTES // (_CELL_BYTES * _FEWEST_CELLS)
_FIRST_SLACK, _WIDENING = 0.02, 2.5
_EXACT_SHARE = 0.85  # of the budget; the rest is for filling up the list if no proof comes
_DETOUR_SHARE = 0.85  # of that rest, so that the last route can be appraised and the list sorted
_LEAST_SWITCH = 0.01


@dataclass(frozen=True)
class Switch:
    """Who reaches `node` on the best route within these times does better to turn `toward`."""

    node: int
    toward: int
    from_s: float
    until_s: float
    probability: float


@dataclass
class Findings:
    routes: list[RankedRoute]
    optimal: bool = False
    bound: float = 0.0  # the least value of a route that is left out
    adaptive: float | None = None
    switches: list[Switch] = field(default_factory=list)
    step_s: float | None = None
    examined: int = 0


def rank_routes(question: Question, fastest: RankedRoute, budget: Budget) -> Findings:
    bounds, exact = Bounds(question, fastest.path), budget.part(_EXACT_SHARE)
    base = fastest.expected_cost if question.criterion == "expected_cost" else fastest.expected_s
    slack = max(_FIRST_SLACK * base, 1e-3)
    while bounds.beyond(base + slack) < question.value(fastest):
        slack *= 1.2
    found, first_limit = Findings([fastest]), base + slack
    with suppress(OverBudgetError):
        while exact.lasts():
            cut = bounds.cut(base + slack, exact, _MOST_ARCS)
            if not _search(question, cut, bounds.beyond(base + slack), exact.lasts, found):
                break
            slack *= _WIDENING
    found.routes, found.bound = best_of(question, found.routes), max(found.bound, bounds.least)
    if not found.optimal and budget.lasts():
        more = detours(bounds, first_limit, found.routes, budget.part(_DETOUR_SHARE))
        found.routes = best_of(question, [*found.routes, *more])
    return found


@dataclass(frozen=True, eq=False)
class _Relaxation:
    corridor: Corridor
    clock: Clock
    lattice: Lattice
    strategy: Strategy


def _relax(question: Question, cut: Cut, go_on: Callable[[], bool]) -> _Relaxation | None:
    """The adaptive strategy on a corridor; None if there is no time or no room for it."""
    corridor, rows = cut.corridor, cut.corridor.rows
    cells = min(_MOST_CELLS, SEARCH_BYTES // (_CELL_BYTES * len(rows)))
    if cells < _FEWEST_CELLS:
        return None
    tables = Tables(question.trip.traffic.conditions, corridor.graph, rows, question.depart_s)
    clock = tables.clock(cut.early_s, cut.late_s, cells)
    lattice = tables.blank(clock)
    if (deadline_s := question.binding_deadline_s) is not None:
        lattice.penalty[:] = LATE_S * question.late_share(clock, deadline_s)
    if not tables.fill(lattice, clock, question.link_spread, question.ranked_prices, go_on):
        return None
    strategy = best_strategy(lattice, to_target(corridor.graph, cut.weight), go_on)
    return None if strategy is None else _Relaxation(corridor, clock, lattice, strategy)


def _search(
    question: Question, cut: Cut, ceiling: float, go_on: Callable[[], bool], found: Findings
) -> bool:
    """Note what one corridor holds below the ceiling. Returns whether to try a wider one."""
    corridor, rows = cut.corridor, cut.corridor.rows
    if len(rows) == 0:
        return True
    if (relaxed := _relax(question, cut, go_on)) is None:
        return False
    arcs = Arcs(corridor.piece, question.sizes(rows), rows["delay_s"].copy(), cut.least_s)
    ranking = Ranking(relaxed.lattice, relaxed.strategy, arcs, question.count, question.max_overlap)
    ceiling = np.inf if corridor.complete else ceiling
    paths = {
        route: path
        for path in ranking.run(ceiling, go_on)
        if (route := question.appraise(rows.take(path)))
    }
    is_exhausted = corridor.complete and ranking.bound == np.inf
    found.optimal = ranking.listed == question.count or is_exhausted
    found.routes = list(paths) if found.optimal and paths else [*found.routes, *paths]
    found.bound = max(found.bound, min(ranking.bound, ceiling))
    found.adaptive = float(relaxed.strategy.at_node[SOURCE, relaxed.lattice.start])
    found.step_s, found.examined = relaxed.clock.step_s, found.examined + ranking.examined
    if paths:
        found.switches = _switches(question, relaxed, paths[min(paths, key=question.value)])
    return not found.optimal and ranking.bound > ceiling


def _switches(question: Question, relaxed: _Relaxation, path: I32) -> list[Switch]:
    """Where the adaptive strategy may leave a path."""
    corridor, clock = relaxed.corridor, relaxed.clock
    lattice, strategy = relaxed.lattice, relaxed.strategy
    chances = np.zeros((len(path) + 1, clock.cells))
    follow(lattice, path, chances)
    nodes = corridor.graph.tail[path]
    gains = strategy.by_arc[path] > strategy.at_node[nodes] * (1 + 1e-6) + 1e-3
    leaving = np.where(gains & (chances[:-1] > 1e-4), chances[:-1], 0)
    roads, switches = question.trip.network.roads, []
    for at in 1 + np.flatnonzero(leaving[1:].sum(axis=1) >= _LEAST_SWITCH):
        taken = choices(lattice, strategy, nodes[at])
        arc = np.bincount(taken, leaving[at]).argmax()
        cells, link = np.flatnonzero(leaving[at] * (taken == arc)), corridor.rows["link"][arc]
        ends = roads.link_tail[link], roads.segment_head[roads.link_first_segment[link]]
        node, toward = roads.node_id[list(ends)].tolist()
        from_s, until_s = clock.times(nodes[at])[cells[[0, -1]]].tolist()
        half_s, chance = clock.step_s / 2, float(leaving[at, cells].sum())
        switches.append(Switch(node, toward, from_s - half_s, until_s + half_s, chance))
    return switches
