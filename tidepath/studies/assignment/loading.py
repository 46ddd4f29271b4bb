"""All-or-nothing loading: every trip on a cheapest path, with the origins spread over threads."""

from concurrent.futures import Executor
from itertools import pairwise

import numpy as np

from tidepath.compiled.arrays import F64, Bools, group_by
from tidepath.compiled.heap import new_heap
from tidepath.studies.assignment.problem import Arcs, Problem
from tidepath.studies.assignment.pruning import pruned
from tidepath.studies.assignment.trees import Graph, Origins, load_trees, new_tree

# Origins are cut into batches whatever the threads, so that sums round alike on every machine.
_MAX_BATCHES = 32
_VERTICES_PER_BATCH = 50_000  # less work than this is not worth handing to a thread


class Loader:
    def __init__(self, problem: Problem, demand_share: float, pool: Executor) -> None:
        self._pool, problem = pool, pruned(problem)
        first_out, order = group_by(problem.arcs.tail, problem.vertex_count)
        self._arcs = arcs = Arcs._make(column[order] for column in problem.arcs)
        single_entry = np.bincount(arcs.head, minlength=problem.vertex_count) == 1
        self._graph = Graph(first_out, arcs.tail, arcs.head, single_entry)

        demand = problem.demand
        self._row_count = len(demand.trips)
        rows = np.flatnonzero((demand.trips > 0) & (demand.origin != demand.destination))
        zones, origin = np.unique(demand.origin[rows], return_inverse=True)
        first_pair, order = group_by(origin, len(zones))
        self._rows = rows = rows[order]
        self._origins = Origins(
            problem.zone_source[zones],
            first_pair,
            problem.zone_sink[demand.destination[rows]],
            demand.trips[rows] * demand_share,
            np.zeros(len(rows), np.bool_),
        )
        batches = min(len(zones) * problem.vertex_count // _VERTICES_PER_BATCH + 1, _MAX_BATCHES)
        self._batches = list(pairwise(len(zones) * cut // batches for cut in range(batches + 1)))

    @property
    def unrouted(self) -> Bools:
        """The rows of the demand for which the last loading found no path."""
        unrouted = np.zeros(self._row_count, np.bool_)
        unrouted[self._rows] = self._origins.unrouted
        return unrouted

    def load(self, cost: F64) -> F64:
        """Link flows, then the total turn delay; `cost` ends with the price of that delay."""
        arcs = self._arcs
        arc_cost = cost[arcs.link] * arcs.share + cost[-1] * arcs.delay
        arc_flow = np.zeros_like(arc_cost)
        for part in self._pool.map(lambda batch: self._load_batch(arc_cost, *batch), self._batches):
            arc_flow += part
        flow = np.bincount(arcs.link, arc_flow * arcs.share, len(cost) - 1)
        return np.append(flow, (arc_flow * arcs.delay).sum())

    def _load_batch(self, arc_cost: F64, start: int, end: int) -> F64:
        count = len(self._graph.single_entry)
        arc_flow = np.zeros_like(arc_cost)
        tree, heap = new_tree(count), new_heap(count)
        load_trees(self._graph, arc_cost, self._origins, start, end, tree, heap, arc_flow)
        return arc_flow
