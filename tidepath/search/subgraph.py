"""Adjacency arrays for the part of a graph that one trip uses, made in linear time."""

import numpy as np

from tidepath.compiled.arrays import I32, I64
from tidepath.compiled.jit import loop
from tidepath.core.graph import Side

SOURCE, TARGET = 0, 1
FIRST_STATE = 2  # the network's states follow the trip's two ends


def both_sides(tail: I32, head: I32) -> tuple[Side, Side, I64]:
    """Forward, backward, and each node's number as given. The new numbers leave no gaps."""
    used = np.zeros(max(tail.max(initial=TARGET), head.max(initial=TARGET)) + 1, np.bool_)
    used[tail] = used[head] = used[[SOURCE, TARGET]] = True
    nodes, number = np.flatnonzero(used), np.empty(len(used), np.int32)
    number[nodes] = np.arange(len(nodes))
    tail, head = number[tail], number[head]
    return _side(tail, head, len(nodes)), _side(head, tail, len(nodes)), nodes


def _side(near: I32, far: I32, node_count: int) -> Side:
    side = Side(np.zeros(node_count + 1, np.int32), np.empty(len(near), np.int32), far)
    _sort_by_counting(near, side.first, side.arc)
    return side


@loop
def _sort_by_counting(near: I32, first: I32, arcs: I32) -> None:
    for node in near:
        first[node] += 1
    for node in range(1, len(first)):
        first[node] += first[node - 1]
    for arc in range(len(near) - 1, -1, -1):
        first[near[arc]] -= 1
        arcs[first[near[arc]]] = arc
