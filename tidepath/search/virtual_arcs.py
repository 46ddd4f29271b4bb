"""Virtual arcs, which join a location partway along a link to the states around it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tidepath.compiled.arrays import F32, F64, I32
from tidepath.compiled.jit import loop, step
from tidepath.core.network import Moves
from tidepath.rules.binding import NO_MOVE
from tidepath.search.costs import Costs, cross_link

VirtualArcs = NDArray[np.void]


class Anchors(NamedTuple):
    """Links through a location, each with the share of it that lies behind the location."""

    link: I32
    share: F64


@loop
def leaving_virtual_arcs(origin: Anchors, moves: Moves, floor_s: F32, out: VirtualArcs) -> int:
    """Write the virtual arcs from an origin to the ends of its links. Returns their count."""
    for at in range(len(origin.link)):
        link, share = origin.link[at], origin.share[at]
        write_virtual_arc(out, at, moves.link_state[link], link, 0.0, share, 1.0, floor_s[link])
    return len(origin.link)


@loop
def reaching_virtual_arcs(
    destination: Anchors, moves: Moves, floor_s: F32, out: VirtualArcs
) -> int:
    """Write a virtual arc for each move onto a link of the destination. Returns their count."""
    count = 0
    for at in range(len(destination.link)):
        link, share = destination.link[at], destination.share[at]
        for place in range(moves.first_of_link[link], moves.first_of_link[link + 1]):
            move = moves.of_link[place]
            if share == 1:
                write_virtual_arc(out, count, moves.head[move], -1, 0.0, 0.0, 0.0, 0.0)
            else:
                delay = moves.delay_s[move]
                write_virtual_arc(
                    out, count, moves.tail[move], link, delay, 0.0, share, floor_s[link]
                )
                out[count].move = move
            count += 1
    return count


@loop
def direct_virtual_arcs(
    origin: Anchors, destination: Anchors, floor_s: F32, out: VirtualArcs
) -> int:
    """Write the virtual arcs that stay on one link from end to end. Returns their count."""
    count = 0
    for leave in range(len(origin.link)):
        link, start = origin.link[leave], origin.share[leave]
        for reach in range(len(destination.link)):
            if destination.link[reach] == link and destination.share[reach] >= start:
                write_virtual_arc(
                    out, count, -1, link, 0.0, start, destination.share[reach], floor_s[link]
                )
                count += 1
                break
    return count


@step
def write_virtual_arc(
    out: VirtualArcs,
    at: int,
    state: int,
    link: int,
    delay: float,
    start: float,
    end: float,
    floor: float,
) -> None:
    virtual_arc = out[at]
    virtual_arc.state, virtual_arc.link, virtual_arc.delay_s, virtual_arc.start, virtual_arc.end = (
        state,
        link,
        delay,
        start,
        end,
    )
    virtual_arc.move = NO_MOVE
    virtual_arc.floor_s = delay + (end - start) * floor


@loop
def cross_virtual_arc(costs: Costs, virtual_arcs: VirtualArcs, at: int, label: float) -> float:
    virtual_arc = virtual_arcs[at]
    if virtual_arc.link < 0:
        return label
    move, link, delay = virtual_arc.move, virtual_arc.link, virtual_arc.delay_s
    return cross_link(costs, move, link, delay, virtual_arc.start, virtual_arc.end, label)
