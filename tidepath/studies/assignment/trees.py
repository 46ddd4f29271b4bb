"""Shortest-path trees by Dijkstra's algorithm, and the loading of trips onto them."""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, I32, Bools
from tidepath.compiled.heap import Heap, clear, pop, push
from tidepath.compiled.jit import loop, step


class Graph(NamedTuple):
    """The arcs out of vertex `v` are `first_out[v]:first_out[v + 1]`."""

    first_out: I32
    tail: I32
    head: I32
    single_entry: Bools  # per vertex: only one arc leads to it, so it can skip the heap


class Origins(NamedTuple):
    """Origin `o` sends `trips` to `sink` for each pair in `first_pair[o]:first_pair[o + 1]`."""

    source: I32
    first_pair: I32
    sink: I32
    trips: F64
    unrouted: Bools  # per pair; written by the loading


class Tree(NamedTuple):
    """One thread's scratch arrays, by vertex."""

    distance: F64
    parent_arc: I32
    order: I32  # the settled vertices, each after its parent
    passing: F64  # trips that end at or beyond the vertex; 0 between origins


def new_tree(count: int) -> Tree:
    return Tree(
        np.empty(count), np.empty(count, np.int32), np.empty(count, np.int32), np.zeros(count)
    )


@loop
def load_trees(
    graph: Graph,
    arc_cost: F64,
    origins: Origins,
    start: int,
    end: int,
    tree: Tree,
    heap: Heap,
    arc_flow: F64,
) -> None:
    """Add to `arc_flow` the trips of the origins from `start` until `end`."""
    for origin in range(start, end):
        sinks = 0
        for pair in range(origins.first_pair[origin], origins.first_pair[origin + 1]):
            sinks += tree.passing[origins.sink[pair]] == 0
            tree.passing[origins.sink[pair]] += origins.trips[pair]
        settled = _grow(graph, arc_cost, origins.source[origin], sinks, tree, heap)
        _gather(graph, tree, settled, arc_flow)
        for pair in range(origins.first_pair[origin], origins.first_pair[origin + 1]):
            origins.unrouted[pair] = tree.distance[origins.sink[pair]] == np.inf
            tree.passing[origins.sink[pair]] = 0


@step
def _grow(graph: Graph, arc_cost: F64, source: int, sinks: int, tree: Tree, heap: Heap) -> int:
    """Settle vertices until all sinks are among them, and return how many that took."""
    distance, order = tree.distance, tree.order
    for vertex in range(len(distance)):
        distance[vertex] = np.inf
    distance[source], order[0] = 0, source
    scanned, settled = 0, 1
    while sinks and (scanned < settled or heap.size[0]):
        if scanned == settled:
            order[settled] = pop(heap)
            settled += 1
        vertex = order[scanned]
        scanned += 1
        sinks -= tree.passing[vertex] > 0
        reached = distance[vertex]
        for arc in range(graph.first_out[vertex], graph.first_out[vertex + 1]):
            head, through = graph.head[arc], reached + arc_cost[arc]
            if through < distance[head]:
                distance[head], tree.parent_arc[head] = through, arc
                if graph.single_entry[head]:
                    order[settled] = head
                    settled += 1
                else:
                    push(heap, head, through)
    clear(heap)
    return settled


@step
def _gather(graph: Graph, tree: Tree, settled: int, arc_flow: F64) -> None:
    """Pass trips from the leaves to the root."""
    for at in range(settled - 1, 0, -1):
        vertex = tree.order[at]
        arc = tree.parent_arc[vertex]
        arc_flow[arc] += tree.passing[vertex]
        tree.passing[graph.tail[arc]] += tree.passing[vertex]
        tree.passing[vertex] = 0
    tree.passing[tree.order[0]] = 0
