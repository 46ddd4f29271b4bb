"""Keeping private and destination-only roads for the ends of a trip.

A trip has up to three phases: leaving over such roads, the public road, and arriving over such
roads. A state gets a copy for each phase in which it can occur.
"""

from dataclasses import replace

import numpy as np

from tidepath.compiled.arrays import I64, U8, Bools
from tidepath.network.connectivity import LEADS_TO_MAIN, REACHED_FROM_MAIN, connections, reachable
from tidepath.network.roads import LinkFlag
from tidepath.network.turns import Turns
from tidepath.readers.osm.access import Access
from tidepath.readers.osm.links import Streets

_LEAVING, _PUBLIC, _ARRIVING = range(3)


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

    # A public road that lies behind restricted ones is an end of a trip too.
    behind = _either_way(streets, connections(roads, turns))
    behind &= ~_either_way(streets, connections(roads, _with_arcs(turns, public)))
    can_leave = restricted | (behind & LEADS_TO_MAIN != 0)
    can_arrive = restricted | (behind & REACHED_FROM_MAIN != 0)

    start_phase = np.where(can_leave, _LEAVING, _PUBLIC)
    steps: list[tuple[Bools, int, int | I64]] = [
        (can_leave[before], _LEAVING, start_phase[after]),
        (public, _PUBLIC, _PUBLIC),
        (~public & ~restricted[before] & can_arrive[after], _PUBLIC, _ARRIVING),
        (can_arrive[before] & can_arrive[after], _ARRIVING, _ARRIVING),
    ]
    arc = np.concatenate([np.flatnonzero(taken) for taken, _, _ in steps])
    tail = np.concatenate([(3 * turns.arc_tail + phase)[taken] for taken, phase, _ in steps])
    head = np.concatenate([(3 * turns.arc_head + phase)[taken] for taken, _, phase in steps])
    start = 3 * turns.link_state + start_phase
    phased = Turns(3 * turns.state_count, tail, head, after[arc], turns.arc_delay_s[arc], start)
    return _without_unused_states(phased)


def _either_way(streets: Streets, marks: U8) -> U8:
    return marks | np.where(streets.link_twin >= 0, marks[streets.link_twin], marks)


def _with_arcs(turns: Turns, arcs: Bools) -> Turns:
    return replace(
        turns,
        arc_tail=turns.arc_tail[arcs],
        arc_head=turns.arc_head[arcs],
        arc_link=turns.arc_link[arcs],
        arc_delay_s=turns.arc_delay_s[arcs],
    )


def _without_unused_states(turns: Turns) -> Turns:
    starts = np.zeros(turns.state_count, bool)
    starts[turns.link_state] = True
    used = reachable(starts, turns.arc_tail, turns.arc_head)
    number = np.cumsum(used, dtype=np.int32) - 1
    kept = _with_arcs(turns, used[turns.arc_tail])
    return replace(
        kept,
        state_count=int(used.sum()),
        arc_tail=number[kept.arc_tail],
        arc_head=number[kept.arc_head],
        link_state=number[kept.link_state],
    )
