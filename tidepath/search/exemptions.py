"""Finds the barred roads that a trip may use all the same, because one of its ends needs them.

The roads that a vehicle may always drive through hold *main parts*: large ones, in which every
state leads to every other. From an end outside them, a search finds the way to one, or to the
other end, that drives least on avoided roads and on those that are only for the ends of a trip.
That way is exempt. So are all roads for the ends of a trip that join up with the end itself.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from tidepath.compiled.arrays import F32, I32, U8, Bools
from tidepath.compiled.heap import clear, pop, push
from tidepath.compiled.jit import loop, step
from tidepath.core.graph import Side
from tidepath.core.live import Traffic
from tidepath.core.network import Moves, Network
from tidepath.core.vehicles.rulebook import Rulebook
from tidepath.network.location import Location
from tidepath.network.time.conditions import Conditions
from tidepath.rules.binding import AVOIDED, CLOSED, LOCAL, NO_MOVE, Binding, move_marks
from tidepath.search.space import Space
from tidepath.search.virtual_arcs import (
    Anchors,
    VirtualArcs,
    direct_virtual_arcs,
    leaving_virtual_arcs,
    reaching_virtual_arcs,
)

_BARRED = AVOIDED | CLOSED | LOCAL
_MAIN_STATES = 2000  # a part with so many is main, as is one of over half the largest's size
_CLOSED_COST = 1e9
LEAVES, REACHES = 1, 2


class Needs(NamedTuple):
    exempt: I32  # links, ascending
    closed: tuple[int, int] | None = None  # the move and the link of a rule that leaves no way


class _Parts(NamedTuple):
    is_main: Bools  # per state
    link_ties: bytearray  # per link: a trip freely `LEAVES` it for a main part, or `REACHES` it
    is_one: bool  # there is just one main part


NO_NEEDS = Needs(np.empty(0, np.int32))
_PARTS: WeakKeyDictionary[Rulebook, _Parts | None] = WeakKeyDictionary()


def is_plain_end(traffic: Traffic, place: Location, leaving: bool) -> bool:
    """Whether the place lies in a main part, and so needs nothing."""
    if (parts := _parts_for(traffic)) is None:
        return True
    links, tie = (place.leave_link, LEAVES) if leaving else (place.reach_link, REACHES)
    for link in links.tolist():
        if not parts.link_ties[link] & tie:
            return False
    return True


def are_plain_links(traffic: Traffic, links: I32, leaving: bool) -> Bools:
    """As `is_plain_end`, for each link."""
    if len(ties := link_ties(traffic)) == 0:
        return np.ones(len(links), np.bool_)
    return np.asarray(ties[links] & (LEAVES if leaving else REACHES) != 0)


def link_ties(traffic: Traffic) -> U8:
    """Per link, whether a trip freely `LEAVES` and `REACHES` it; empty if that is so of all."""
    parts = _parts_for(traffic)
    return np.frombuffer(parts.link_ties if parts else bytearray(), np.uint8)


def has_one_main_part(traffic: Traffic) -> bool:
    """If so, a trip needs no more than its two ends do by themselves."""
    parts = _parts_for(traffic)
    return parts is None or parts.is_one


def needs_of(
    traffic: Traffic,
    space: Space,
    origin: Location | None,
    destination: Location | None,
    whole_way: bool = False,
) -> Needs:
    """`whole_way` is for a trip whose ends lie in main parts that no free road joins."""
    if (parts := _parts_for(traffic)) is None:
        return NO_NEEDS
    network, needs = traffic.network, NO_NEEDS
    for place, leaving in ((origin, True), (destination, False)):
        if place is None or (not whole_way and is_plain_end(traffic, place, leaving)):
            continue
        count, move, link = _search_from_end(
            traffic.conditions,
            network.pinned.moves,
            network.plain.forward if leaving else network.plain.backward,
            network.roads.link_floor_s,
            parts.is_main[:0] if whole_way else parts.is_main,
            space,
            Anchors(origin.leave_link, origin.leave_share) if origin else _NOWHERE,
            Anchors(destination.reach_link, destination.reach_share) if destination else _NOWHERE,
            leaving,
        )
        if link >= 0:
            return Needs(needs.exempt, (move, link))
        if count:
            needs = Needs(np.union1d(needs.exempt, space.stack[:count]))
    return needs


_NOWHERE = Anchors(np.empty(0, np.int32), np.empty(0))


def _parts_for(traffic: Traffic) -> _Parts | None:
    """None if no road is barred for good, or kept for the ends of a trip."""
    try:
        return _PARTS[traffic.rulebook]
    except KeyError:
        parts = _PARTS[traffic.rulebook] = _find_parts(traffic.network, traffic.rulebook.binding)
        return parts


def _find_parts(network: Network, binding: Binding) -> _Parts | None:
    from scipy.sparse import csgraph, csr_array  # slow to import

    if len(binding.link_marks) == 0:
        return None
    moves, side, count = network.moves, network.plain.forward, network.state_count
    is_free_link = binding.link_marks & _BARRED == 0
    is_free = is_free_link[moves.link]
    if len(binding.move_rule):
        is_free &= (binding.rule_marks & _BARRED == 0)[binding.move_rule]
    if is_free.all() and is_free_link.all():
        return None
    heads = np.where(is_free, moves.head, moves.tail)[side.arc]
    graph = csr_array((np.ones(len(heads)), heads, side.first.copy()), shape=(count, count))
    graph.sum_duplicates()
    part = csgraph.connected_components(graph, connection="strong")[1]
    size = np.bincount(part)
    is_large = (size >= _MAIN_STATES) | (size > max(size.max() / 2, 1))
    is_main = is_large[part]
    ties = np.where(is_free_link & is_main[moves.link_state], LEAVES, 0).astype(np.uint8)
    ties[moves.link[is_free & is_main[moves.tail]]] |= REACHES
    return _Parts(is_main, bytearray(ties), int(is_large.sum()) == 1)


@loop
def _search_from_end(
    conditions: Conditions,
    moves: Moves,
    side: Side,
    floor_s: F32,
    is_main: Bools,
    space: Space,
    origin: Anchors,
    destination: Anchors,
    leaving: bool,
) -> tuple[int, int, int]:
    """Write the exempt links to `space.stack`.

    Returns their count, and the first closed move and link of the way; or -1 for those.
    """
    binding, arcs = conditions.binding, space.virtual_arcs
    left = leaving_virtual_arcs(origin, moves, floor_s, arcs)
    reached = left + reaching_virtual_arcs(destination, moves, floor_s, arcs[left:])
    end = reached + direct_virtual_arcs(origin, destination, floor_s, arcs[reached:])
    starts, goals = range(0, left), range(left, reached)
    if not leaving:
        starts, goals = goals, starts
    last_arc, last_state, shut_in = _find_way_out(
        binding, moves, side, floor_s, is_main, space, starts, goals, range(reached, end)
    )
    back = moves.tail if leaving else moves.head
    count, move, link = _exempt_way(binding, moves.link, back, space, last_arc, last_state)
    # What is shut in with the end belongs to it, like its own link.
    space.counters[0].stamp += 1
    for state in space.path[:shut_in]:
        space.marks[state].stamp = space.counters[0].stamp
    for at in starts:
        if arcs[at].link < 0 or _is_local(binding, NO_MOVE, arcs[at].link):
            shut_in = _visit(space, shut_in, arcs[at].state)
            count = count if arcs[at].link < 0 else _exempt(space, count, arcs[at].link)
    return _flood_local_roads(binding, moves, side, space, shut_in, count), move, link


@step
def _find_way_out(
    binding: Binding,
    moves: Moves,
    side: Side,
    floor_s: F32,
    is_main: Bools,
    space: Space,
    starts: range,
    goals: range,
    directs: range,
) -> tuple[int, int, int]:
    """Dijkstra over the time on barred roads. The ranges are places in `space.virtual_arcs`.

    Returns the way's last virtual arc and last state, each or -1, and how many states are nearer
    than its end. Those are left in `space.path`.
    """
    arcs, queue = space.virtual_arcs, space.mark_queue
    space.counters[0].stamp += 1
    clear(queue)
    least, last_arc, last_state, passed = np.inf, -1, -1, 0
    for at in directs:
        if _virtual_cost(binding, arcs, at) < least:
            least, last_arc = _virtual_cost(binding, arcs, at), at
    for at in starts:
        _offer(space, arcs[at].state, _virtual_cost(binding, arcs, at), ~at)
    while queue.size[0] > 0 and queue.key[0] < least:
        state = pop(queue)
        cost = space.marks[state].distance_s
        if len(is_main) > 0 and is_main[state]:
            least, last_arc, last_state = cost, -1, state
            break
        space.path[passed] = state
        passed += 1
        for at in goals:
            if arcs[at].state == state and cost + _virtual_cost(binding, arcs, at) < least:
                least, last_arc, last_state = cost + _virtual_cost(binding, arcs, at), at, state
        for move in side.arc[side.first[state] : side.first[state + 1]]:
            link = moves.link[move]
            _offer(space, side.far[move], cost + _cost(binding, move, link, floor_s[link]), move)
    clear(queue)
    while passed > 0 and not space.marks[space.path[passed - 1]].distance_s < least < np.inf:
        passed -= 1
    return last_arc, last_state, passed


@step
def _exempt_way(
    binding: Binding, move_link: I32, back: I32, space: Space, last_arc: int, state: int
) -> tuple[int, int, int]:
    """Retrace the way out. Returns as `_search_from_end` does."""
    arcs, count, closed_move, closed_link = space.virtual_arcs, 0, NO_MOVE, -1
    parent, is_last = ~last_arc, last_arc >= 0
    while is_last or state >= 0:
        if not is_last:
            parent = space.marks[state].parent
            state = -1 if parent < 0 else back[parent]
        is_last = False
        if parent < 0:
            move, link = arcs[~parent].move, arcs[~parent].link
            cost = _virtual_cost(binding, arcs, ~parent)
        else:
            move, link = parent, move_link[parent]
            cost = _cost(binding, move, link, 0.0)
        if cost >= _CLOSED_COST:
            closed_move, closed_link = move, link
        elif cost > 0:
            count = _exempt(space, count, link)
    return count, closed_move, closed_link


@loop
def _flood_local_roads(
    binding: Binding, moves: Moves, side: Side, space: Space, seeds: int, count: int
) -> int:
    done = 0
    while done < seeds:
        state = space.path[done]
        done += 1
        for move in side.arc[side.first[state] : side.first[state + 1]]:
            if _is_local(binding, move, moves.link[move]):
                count = _exempt(space, count, moves.link[move])
                seeds = _visit(space, seeds, side.far[move])
    return count


@step
def _is_local(binding: Binding, move: int, link: int) -> bool:
    return move_marks(binding, move, link) & _BARRED == LOCAL


@loop
def _cost(binding: Binding, move: int, link: int, seconds: float) -> float:
    marks = move_marks(binding, move, link)
    return _CLOSED_COST if marks & CLOSED else 1 + seconds if marks & _BARRED else 0.0


@loop
def _virtual_cost(binding: Binding, arcs: VirtualArcs, at: int) -> float:
    arc = arcs[at]
    return _cost(binding, arc.move, arc.link, arc.floor_s) if arc.end > arc.start else 0.0


@loop
def _offer(space: Space, state: int, cost: float, parent: int) -> None:
    mark = space.marks[state]
    if mark.stamp != space.counters[0].stamp or cost < mark.distance_s:
        mark.stamp, mark.distance_s, mark.parent = space.counters[0].stamp, cost, parent
        push(space.mark_queue, state, cost)


@step
def _visit(space: Space, seeds: int, state: int) -> int:
    if space.marks[state].stamp == space.counters[0].stamp:
        return seeds
    space.marks[state].stamp, space.path[seeds] = space.counters[0].stamp, state
    return seeds + 1


@step
def _exempt(space: Space, count: int, link: int) -> int:
    if count == len(space.stack):
        return count
    space.stack[count] = link
    return count + 1
