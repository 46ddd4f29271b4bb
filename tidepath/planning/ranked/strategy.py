"""The best time-adaptive strategy: which arc to take at each node, given the time there.

No path that is fixed beforehand does better, so its values bound those of all paths. They are
found backward from the target, a node's whole row of cells at a time.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, I32
from tidepath.compiled.heap import pop, push
from tidepath.compiled.jit import loop
from tidepath.planning.digraph import TARGET, Tree, new_tree, plant
from tidepath.planning.ranked.lattice import Lattice, look_ahead

_CELLS_PER_CALL = 100_000


class Strategy(NamedTuple):
    """The expected cost still to come, in each cell."""

    at_node: F64
    by_arc: F64  # if this arc is taken next


def best_strategy(lattice: Lattice, order: F64, go_on: Callable[[], bool]) -> Strategy | None:
    """None if `go_on` ends the work. Nodes of low `order` go first: give the cost to the target."""
    nodes = lattice.graph.node_count
    strategy = Strategy(
        np.full((nodes, len(lattice.penalty)), np.inf), np.full(lattice.cost.shape, np.inf)
    )
    strategy.at_node[TARGET] = lattice.penalty
    pending = new_tree(nodes)
    plant(pending, TARGET, 0.0)
    while _improve(lattice, strategy, order, pending):
        if not go_on():
            return None
    return strategy


def choices(lattice: Lattice, strategy: Strategy, node: int) -> I32:
    """The arc that the strategy takes from this node, in each cell."""
    way = lattice.graph.forward
    arcs = way.arc[way.first[node] : way.first[node + 1]]
    return np.asarray(arcs[strategy.by_arc[arcs].argmin(axis=0)])


@loop
def _improve(lattice: Lattice, strategy: Strategy, order: F64, pending: Tree) -> bool:
    """Pass changed values on to the nodes before them. Returns whether any are left."""
    way, cells, work = lattice.graph.backward, len(lattice.penalty), 0
    while pending.queue.size[0] > 0 and work < _CELLS_PER_CALL:
        node = pop(pending.queue)
        for place in range(way.first[node], way.first[node + 1]):
            arc = way.arc[place]
            offered, held = strategy.by_arc[arc], strategy.at_node[way.far[arc]]
            look_ahead(lattice, arc, strategy.at_node[node], offered)
            changed, work = False, work + cells
            for cell in range(cells):
                if offered[cell] * (1 + 1e-10) + 1e-6 < held[cell]:
                    held[cell], changed = offered[cell], True
            if changed:
                push(pending.queue, way.far[arc], order[way.far[arc]])
    return bool(pending.queue.size[0] > 0)
