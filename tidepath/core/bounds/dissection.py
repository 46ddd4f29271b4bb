"""Ranks the core's states by nested dissection, and adds the edges that make it chordal."""

import numpy as np
import pymetis
from scipy.sparse import csr_array, triu

from tidepath.compiled.arrays import I32
from tidepath.compiled.jit import kernel
from tidepath.core.bounds.chordal import Chordal, both_ways, without_pathless_edges

_MOST_EDGES_PER_ARC = 16  # roads need about four
_OPTIONS = {"nseps": 4, "ufactor": 400, "seed": 0}  # small separators matter more than even parts


def dissect(tail: I32, head: I32, size: int) -> Chordal | None:
    """None for a core that has no arcs, or no small separators."""
    is_loop = tail == head
    if is_loop.all():
        return None
    neighbours = _neighbours(tail[~is_loop], head[~is_loop], size)
    adjacency = pymetis.CSRAdjacency(neighbours.indptr, neighbours.indices)
    _, ranks = pymetis.nested_dissection(adjacency, options=pymetis.Options(**_OPTIONS))
    rank = np.array(ranks, np.int32)
    tail, head = rank[tail], rank[head]
    above = triu(_neighbours(tail, head, size), 1, "csr")
    first = np.zeros(size + 1, np.int32)
    upper = np.empty(min(_MOST_EDGES_PER_ARC * len(tail), 2**30 - 1), np.int32)
    if not _fill_in(above.indptr.astype(np.int32), above.indices.astype(np.int32), first, upper):
        return None
    upper = upper[: first[-1]].copy()
    keys = np.repeat(np.arange(size), np.diff(first)) * size + upper
    edge = keys.searchsorted(
        np.minimum(tail, head).astype(np.int64) * size + np.maximum(tail, head)
    )
    place = np.where(is_loop, -1, edge + len(upper) * (tail > head))
    return without_pathless_edges(both_ways(rank, first, upper, place.astype(np.int32)))


def _neighbours(tail: I32, head: I32, size: int) -> csr_array:
    ends = np.concatenate([tail, head]), np.concatenate([head, tail])
    return csr_array((np.ones(len(ends[0]), np.bool_), ends), (size, size))


@kernel
def _fill_in(own_first: I32, own_upper: I32, first: I32, upper: I32) -> bool:
    """A rank has its own edges and those of its children. False if there is no room."""
    size = len(first) - 1
    seen_by = np.full(size, -1, np.int32)
    child, sibling = seen_by.copy(), seen_by.copy()
    for rank in range(size):
        end, source, lower = (
            first[rank],
            own_upper[own_first[rank] : own_first[rank + 1]],
            child[rank],
        )
        while True:
            if end + len(source) > len(upper):
                return False
            for far in source:
                if seen_by[far] != rank:
                    seen_by[far], upper[end] = rank, far
                    end += 1
            if lower < 0:
                break
            source, lower = upper[first[lower] + 1 : first[lower + 1]], sibling[lower]
        upper[first[rank] : end].sort()
        first[rank + 1] = end
        if end > first[rank]:
            parent = upper[first[rank]]
            sibling[rank], child[parent] = child[parent], rank
    return True
