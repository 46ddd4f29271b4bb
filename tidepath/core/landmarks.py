"""Landmarks on the core, chosen by `avoid`.

See Goldberg and Werneck, "Computing Point-to-Point Shortest Paths from External Memory". Distances
are over floors, so no traffic makes a bound wrong.
"""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from tidepath.compiled.arrays import F32, F64, I32, Bools
from tidepath.compiled.heap import Heap, new_heap, pop, push
from tidepath.compiled.jit import loop
from tidepath.core.graph import Graph, Side

UNREACHABLE = 2**29
LONGEST = 2**26  # no finite entry is larger
_TREES, _SAMPLE = 6, 384


class Landmarks(NamedTuple):
    """A row per core state: its distance to each landmark, then minus its distance from each.

    So for any column, `rows[u] - rows[v]` is a lower bound on the way from `u` to `v`.
    """

    rows: I32
    unit_s: float


def no_landmarks() -> Landmarks:
    return Landmarks(np.empty((0, 0), np.int32), 1.0)


class _Tree(NamedTuple):
    distance: F64
    parent: I32
    parent_arc: I32
    order: I32  # reached states, nearest first


def choose_landmarks(graph: Graph, count: int, seed: int = 0) -> Landmarks:
    size = graph.core_size
    if size == 0:
        return no_landmarks()
    rng = np.random.default_rng(seed)
    eligible = _largest_component(graph)
    is_landmark = np.zeros(size, np.bool_)
    columns = np.zeros((2, count, size), np.float32)
    with ThreadPoolExecutor(2) as pool:
        for chosen in range(count):
            root = rng.choice(np.flatnonzero(eligible))
            tree = _tree(graph.forward, graph.floor_s, size, root)
            known = np.zeros(size, np.float32)
            with np.errstate(invalid="ignore"):
                for column in columns[:, :chosen].reshape(-1, size):
                    np.fmax(known, column[root] - column, out=known)
                slack = np.where(eligible, np.maximum(tree.distance - known, 0) + 1e-6, 0)
            landmark = _avoid(tree, slack, is_landmark.copy(), np.full(size, -1, np.int32))
            is_landmark[landmark] = True
            towards = pool.submit(_tree, graph.backward, graph.floor_s, size, landmark)
            columns[1, chosen] = -_tree(graph.forward, graph.floor_s, size, landmark).distance
            columns[0, chosen] = towards.result().distance
    return _in_units(columns.reshape(-1, size).T)


def sample_arcs(graph: Graph) -> I32:
    """Core arcs, each about as likely as it is to lie on a random trip."""
    rng, size = np.random.default_rng(0), graph.core_size
    arcs, uses = [], []
    for root in rng.integers(size, size=_TREES):
        tree = _tree(graph.forward, graph.floor_s, size, root)
        beyond = np.ones(size)
        _count_beyond(tree.order, tree.parent, beyond)
        arcs.append(tree.parent_arc[tree.order[1:]])
        uses.append(beyond[tree.order[1:]])
    # Arcs that no tree reaches keep a small chance, so that there is always a sample.
    arcs.append(np.arange(graph.forward.first[size], dtype=np.int32))
    weight = np.concatenate([*uses, np.full(len(arcs[-1]), 1e-3)])
    return np.asarray(rng.choice(np.concatenate(arcs), _SAMPLE, p=weight / weight.sum()), np.int32)


@loop
def _count_beyond(order: I32, parent: I32, beyond: F64) -> None:
    for at in range(len(order) - 1, 0, -1):
        beyond[parent[order[at]]] += beyond[order[at]]


def longest_trip_s(landmarks: Landmarks) -> float:
    """About the longest way across the core, over floors."""
    distances = np.abs(landmarks.rows)
    return float(distances.max(initial=1, where=distances < UNREACHABLE) * landmarks.unit_s)


def _in_units(rows: F32) -> Landmarks:
    longest = max(float(np.abs(column[np.isfinite(column)]).max()) for column in rows.T)
    # Four times coarser than the distances' own rounding, which one unit of slack then covers.
    unit_s = max(longest / 2**22, 2.0**-10)
    units = np.empty(rows.shape, np.int32)
    for exact, whole in zip(rows.T, units.T, strict=True):
        whole[:] = np.clip(np.rint(exact / np.float64(unit_s)), -UNREACHABLE, UNREACHABLE)
    return Landmarks(units, unit_s)


def _largest_component(graph: Graph) -> Bools:
    size = graph.core_size
    first, arc, head = graph.forward
    heads = head[arc[: first[size]]]
    matrix = csr_array((np.ones(len(heads)), heads, first[: size + 1].copy()), (size, size))
    matrix.sum_duplicates()
    _, component = connected_components(matrix, connection="strong")
    return np.asarray(component == np.bincount(component).argmax())


def _tree(side: Side, floor_s: F32, size: int, root: int) -> _Tree:
    parent, parent_arc, order = np.full((3, size), -1, np.int32)
    tree = _Tree(np.full(size, np.inf), parent, parent_arc, order)
    reached = _grow_tree(side, floor_s, int(root), tree, new_heap(size))
    return tree._replace(order=tree.order[:reached])


@loop
def _grow_tree(side: Side, floor_s: F32, root: int, tree: _Tree, heap: Heap) -> int:
    distance, parent, parent_arc, order = tree
    distance[root] = 0
    push(heap, root, 0.0)
    reached = 0
    while heap.size[0] > 0:
        state = pop(heap)
        order[reached] = state
        reached += 1
        for at in range(side.first[state], side.first[state + 1]):
            arc = side.arc[at]
            far, through = side.far[arc], distance[state] + floor_s[arc]
            if through < distance[far]:
                distance[far], parent[far], parent_arc[far] = through, state, arc
                push(heap, far, through)
    return reached


@loop
def _avoid(tree: _Tree, weight: F64, covered: Bools, heaviest_child: I32) -> int:
    """The leaf of the subtree without a landmark whose bounds are worst. Spoils its arguments."""
    best: int = tree.order[0]
    most = 0.0
    for at in range(len(tree.order) - 1, -1, -1):
        state = tree.order[at]
        parent = tree.parent[state]
        if not covered[state] and weight[state] > most:
            best, most = state, weight[state]
        if parent >= 0:
            covered[parent] |= covered[state]
            weight[parent] += weight[state]
            rival = heaviest_child[parent]
            if weight[state] > (weight[rival] if rival >= 0 else 0.0):
                heaviest_child[parent] = state
    while heaviest_child[best] >= 0:
        best = heaviest_child[best]
    return best
