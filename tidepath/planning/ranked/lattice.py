"""A discrete stochastic time-dependent network, and the arrival distributions on it.

Time at a node is one of a fixed number of *cells*, a step apart. Each node's cells are centred on
its own earliest arrival, so an arc moves a driver only by what it takes beyond that. Rounding then
has nothing to pile up: on a lone path the mean move is zero, however short the links are. A move
keeps its arc's mean exactly, and its variance unless that is less than a fraction of a cell needs.
"""

import math
from typing import NamedTuple

from tidepath.compiled.arrays import F32, F64, I32
from tidepath.compiled.jit import loop, step
from tidepath.planning.digraph import Digraph

TAIL = 4  # a link's time is normal, cut off at this many standard deviations
_NEGLIGIBLE = 1e-15


class Lattice(NamedTuple):
    """Tables have a row per arc, and a column for each cell in which it can be entered."""

    graph: Digraph
    shift: F32  # the mean move, in cells
    deviation: F32  # its standard deviation
    cost: F32  # expected
    penalty: F64  # for ending the trip in each cell
    start: int  # the cell in which the source is left
    chance: F64  # scratch, of twice the cells and four


@step
def _outcomes(lattice: Lattice, arc: int, cell: int) -> tuple[int, int]:
    """Write the chances of consecutive cells. Returns the first cell, and how many there are."""
    chance, shift = lattice.chance, float(lattice.shift[arc, cell])
    whole = math.floor(shift)
    part = shift - whole
    variance = max(0.0, float(lattice.deviation[arc, cell]) ** 2 - part * (1 - part))
    if variance < 0.5:
        reach = 1
        chance[0], chance[1], chance[2] = variance / 2, 1 - variance, variance / 2
    else:
        reach = min(math.ceil(TAIL * math.sqrt(variance)), len(lattice.penalty))
        _bell(chance, reach, variance)
    carried = 0.0
    for at in range(2 * reach + 1):
        chance[at], carried = (1 - part) * chance[at] + carried, part * chance[at]
    chance[2 * reach + 1] = carried
    return cell + whole - reach, 2 * reach + 2


@loop
def _bell(chance: F64, reach: int, variance: float) -> None:
    ratio = math.exp(-0.5 / variance)
    chance[reach], height, total, fall = 1.0, 1.0, 1.0, ratio
    for away in range(1, reach + 1):
        height, fall = height * fall, fall * ratio * ratio
        chance[reach - away], chance[reach + away], total = height, height, total + 2 * height
    for at in range(2 * reach + 1):
        chance[at] /= total


@loop
def look_ahead(lattice: Lattice, arc: int, at_head: F64, out: F64) -> None:
    """Write, for each cell, the expected cost of the arc and of the value found at its head."""
    last = len(out) - 1
    for cell in range(len(out)):
        first, count = _outcomes(lattice, arc, cell)
        value = float(lattice.cost[arc, cell])
        for at in range(count):
            value += lattice.chance[at] * at_head[min(max(first + at, 0), last)]
        out[cell] = value


@loop
def carry(lattice: Lattice, arc: int, at_tail: F64, out: F64) -> float:
    """Write the chance of each cell at the arc's head, and return the arc's expected cost."""
    last, cost = len(out) - 1, 0.0
    for cell in range(len(out)):
        out[cell] = 0.0
    for cell in range(len(out)):
        if at_tail[cell] > _NEGLIGIBLE:
            cost += at_tail[cell] * lattice.cost[arc, cell]
            first, count = _outcomes(lattice, arc, cell)
            for at in range(count):
                out[min(max(first + at, 0), last)] += at_tail[cell] * lattice.chance[at]
    return cost


@loop
def follow(lattice: Lattice, arcs: I32, out: F64) -> float:
    """Write a row of chances for each node of a path, and return its arcs' expected cost."""
    out[0, lattice.start], cost = 1.0, 0.0
    for at in range(len(arcs)):
        cost += carry(lattice, arcs[at], out[at], out[at + 1])
    return cost
