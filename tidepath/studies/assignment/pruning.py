"""A problem's graph, cut down to what trips can use and laid out for the processor's cache."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import depth_first_order

from tidepath.compiled.arrays import I32, indices
from tidepath.studies.assignment.problem import Arcs, Problem


def pruned(problem: Problem) -> Problem:
    """Keeps the arcs on some way from a source to a sink, and numbers vertices along the roads."""
    arcs, count = problem.arcs, problem.vertex_count
    reached = _walk(arcs.tail, arcs.head, problem.zone_source, count)
    leading = _walk(arcs.head, arcs.tail, problem.zone_sink, count)
    kept = reached[np.isin(reached, leading)]
    ends = np.union1d(problem.zone_source, problem.zone_sink)
    kept = np.concatenate([kept, np.setdiff1d(ends, kept)])
    number = np.full(count, -1, np.int32)
    number[kept] = indices(kept)
    arcs = arcs._replace(tail=number[arcs.tail], head=number[arcs.head])
    useful = (arcs.tail >= 0) & (arcs.head >= 0)
    return replace(
        problem,
        vertex_count=len(kept),
        arcs=Arcs._make(column[useful] for column in arcs),
        zone_source=number[problem.zone_source],
        zone_sink=number[problem.zone_sink],
    )


def _walk(tail: I32, head: I32, roots: I32, count: int) -> I32:
    """The vertices that can be reached from the roots, depth first."""
    ends = np.append(tail, roots[:-1]), np.append(head, roots[1:])  # each root leads to the next
    matrix = csr_array((np.ones(len(ends[0])), ends), shape=(count, count))
    return np.asarray(depth_first_order(matrix, roots[0], return_predecessors=False), np.int32)
