"""A graph with one source and one target, and shortest paths over fixed weights."""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, I32, Bools
from tidepath.compiled.heap import Heap, clear, new_heap, pop, push
from tidepath.compiled.jit import loop, prefetch
from tidepath.core.graph import Side
from tidepath.search.subgraph import SOURCE as SOURCE
from tidepath.search.subgraph import TARGET as TARGET
from tidepath.search.subgraph import both_sides

NONE = -1


class Digraph(NamedTuple):
    forward: Side
    backward: Side

    @property
    def tail(self) -> I32:
        return self.backward.far

    @property
    def head(self) -> I32:
        return self.forward.far

    @property
    def node_count(self) -> int:
        return len(self.forward.first) - 1


class Tree(NamedTuple):
    distance: F64
    arc: I32  # by which each node was reached
    queue: Heap


def digraph(tail: I32, head: I32) -> Digraph:
    """Nodes keep their order, and are numbered anew without gaps."""
    return Digraph(*both_sides(tail, head)[:2])


def new_tree(node_count: int) -> Tree:
    return Tree(
        np.full(node_count, np.inf), np.full(node_count, NONE, np.int32), new_heap(node_count)
    )


def frontier(tree: Tree) -> float:
    """The least key that is still queued."""
    return float(tree.queue.key[0]) if tree.queue.size[0] else np.inf


def shortest_tree(way: Side, weight: F64, root: int) -> Tree:
    tree = new_tree(len(way.first) - 1)
    plant(tree, root, 0.0)
    grow(way, weight, np.zeros(len(tree.arc)), np.inf, NONE, tree)
    return tree


def from_source(graph: Digraph, weight: F64) -> F64:
    return shortest_tree(graph.forward, weight, SOURCE).distance


def to_target(graph: Digraph, weight: F64) -> F64:
    return shortest_tree(graph.backward, weight, TARGET).distance


def through(graph: Digraph, weight: F64) -> F64:
    """Per arc, the least weight of a walk from source to target that uses it."""
    return from_source(graph, weight)[graph.tail] + weight + to_target(graph, weight)[graph.head]


def within(weight: F64, limit: float) -> Bools:
    """Finite, and no more than the limit but for rounding."""
    return np.isfinite(weight) & (weight <= limit + 1e-6 * abs(limit) + 1e-3)


def shortest_path(graph: Digraph, weight: F64) -> I32:
    """No arcs if there is none."""
    return path_in(graph, shortest_tree(graph.forward, weight, SOURCE))


def path_in(graph: Digraph, tree: Tree) -> I32:
    """The arcs to the target in a tree that grew from the source."""
    arcs, node = [], TARGET
    while (arc := tree.arc[node]) != NONE:
        arcs.append(arc)
        node = graph.tail[arc]
    return np.array(arcs[::-1], np.int32)


@loop
def uproot(tree: Tree) -> None:
    clear(tree.queue)
    for node in range(len(tree.distance)):
        tree.distance[node] = np.inf


@loop
def plant(tree: Tree, node: int, distance: float) -> None:
    tree.distance[node], tree.arc[node] = distance, NONE
    push(tree.queue, node, distance)


@loop
def grow(way: Side, weight: F64, guide: F64, limit: float, goal: int, tree: Tree) -> bool:
    """A* from what was planted, up to `goal`. `guide` bounds the rest of the way from each node.

    Returns whether a node was left out because the whole way over it would pass `limit`.
    """
    distance, queue, limited = tree.distance, tree.queue, False
    while queue.size[0] > 0:
        node = pop(queue)
        if node == goal:
            break
        for place in range(way.first[node], way.first[node + 1]):
            arc = way.arc[place]
            far, length = way.far[arc], distance[node] + weight[arc]
            if length < distance[far] and guide[far] < np.inf:
                if length + guide[far] > limit:
                    limited = True
                else:
                    distance[far], tree.arc[far] = length, arc
                    push(queue, far, length + guide[far])
    return limited


@loop
def settle(
    way: Side, weight: F64, guide: F64, most_guide: float, limit: float, steps: int, tree: Tree
) -> bool:
    """A* that can go on later, with a higher `limit` too. Returns whether it ran out of steps."""
    distance, queue = tree.distance, tree.queue
    for _ in range(steps):
        if queue.size[0] == 0 or queue.key[0] > limit:
            return False
        node = pop(queue)
        prefetch(way.arc, way.first[queue.item[0]])
        for arc in way.arc[way.first[node] : way.first[node + 1]]:
            far, length = way.far[arc], distance[node] + weight[arc]
            if length < distance[far] and min(guide[far], most_guide) < np.inf:
                prefetch(way.first, far)
                distance[far], tree.arc[far] = length, arc
                push(queue, far, length + min(guide[far], most_guide))
    return True
