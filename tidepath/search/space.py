"""Scratch memory for searches. A stamp tells new labels from old ones, so none is reset.

Labels, marks and queues go by *local id*. A core state's is its own number. Other states take the
next free one when a search meets them, so that it touches little memory however large the network.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tidepath.compiled.arrays import I32
from tidepath.compiled.heap import Heap, new_heap
from tidepath.compiled.pinning import pin
from tidepath.core.network import Network
from tidepath.search.costs import VIRTUAL_ARC
from tidepath.search.potentials import Potentials, new_potentials

Records = NDArray[np.void]

# In `parent` and `arc`, a negative number is the complement of a virtual arc's place.
LABEL = np.dtype(
    [(name, np.float64) for name in ("time", "paced")]
    + [("stamp", np.int64), ("bound_s", np.float32), ("parent", np.int32)]
)
MARK = np.dtype(
    [(name, np.float64) for name in ("distance_s", "latest")]
    + [("stamp", np.int64), ("parent", np.int32), ("exits", np.int32)]
)
EXIT = np.dtype([("arc", np.int32), ("next", np.int32)])
COUNTERS = np.dtype(
    [(name, np.float64) for name in ("weight", "best", "paced_best", "last_key")]
    + [("best_virtual_arc", np.int64)]
    + [
        (name, np.int64)
        for name in ("stamp", "settled", "exits", "entries", "accesses", "local_count")
    ]
)


class Space(NamedTuple):
    local_id: I32  # per state outside the core; stale unless `local_state` agrees
    local_state: I32  # per local id: its state
    labels: Records  # of the time-dependent search
    queue: Heap
    marks: Records  # of the search over floors from the other end
    mark_queue: Heap
    exits: Records  # lists of the arcs and virtual arcs that lead down from a marked state
    gates: I32  # two rows: where the search enters the core, and where it may leave it
    potentials: Potentials
    target_rows: I32  # two rows: the landmark rows of the two ends
    virtual_arcs: Records
    stack: I32
    path: I32  # the moves of the route
    counters: Records  # one record


def new_space(network: Network) -> Space:
    """Only the pages that a search touches take up memory."""
    states, moves = network.state_count, len(network.moves.link)
    virtual_arcs = moves + 2 * network.roads.link_count
    space = Space(
        local_id=np.zeros(states, np.int32),
        local_state=np.empty(states, np.int32),
        labels=np.zeros(states, LABEL),
        queue=new_heap(states),
        marks=np.zeros(states, MARK),
        mark_queue=new_heap(states),
        exits=np.empty(len(network.hierarchy.graph.floor_s) + virtual_arcs, EXIT),
        gates=np.empty((2, states), np.int32),
        potentials=new_potentials(len(network.metrics.chordal.rank)),
        target_rows=np.empty((2, 2 * network.limits.landmarks), np.int32),
        virtual_arcs=np.empty(virtual_arcs, VIRTUAL_ARC),
        stack=np.empty(2 * states + 8, np.int32),
        path=np.empty(states + 2, np.int32),
        counters=np.zeros(1, COUNTERS),
    )
    return pin(space)


class Spaces:
    """As many spaces as have ever been needed at once."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._free: list[Space] = []

    @contextmanager
    def borrowed(self) -> Iterator[Space]:
        try:
            space = self._free.pop()
        except IndexError:
            space = new_space(self._network)
        try:
            yield space
        finally:
            self._free.append(space)
