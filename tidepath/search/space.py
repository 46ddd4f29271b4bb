"""Scratch memory for searches. A stamp tells new labels from old ones, so none is reset.

Labels, marks and queues go by *seat*. A core state's seat is its own number. Other states take the
next free one when a search meets them, so that it touches little memory however large the network.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tidepath.arrays import I32
from tidepath.core.heap import Heap, new_heap
from tidepath.core.network import Network
from tidepath.pinning import pin
from tidepath.search.costs import STUB

Records = NDArray[np.void]

# In `parent` and `arc`, a negative number is the complement of a stub's place.
LABEL = np.dtype(
    [("time", np.float64), ("stamp", np.int64), ("bound_s", np.float32), ("parent", np.int32)]
)
MARK = np.dtype(
    [("distance_s", np.float64), ("stamp", np.int64), ("parent", np.int32), ("exits", np.int32)]
)
EXIT = np.dtype([("arc", np.int32), ("next", np.int32)])
TALLY = np.dtype(
    [("weight", np.float64), ("best", np.float64), ("best_stub", np.int64)]
    + [(name, np.int64) for name in ("stamp", "settled", "exits", "entries", "accesses", "seats")]
)


class Space(NamedTuple):
    seat: I32  # per state outside the core; left over from an earlier search unless `seated` agrees
    seated: I32  # per seat: its state
    labels: Records  # of the time-dependent search
    queue: Heap
    marks: Records  # of the search over floors from the other end
    mark_queue: Heap
    exits: Records  # lists of the arcs and stubs that lead down from a marked state
    gates: I32  # two rows: where the search enters the core, and where it may leave it
    aims: I32  # two rows: the landmark rows of the two ends
    stubs: Records
    stack: I32
    path: I32  # the moves of the route
    tally: Records  # one record


def new_space(network: Network) -> Space:
    """Only the pages that a search touches take up memory."""
    states, moves = network.state_count, len(network.moves.link)
    stubs = moves + 2 * network.roads.link_count
    space = Space(
        seat=np.zeros(states, np.int32),
        seated=np.empty(states, np.int32),
        labels=np.zeros(states, LABEL),
        queue=new_heap(states),
        marks=np.zeros(states, MARK),
        mark_queue=new_heap(states),
        exits=np.empty(len(network.hierarchy.graph.floor_s) + stubs, EXIT),
        gates=np.empty((2, states), np.int32),
        aims=np.empty((2, 2 * network.limits.landmarks), np.int32),
        stubs=np.empty(stubs, STUB),
        stack=np.empty(2 * states + 8, np.int32),
        path=np.empty(states + 2, np.int32),
        tally=np.zeros(1, TALLY),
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
