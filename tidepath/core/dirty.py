"""Finds the shortcuts that an update affects (Nannicini, §4.3.2)."""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import I32, Bools
from tidepath.compiled.jit import loop, prefetch, step
from tidepath.core.graph import Graph
from tidepath.core.hierarchy import Options
from tidepath.core.network import Moves, Network


class Dirty(NamedTuple):
    """What has changed so far. An arc belongs to its lower end, and has that one's level."""

    graph: Graph
    options: Options
    moves: Moves
    level: I32
    links: Bools
    arcs: Bools
    states: Bools  # whose arcs may have a changed leg


def new_dirty(network: Network) -> Dirty:
    graph, _, _, options, level, _ = network.hierarchy
    counts = network.roads.link_count, len(graph.floor_s), len(level)
    return Dirty(graph, options, network.moves, level, *(np.zeros(one, np.bool_) for one in counts))


@loop
def mark_links(dirty: Dirty, links: I32) -> None:
    moves = dirty.moves
    for link in links:
        dirty.links[link] = True
        for move in moves.of_link[moves.first_of_link[link] : moves.first_of_link[link + 1]]:
            dirty.states[moves.tail[move]] = dirty.states[moves.head[move]] = True


@loop
def mark_arcs(dirty: Dirty, arcs: I32) -> None:
    """For arcs outside the core. Each is a leg between its upper end and another neighbour."""
    forward, backward = dirty.graph.forward, dirty.graph.backward
    for arc in arcs:
        dirty.arcs[arc] = True
        tail, head = backward.far[arc], forward.far[arc]
        descends = dirty.level[head] < dirty.level[tail]
        side, lower, upper = (forward, head, tail) if descends else (backward, tail, head)
        dirty.states[upper] = True
        for other in side.arc[side.first[lower] : side.first[lower + 1]]:
            dirty.states[side.far[other]] = True


@loop
def list_arcs(dirty: Dirty, states: I32, out: I32) -> int:
    """Write those arcs of these states that have a changed leg, and return their number."""
    forward, backward, count = dirty.graph.forward, dirty.graph.backward, 0
    for place, state in enumerate(states):
        _expect_options(dirty, states, place)
        for arc in forward.arc[forward.first[state] : forward.first[state + 1]]:
            count = _list(dirty, arc, out, count)
        if state >= dirty.graph.core_size:
            for arc in backward.arc[backward.first[state] : backward.first[state + 1]]:
                count = _list(dirty, arc, out, count)
    return count


@step
def _expect_options(dirty: Dirty, states: I32, place: int) -> None:
    """Start loading what the coming states need, each thing from the last. Their arcs adjoin."""
    side, options, last = dirty.graph.forward, dirty.options, len(states) - 1
    soon, later, latest = (
        states[min(place + 3, last)],
        states[min(place + 6, last)],
        states[min(place + 9, last)],
    )
    prefetch(side.arc, side.first[latest])
    prefetch(dirty.graph.backward.arc, dirty.graph.backward.first[latest])
    if side.first[later] < len(side.arc):
        prefetch(options.first, side.arc[side.first[later]])
    if side.first[soon] < len(side.arc):
        option = options.first[side.arc[side.first[soon]]]
        prefetch(options.legs, 2 * option)
        prefetch(options.legs, 2 * option + 16)


@step
def _list(dirty: Dirty, arc: int, out: I32, count: int) -> int:
    options = dirty.options
    for option in range(options.first[arc], options.first[arc + 1]):
        one, other = options.legs[option, 0], options.legs[option, 1]
        if dirty.links[dirty.moves.link[one]] if other < 0 else dirty.arcs[one] | dirty.arcs[other]:
            out[count] = arc
            return count + 1
    return count
