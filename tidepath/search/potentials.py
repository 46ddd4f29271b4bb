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
def spread_from_goal(potentials: Potentials, chordal: Chordal, rising: U16, falling: U16) -> None:
    """After `add_to_goal`. The lengths are those of a trip up an edge, and down it."""
    first, upper, distance, chain = (
        chordal.first,
        chordal.upper,
        potentials.distance,
        potentials.chain,
    )
    for at in range(chain[-1] - 1, -1, -1):
        rank = chain[at]
        own = distance[rank]
        for edge in range(unsigned(first[rank]), unsigned(first[rank + 1])):
            far = unsigned(upper[edge])
            distance[far] = min(distance[far], own + falling[edge])
    for at in range(chain[-1]):
        _take_from_above(potentials, chordal, rising, chain[at])


@loop
def distance_to_goal(potentials: Potentials, chordal: Chordal, rising: U16, state: int) -> int:
    """After `spread_from_goal`."""
    rank = chordal.rank[state]
    count = _list_unknown(potentials, chordal, rank, 0)
    for at in range(count):
        prefetch(rising, chordal.first[potentials.chain[at]])
    for at in range(count - 1, -1, -1):
        _take_from_above(potentials, chordal, rising, potentials.chain[at])
    return int(potentials.distance[rank])


@step
def _list_unknown(potentials: Potentials, chordal: Chordal, rank: int, end: int) -> int:
    """Stamp the rank and its ancestors, and put the new ones in the chain, the lowest first."""
    stamp = potentials.stamp[-1]
    while potentials.stamp[rank] != stamp:
        potentials.stamp[rank], potentials.distance[rank], potentials.chain[end] = (
            stamp,
            _NONE,
            rank,
        )
        end += 1
        if chordal.first[rank] < chordal.first[rank + 1]:
            rank = chordal.upper[chordal.first[rank]]
    return end


@step
def _take_from_above(potentials: Potentials, chordal: Chordal, rising: U16, rank: int) -> None:
    distance, upper, least = potentials.distance, chordal.upper, potentials.distance[rank]
    for edge in range(unsigned(chordal.first[rank]), unsigned(chordal.first[rank + 1])):
        least = min(least, np.int32(distance[unsigned(upper[edge])] + rising[edge]))
    distance[rank] = least
