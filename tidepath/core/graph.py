"""Adjacency arrays, the same for the plain graph and for the hierarchy."""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F32, I32, Bools, group_by


class Side(NamedTuple):
    """A search in one direction leaves state `v` by `arc[first[v]:first[v + 1]]`, to `far[arc]`."""

    first: I32
    arc: I32
    far: I32


class Graph(NamedTuple):
    """States below `core_size` are the core. From any other state both sides lead only upward."""

    forward: Side
    backward: Side
    floor_s: F32  # per arc: it is never faster
    core_size: int

    def reversed(self) -> "Graph":
        return Graph(self.backward, self.forward, self.floor_s, self.core_size)


def side(near: I32, far: I32, state_count: int, usable: Bools | None = None) -> Side:
    arcs = np.arange(len(near)) if usable is None else np.flatnonzero(usable)
    first, order = group_by(near[arcs], state_count)
    return Side(first, arcs[order].astype(np.int32), far)


def plain_graph(tail: I32, head: I32, floor_s: F32, state_count: int) -> Graph:
    """A graph that is all core."""
    return Graph(side(tail, head, state_count), side(head, tail, state_count), floor_s, state_count)
