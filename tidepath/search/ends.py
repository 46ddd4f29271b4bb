"""The origins or destinations of many trips in flat arrays, and their upward search spaces."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F32, I32, I64, Bools, offsets, spans
from tidepath.compiled.jit import loop, step
from tidepath.core.graph import Side
from tidepath.core.network import Moves, Network
from tidepath.network.location import Location
from tidepath.search.costs import ARRIVAL_SLACK_S, VIRTUAL_ARC
from tidepath.search.virtual_arcs import (
    Anchors,
    VirtualArcs,
    leaving_virtual_arcs,
    reaching_virtual_arcs,
)


class Ends(NamedTuple):
    """End `e` has the items from `first_anchor[e]` and from `first_virtual_arc[e]` on."""

    first_anchor: I64
    anchors: Anchors
    first_virtual_arc: I64
    virtual_arcs: VirtualArcs


def start_label(time: float, backward: bool) -> float:
    """The label that a search starts with, for a departure or, `backward`, for a deadline."""
    return -time - ARRIVAL_SLACK_S if backward else time


def pack_ends(network: Network, places: Sequence[Location], leaving: bool) -> Ends:
    """The places as origins or, unless `leaving`, as destinations."""
    links = [place.leave_link if leaving else place.reach_link for place in places]
    shares = [place.leave_share if leaving else place.reach_share for place in places]
    anchors = Anchors(np.concatenate(links), np.concatenate(shares))
    first_move = network.moves.first_of_link
    onto = first_move[anchors.link + 1] - first_move[anchors.link]
    ends = Ends(
        offsets(np.array([len(some) for some in links])),
        anchors,
        np.zeros(len(places) + 1, np.int64),
        np.empty(len(anchors.link) if leaving else onto.sum(), VIRTUAL_ARC),
    )
    _write_virtual_arcs(ends, network.pinned.moves, network.roads.link_floor_s, leaving)
    return ends._replace(virtual_arcs=ends.virtual_arcs[: ends.first_virtual_arc[-1]])


@step
def anchors_of(ends: Ends, end: int) -> Anchors:
    first, last = ends.first_anchor[end], ends.first_anchor[end + 1]
    return Anchors(ends.anchors.link[first:last], ends.anchors.share[first:last])


@loop
def _write_virtual_arcs(ends: Ends, moves: Moves, floor_s: F32, leaving: bool) -> None:
    for end in range(len(ends.first_virtual_arc) - 1):
        out = ends.virtual_arcs[ends.first_virtual_arc[end] :]
        if leaving:
            count = leaving_virtual_arcs(anchors_of(ends, end), moves, floor_s, out)
        else:
            count = reaching_virtual_arcs(anchors_of(ends, end), moves, floor_s, out)
        ends.first_virtual_arc[end + 1] = ends.first_virtual_arc[end] + count


def arcs_from(side: Side, states: I32 | I64) -> I32:
    """The arcs by which a search leaves these states."""
    return side.arc[spans(side.first[states], side.first[states + 1])]


def states_above(side: Side, core_size: int, states: I32) -> Bools:
    """Which states a search from these passes on its way up, and where it enters the core."""
    found = np.zeros(len(side.first) - 1, np.bool_)
    while len(states := np.unique(states[~found[states]])):
        found[states] = True
        states = side.far[arcs_from(side, states[states >= core_size])]
    return found
