"""Cuts out the subgraph that one trip can use, for the profile search."""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import I32, I64, distinct, indices, spans
from tidepath.compiled.pinning import pin
from tidepath.core.graph import Graph
from tidepath.core.live import Traffic
from tidepath.network.location import Location
from tidepath.search.costs import VIRTUAL_ARC, Costs, costs_for
from tidepath.search.ends import arcs_from, pack_ends, states_above
from tidepath.search.marks import CLEAR, LIVE, TYPICAL
from tidepath.search.subgraph import FIRST_STATE, SOURCE, TARGET, both_sides
from tidepath.search.virtual_arcs import VirtualArcs, direct_virtual_arcs
from tidepath.search.window import LiveMetrics, live_metrics

ORIGIN, DESTINATION = SOURCE, TARGET


class Corridor(NamedTuple):
    graph: Graph  # states and arcs have numbers of their own
    state: I64  # per state: the network's; negative for the two ends
    arc: I32  # per arc: the network's, or the complement of a virtual arc's place
    virtual_arcs: VirtualArcs
    costs: Costs
    metrics: LiveMetrics


def new_corridor(
    traffic: Traffic, origin: Location, destination: Location, contracted: bool
) -> Corridor:
    """The climb, the core and the descent; or, unless `contracted`, all of the plain graph."""
    network = traffic.network
    whole = network.hierarchy.graph if contracted else network.plain
    leaving = pack_ends(network, [origin], leaving=True)
    reaching = pack_ends(network, [destination], leaving=False)
    directs = np.empty(len(origin.leave_link), VIRTUAL_ARC)
    count = direct_virtual_arcs(
        leaving.anchors, reaching.anchors, network.roads.link_floor_s, directs
    )
    virtual_arcs = np.concatenate([leaving.virtual_arcs, reaching.virtual_arcs, directs[:count]])
    starts, goals = leaving.virtual_arcs["state"], reaching.virtual_arcs["state"]

    climb = states_above(whole.forward, whole.core_size, starts)
    descent = states_above(whole.backward, whole.core_size, goals)
    climb[: whole.core_size], descent[: whole.core_size] = True, False
    upward = arcs_from(whole.forward, np.flatnonzero(climb))
    arcs = np.concatenate([upward, arcs_from(whole.backward, np.flatnonzero(descent))])
    costs = costs_for(traffic, contracted, False)
    arcs, moves = _opened(costs, arcs)
    ruled = np.zeros(len(moves), VIRTUAL_ARC)
    ruled["move"], ruled["link"], ruled["end"] = moves, network.moves.link[moves], 1
    ruled["delay_s"], ruled["floor_s"] = network.moves.delay_s[moves], network.plain.floor_s[moves]
    virtual_arcs = np.concatenate([virtual_arcs, ruled])

    # The two ends take the numbers below all states, and so come first in the new ones.
    tail = [whole.backward.far[arcs], np.full(len(starts), -2), goals, np.full(count, -2)]
    head = [whole.forward.far[arcs], starts, np.full(len(goals) + count, -1)]
    tail.append(network.moves.tail[moves])
    head.append(network.moves.head[moves])
    forward, backward, nodes = both_sides(
        *(np.concatenate(nodes, dtype=np.int32) + FIRST_STATE for nodes in (tail, head))
    )
    floor_s = np.concatenate([whole.floor_s[arcs], virtual_arcs["floor_s"]], dtype=np.float32)
    graph = Graph(forward, backward, floor_s, len(nodes))
    numbered = np.concatenate([arcs, ~indices(virtual_arcs)])
    states = nodes - FIRST_STATE
    return pin(Corridor(graph, states, numbered, virtual_arcs, costs, live_metrics(traffic)))


def _opened(costs: Costs, arcs: I32) -> tuple[I32, I32]:
    """The arcs and the moves that are left once each marked arc is replaced by its options."""
    codes, options = costs.marks.codes, costs.marks.options
    if len(codes) == 0:
        return arcs, arcs[:0]
    column = LIVE if len(costs.shortcuts.patches.span) else TYPICAL
    seen, kept, moves = np.zeros(len(codes), np.bool_), [], []
    while len(arcs := distinct(arcs[~seen[arcs]])):
        seen[arcs] = True
        is_clear = codes[arcs, column] == CLEAR
        kept.append(arcs[is_clear])
        marked = arcs[~is_clear]
        legs = options.legs[spans(options.first[marked], options.first[marked + 1])]
        moves.append(legs[legs[:, 1] < 0, 0])
        arcs = legs[legs[:, 1] >= 0].ravel()
    return np.concatenate([arcs, *kept]), np.concatenate([arcs, *moves])
