"""A customizable hierarchy over the core, which holds plain numbers and gives exact distances.

See Dibbelt, Strasser and Wagner, "Customizable Contraction Hierarchies".
"""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import I32, U16, Bools, unsigned
from tidepath.compiled.jit import loop

FAR = 2**16 - 1  # units: this far or further
UP, DOWN = 0, 1  # rows of a metric's lengths: along an edge from its lower end, and back


class Chordal(NamedTuple):
    """The edges of rank `r` lead to `upper[first[r]:first[r + 1]]`, which ascend.

    Any two of those have an edge too. The first is the *parent*, and all are its ancestors.
    """

    rank: I32  # per core state
    first: I32
    upper: I32
    place: I32  # per core arc: where it lies in a metric's flattened lengths; -1 for a loop


def shorten(chordal: Chordal, lengths: U16, arcs: I32, weights: U16) -> None:
    """Lower these core arcs to their weights, and every edge that leads over them."""
    places = chordal.place[arcs]
    places, weights = places[places >= 0], weights[places >= 0]
    np.minimum.at(lengths.reshape(-1), places, weights)
    count = len(chordal.rank)
    changed = np.zeros(count, np.bool_)
    changed[chordal.first.searchsorted(places % len(chordal.upper), "right") - 1] = True
    _customize(
        chordal, lengths, changed, np.full((3, count), -1, np.int32), np.empty((count, 2), np.int32)
    )


@loop
def _customize(chordal: Chordal, lengths: U16, changed: Bools, lists: I32, best: I32) -> None:
    """From the bottom up. A changed rank waits in turn at each upper end of its edges."""
    first, upper, up, down = chordal.first, chordal.upper, lengths[UP], lengths[DOWN]
    waiting, behind, edge_of = lists[0], lists[1], lists[2]
    for rank in range(len(changed)):
        lower = waiting[rank]
        if lower >= 0:
            for edge in range(first[rank], first[rank + 1]):
                best[upper[edge], UP], best[upper[edge], DOWN] = up[edge], down[edge]
            while lower >= 0:
                edge, end, following = edge_of[lower], first[lower + 1], behind[lower]
                there, back = np.int32(down[edge]), np.int32(up[edge])
                for other in range(unsigned(edge + 1), unsigned(end)):
                    far = unsigned(upper[other])
                    best[far, UP] = min(best[far, UP], there + up[other])
                    best[far, DOWN] = min(best[far, DOWN], back + down[other])
                if edge + 2 < end:
                    edge_of[lower], behind[lower] = edge + 1, waiting[upper[edge + 1]]
                    waiting[upper[edge + 1]] = lower
                lower = following
            for edge in range(first[rank], first[rank + 1]):
                there, back = best[upper[edge], UP], best[upper[edge], DOWN]
                changed[rank] |= (there < up[edge]) | (back < down[edge])
                up[edge], down[edge] = there, back
        edge = first[rank]
        if changed[rank] and edge + 1 < first[rank + 1]:
            edge_of[rank], behind[rank] = edge, waiting[upper[edge]]
            waiting[upper[edge]] = rank
