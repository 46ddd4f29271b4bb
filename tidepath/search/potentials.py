"""Exact distances to the goal in one metric, each computed when it is first asked for.

See Strasser and Zeitz, "A Fast and Tight Heuristic for A* in Road Networks".
"""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import I32, I64, U16, unsigned
from tidepath.compiled.jit import loop, prefetch, step
from tidepath.core.bounds.chordal import Chordal

_NONE = 2**30  # units


class Potentials(NamedTuple):
    """A rank's distance is known if it has the current stamp, and then so are its ancestors'."""

    distance: I32
    stamp: I64  # the last is the current one
    chain: I32  # ranks to be visited, each after its parent; the last is their number


def new_potentials(count: int) -> Potentials:
    return Potentials(
        np.empty(count, np.int32), np.zeros(count + 1, np.int64), np.zeros(count + 1, np.int32)
    )


@step
def forget_goal(potentials: Potentials) -> None:
    potentials.stamp[-1] += 1
    potentials.chain[-1] = 0


@loop
def add_to_goal(potentials: Potentials, chordal: Chordal, state: int, beyond: int) -> None:
    """Take in that the goal lies so many units past the state."""
    rank, chain, start = chordal.rank[state], potentials.chain, potentials.chain[-1]
    chain[-1] = end = _list_unknown(potentials, chordal, rank, start)
    for at in range((end - start) >> 1):
        chain[start + at], chain[end - 1 - at] = chain[end - 1 - at], chain[start + at]
    potentials.distance[rank] = min(potentials.distance[rank], beyond)


@loop
def spread_from_goal(potentials: Potentials, chordal: Chordal, lengths: U16, rising: int) -> None:
    """After `add_to_goal`. `rising` is the direction of the edges that a trip goes up."""
    first, upper = chordal.first[1 - rising], chordal.upper
    distance, chain = potentials.distance, potentials.chain
    for at in range(chain[-1]):
        _expect_edges(chordal, lengths, 1 - rising, chain[at])
    for at in range(chain[-1] - 1, -1, -1):
        rank = chain[at]
        own = distance[rank]
        _expect_edges(chordal, lengths, rising, rank)
        for edge in range(unsigned(first[rank]), unsigned(first[rank + 1])):
            far = unsigned(upper[edge])
            distance[far] = min(distance[far], own + lengths[edge])
    for at in range(chain[-1]):
        _take_from_above(potentials, chordal, lengths, rising, chain[at])


@step
def expect_distance(potentials: Potentials, chordal: Chordal, rising: int, state: int) -> None:
    rank = chordal.rank[state]
    prefetch(potentials.stamp, rank)
    prefetch(potentials.distance, rank)
    prefetch(chordal.parent, rank)
    prefetch(chordal.first[rising], rank)


@loop
def distance_to_goal(
    potentials: Potentials, chordal: Chordal, lengths: U16, rising: int, state: int
) -> int:
    """After `spread_from_goal`."""
    rank = chordal.rank[state]
    count = _list_unknown(potentials, chordal, rank, 0)
    for at in range(count - 1, -1, -1):
        _expect_edges(chordal, lengths, rising, potentials.chain[at])
    for at in range(count - 1, -1, -1):
        _take_from_above(potentials, chordal, lengths, rising, potentials.chain[at])
    return int(potentials.distance[rank])


@step
def _expect_edges(chordal: Chordal, lengths: U16, way: int, rank: int) -> None:
    edge = chordal.first[way, unsigned(rank)]
    prefetch(lengths, edge)
    prefetch(chordal.upper, edge)
    prefetch(chordal.upper, edge + 16)


@step
def _list_unknown(potentials: Potentials, chordal: Chordal, rank: int, end: int) -> int:
    """Stamp the rank and its ancestors, and put the new ones in the chain, the lowest first."""
    stamp, at = potentials.stamp[-1], unsigned(rank)
    while potentials.stamp[at] != stamp:
        potentials.stamp[at], potentials.distance[at], potentials.chain[end] = stamp, _NONE, at
        at, end = unsigned(chordal.parent[at]), end + 1
    return end


@step
def _take_from_above(
    potentials: Potentials, chordal: Chordal, lengths: U16, rising: int, rank: int
) -> None:
    distance, upper, first = potentials.distance, chordal.upper, chordal.first[rising]
    least = distance[unsigned(rank)]
    for edge in range(unsigned(first[unsigned(rank)]), unsigned(first[unsigned(rank + 1)])):
        least = min(least, np.int32(distance[unsigned(upper[edge])] + lengths[edge]))
    distance[unsigned(rank)] = least
