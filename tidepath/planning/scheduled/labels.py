"""Least cost with soft time windows and a linear waiting cost, after Glenn, chapter 3.

A *label* is a time at a node and the cost of being there then. Labels are examined in order of
time, and one is dropped if the node's last label could lose the time between them, at `lag_price`,
and be no dearer. The static algorithm prices that time as waiting (Lemma 3.1), which also drops
every wait by choice. The dynamic one adds a label that waits until the next time step, and may
compare labels only within a step. Times are never rounded, so a step's error cannot add up.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, I32
from tidepath.compiled.heap import pop
from tidepath.compiled.jit import loop, step
from tidepath.core.graph import Side
from tidepath.network.time.conditions import Conditions
from tidepath.planning.budget import SEARCH_BYTES
from tidepath.planning.digraph import NONE, SOURCE, TARGET
from tidepath.planning.prefixes import Prefixes, add, has_room, lineage, new_prefixes
from tidepath.planning.timing import ROUNDING_S, Rows, cross

# A node is reached by `closes` and left no sooner than `opens`. Two bounds on the cost from it
# to the target are `to_go`, and `beyond_idle` plus the idle price of the time until `busy_until`.
NODE = np.dtype(
    [(name, np.float64) for name in ("opens", "closes", "wait_until", "wait_price")]
    + [(name, np.float64) for name in ("to_go", "beyond_idle", "busy_until")]
)

_LABELS_PER_CALL = 20_000


class Problem(NamedTuple):
    way: Side
    nodes: Rows  # of NODE
    rows: Rows
    fixed_cost: F64  # per arc
    start_s: float
    step_s: float
    drive_price: float
    idle_price: float  # no second costs less
    lag_price: float  # infinite where a label may not drop those of later steps
    merges: bool  # within a step, it may drop them at the price of driving


class _Search(NamedTuple):
    labels: Prefixes  # a label that waits has no arc
    time: F64
    last: I32  # per node: the last label kept
    waiting: I32  # per node: the last label that waits
    ceiling: F64  # one number: only a cheaper schedule is wanted
    best: I32  # one number


class Found(NamedTuple):
    """The arcs of a schedule with the time at which each is entered; none if it found none."""

    arcs: I32
    entry_s: F64
    finished: bool
    examined: int


def cheapest(
    conditions: Conditions, problem: Problem, ceiling: float, go_on: Callable[[], bool]
) -> Found:
    labels = new_prefixes(2 * SEARCH_BYTES * 6 // 7)
    last, waiting = np.full((2, len(problem.nodes)), NONE, np.int32)
    best = np.full(1, NONE, np.int32)
    time = np.empty(len(labels.arc))
    search = _Search(labels, time, last, waiting, np.array([ceiling]), best)
    _reach(problem, search, NONE, NONE, SOURCE, problem.start_s, 0.0)
    while _examine(conditions, problem, search) and go_on():
        pass
    items = np.array(lineage(labels, int(best[0])), np.int64)
    items = items[labels.arc[items] != NONE]
    finished = bool(labels.queue.size[0] == 0)
    return Found(
        labels.arc[items], search.time[labels.parent[items]], finished, int(labels.used[0])
    )


@loop
def _examine(conditions: Conditions, problem: Problem, search: _Search) -> bool:
    """Returns whether there is more to do, and room for it."""
    labels, way = search.labels, problem.way
    for _ in range(_LABELS_PER_CALL):
        if labels.queue.size[0] == 0 or not has_room(labels, len(problem.rows) + 1):
            return False
        label = pop(labels.queue)
        node, time, cost = labels.node[label], search.time[label], labels.cost[label]
        if _is_dominated(problem, search, node, time, cost):
            continue
        search.last[node] = label
        _wait(problem, search, label)
        for place in range(way.first[node], way.first[node + 1]):
            arc = way.arc[place]
            arrival = cross(conditions, problem.rows, arc, time)[0]
            paid = cost + problem.drive_price * (arrival - time) + problem.fixed_cost[arc]
            _reach(problem, search, label, arc, way.far[arc], arrival, paid)
    return True


@loop
def _reach(
    problem: Problem, search: _Search, parent: int, arc: int, node: int, arrival: float, cost: float
) -> None:
    at = problem.nodes[node]
    if arrival > at.closes + ROUNDING_S:
        return
    time = max(arrival, at.opens)
    cost += at.wait_price * (time - arrival)
    to_go = max(at.to_go, at.beyond_idle + problem.idle_price * (at.busy_until - time))
    if cost + to_go < search.ceiling[0] and not _is_dominated(problem, search, node, time, cost):
        label = add(search.labels, parent, arc, node, cost, time)
        search.time[label] = time
        if node == TARGET:
            search.best[0], search.ceiling[0] = label, undercut(cost)


@step
def _wait(problem: Problem, search: _Search, label: int) -> None:
    """Of the labels that wait at a node until the same step, only the cheapest is kept."""
    labels, time = search.labels, search.time[label]
    node = labels.node[label]
    at, other = problem.nodes[node], search.waiting[node]
    steps = math.floor((time - problem.start_s + ROUNDING_S) / problem.step_s) + 1
    until = min(problem.start_s + steps * problem.step_s, at.wait_until)
    if until <= time + ROUNDING_S:
        return
    cost = labels.cost[label] + at.wait_price * (until - time)
    if other != NONE and search.time[other] == until:
        if cost < labels.cost[other]:
            labels.parent[other], labels.cost[other] = label, cost
    elif cost + at.to_go < search.ceiling[0]:
        search.waiting[node] = add(labels, label, NONE, node, cost, until)
        search.time[search.waiting[node]] = until


@step
def _is_dominated(problem: Problem, search: _Search, node: int, time: float, cost: float) -> bool:
    last = search.last[node]
    if last == NONE:
        return False
    lag, saved = time - search.time[last], cost * (1 + 1e-12) - search.labels.cost[last]
    if problem.merges and _step_of(problem, time) == _step_of(problem, search.time[last]):
        return bool(problem.drive_price * lag <= saved)
    return bool(problem.lag_price * lag <= saved)


@step
def _step_of(problem: Problem, time: float) -> int:
    return math.floor((time - problem.start_s + ROUNDING_S) / problem.step_s)


@loop
def undercut(cost: float) -> float:
    """What a schedule must cost to count as cheaper, and not just differ by rounding."""
    return cost * (1 - 1e-7) - 1e-9
