"""Keeping private and destination-only roads for the ends of a trip.

A trip has up to three phases: leaving over such roads, the public road, and arriving over such
roads. A state gets a copy for each phase in which it can occur.

A *town* is a large network of public roads. Where only restricted roads join a town to a larger
one, a trip may cross them too, but no more often than it must: so the town can be reached, and its
own private roads are still no short cuts.
"""

from dataclasses import replace

import numpy as np

from tidepath.compiled.arrays import F64, I32, I64, U8, Bools
from tidepath.network.connectivity import (
    LEADS_TO_MAIN,
    REACHED_FROM_MAIN,
    is_main,
    reachable,
    sized_parts,
    strong_parts,
    ties_to,
    weak_parts,
)
from tidepath.network.roads import LinkFlag, RoadClass, Roads
from tidepath.network.turns import Turns
from tidepath.readers.osm.links import Streets
from tidepath.readers.osm.tags.words import Access

_LEAVING, _PUBLIC, _ARRIVING = range(3)
_MAIN_ROAD_WEIGHT = 1000


def with_trip_ends(streets: Streets, turns: Turns) -> Turns:
    """No through routes over restricted links and gates. Each state must belong to one link."""
    roads = streets.roads
    state_link = np.empty(turns.state_count, np.int32)
    state_link[turns.arc_head], state_link[turns.link_state] = turns.arc_link, turns.link_state
    before, after = state_link[turns.arc_tail], turns.arc_link
    restricted = roads.link_flags & LinkFlag.RESTRICTED != 0
    gated = streets.node_access[roads.link_head[before]] == Access.TRIP_ENDS
    gated &= after != streets.link_twin[before]
    public = ~(restricted[before] | restricted[after] | gated)
    if public.all():
        return turns

    towns, part, weight = _towns(roads, turns, public)
    largest = towns & _largest_in(strong_parts(turns), part, weight * towns)
    inward = _crossings(towns, largest, turns.arc_tail, turns.arc_head, public)
    outward = _crossings(towns, largest, turns.arc_head, turns.arc_tail, public)

    # A public road that lies behind restricted ones is an end of a trip too, even if a road that a
    # car may not always take leads there as well.
    sure = (
        public & ~streets.bars_cars(turns.arc_rule) & ~streets.bars_cars(streets.link_rule)[after]
    )
    sure_towns = towns if np.array_equal(sure, public) else _towns(roads, turns, sure)[0]
    behind = _either_way(streets, ties_to(towns, turns))
    behind &= ~_either_way(streets, ties_to(sure_towns, turns.with_arcs(sure)))
    can_leave = restricted | (behind & LEADS_TO_MAIN != 0)
    can_arrive = restricted | (behind & REACHED_FROM_MAIN != 0)

    start_phase = np.where(can_leave, _LEAVING, _PUBLIC)
    steps: list[tuple[Bools, int, int | I64]] = [
        (can_leave[before], _LEAVING, start_phase[after]),
        (public, _PUBLIC, _PUBLIC),
        (~public & outward, _PUBLIC, start_phase[after]),
        (~public & ~restricted[before] & (can_arrive[after] | inward), _PUBLIC, _ARRIVING),
        (can_arrive[after] | inward, _ARRIVING, _ARRIVING),
    ]
    arc = np.concatenate([np.flatnonzero(taken) for taken, _, _ in steps])
    tail = np.concatenate([(3 * turns.arc_tail + phase)[taken] for taken, phase, _ in steps])
    head = np.concatenate([(3 * turns.arc_head + phase)[taken] for taken, _, phase in steps])
    start = 3 * turns.link_state + start_phase
    delay_s, rule = turns.arc_delay_s[arc], turns.arc_rule[arc]
    phased = Turns(3 * turns.state_count, tail, head, after[arc], delay_s, start, rule)
    return _without_unused_states(phased)


def _towns(roads: Roads, turns: Turns, public: Bools) -> tuple[Bools, I32, F64]:
    """Per state: whether it is in a town, its part of the public roads, and that part's weight."""
    part, size_m = sized_parts(roads, turns.with_arcs(public))
    # Main roads tell a town from an estate, however many streets that has.
    main_roads_m = roads.link_length_m * (roads.link_class <= RoadClass.TERTIARY)
    weight = size_m + _MAIN_ROAD_WEIGHT * np.bincount(
        part[turns.link_state], main_roads_m, len(part)
    )[part] * (size_m > 0)
    return is_main(size_m) | _largest_in(weak_parts(turns), part, weight), part, weight


def _largest_in(group: I32, part: I32, size: F64) -> Bools:
    """The states of the largest part in each group of states."""
    order = np.lexsort((part, -size, group))
    first = order[np.diff(group[order], prepend=-1) != 0]
    return np.isin(part, part[first]) & (size > 0)


def _crossings(towns: Bools, largest: Bools, tail: I32, head: I32, public: Bools) -> Bools:
    """The arcs into and within the lesser towns that add no needless entry into a town.

    Entries are counted from the `largest` towns. With `tail` and `head` swapped, these are exits.
    """
    from scipy.sparse import csgraph, csr_array  # slow to import

    if np.array_equal(towns, largest):
        return np.zeros(len(tail), bool)
    in_town = reachable(towns, tail[public], head[public])
    enters = (in_town[head] & ~(public & in_town[tail])).astype(np.float64)
    graph = csr_array((enters, (tail, head)), shape=(len(towns),) * 2)
    entries = csgraph.dijkstra(graph, indices=np.flatnonzero(largest), min_only=True)
    is_beyond = in_town & (entries > 0) & np.isfinite(entries)
    return np.asarray(is_beyond[head] & (entries[tail] + enters == entries[head]))


def _either_way(streets: Streets, marks: U8) -> U8:
    return marks | np.where(streets.link_twin >= 0, marks[streets.link_twin], marks)


def _without_unused_states(turns: Turns) -> Turns:
    starts = np.zeros(turns.state_count, bool)
    starts[turns.link_state] = True
    used = reachable(starts, turns.arc_tail, turns.arc_head)
    number = np.cumsum(used, dtype=np.int32) - 1
    kept = turns.with_arcs(used[turns.arc_tail])
    return replace(
        kept,
        state_count=int(used.sum()),
        arc_tail=number[kept.arc_tail],
        arc_head=number[kept.arc_head],
        link_state=number[kept.link_state],
    )
