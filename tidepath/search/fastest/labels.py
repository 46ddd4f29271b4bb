"""What the parts of the A* share: its inputs, and the labels and marks of its states."""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import U16
from tidepath.compiled.jit import step
from tidepath.core.bounds.metrics import Metrics
from tidepath.core.graph import Graph
from tidepath.core.landmarks import Landmarks
from tidepath.search.costs import Costs
from tidepath.search.space import Space
from tidepath.search.window import Window

ENTRIES, ACCESSES = 0, 1  # rows of `Space.gates`
GOAL, START = 0, 1  # rows of `Space.target_rows`


class Search(NamedTuple):
    graph: Graph  # reversed, for a search by arrival
    costs: Costs
    landmarks: Landmarks  # on floors
    space: Space


class Bounds(NamedTuple):
    """The metric that guides a search. On floors, only the window counts."""

    window: Window
    metrics: Metrics
    weights: U16
    lengths: U16
    rising: int  # the direction of the chordal graph's edges that this search goes up


@step
def sign_of(search: Search) -> int:
    return -1 if search.costs.backward else 1


@step
def local_id_of(search: Search, state: int) -> int:
    space, core_size = search.space, search.graph.core_size
    if state < core_size:
        return state
    counters, local_id = space.counters[0], int(space.local_id[state])
    if not (core_size <= local_id < counters.local_count and space.local_state[local_id] == state):
        local_id = counters.local_count
        space.local_id[state], space.local_state[local_id] = local_id, state
        counters.local_count += 1
    return local_id


@step
def touch_mark(space: Space, local_id: int) -> None:
    mark = space.marks[local_id]
    if mark.stamp != space.counters[0].stamp:
        mark.stamp, mark.distance_s, mark.exits = space.counters[0].stamp, np.inf, -1


@step
def touch_label(space: Space, local_id: int) -> None:
    label = space.labels[local_id]
    if label.stamp != space.counters[0].stamp:
        label.stamp, label.bound_s = space.counters[0].stamp, -1
        label.time = label.paced = np.inf
