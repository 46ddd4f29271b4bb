"""Prohibited turns, added to a turn graph."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from tidepath.errors import LimitError, UnknownLinkError
from tidepath.network.roads import Roads
from tidepath.network.turns import Turns

MAX_BANS = 1_000


def prohibit(roads: Roads, turns: Turns, bans: Iterable[tuple[int, int, int]]) -> Turns:
    """The turns without those that pass three nodes in a row, given by the input's ids."""
    banned_after: dict[int, list[int]] = defaultdict(list)
    for count, (before, via, after) in enumerate(bans, 1):
        if count > MAX_BANS:
            raise LimitError(f"at most {MAX_BANS:,} turns can be prohibited")
        arriving, leaving = _links_of_turn(roads, before, via, after)
        for link in arriving:
            banned_after[link] += leaving
    for link, banned in banned_after.items():
        for state in {turns.link_state[link], *turns.arc_head[turns.arc_link == link]}:
            turns = _split_state(turns, state, link, banned)
    return turns


def _links_of_turn(roads: Roads, before: int, via: int, after: int) -> tuple[list[int], list[int]]:
    """Each end is named by the next junction, or by the next shape node."""
    start, junction, end = roads.node(before), roads.node(via), roads.node(after)
    first = roads.link_first_segment
    comes = (roads.link_tail == start) | (roads.segment_tail[first[1:] - 1] == start)
    goes = (roads.link_head == end) | (roads.segment_head[first[:-1]] == end)
    arriving = np.flatnonzero(comes & (roads.link_head == junction)).tolist()
    leaving = np.flatnonzero(goes & (roads.link_tail == junction)).tolist()
    if not arriving or not leaving:
        tail, head = (via, after) if arriving else (before, via)
        raise UnknownLinkError(
            f"the turn {before},{via},{after} does not exist: no link leads from {tail} to {head}"
        )
    return arriving, leaving


def _split_state(turns: Turns, state: int, link: int, banned: list[int]) -> Turns:
    """Lead drivers who reach `state` by `link` to a copy of it that lacks the banned links."""
    copy = turns.state_count
    head = np.where((turns.arc_link == link) & (turns.arc_head == state), copy, turns.arc_head)
    link_state = turns.link_state.copy()
    if link_state[link] == state:
        link_state[link] = copy
    onward = np.flatnonzero(turns.arc_tail == state)
    onward = onward[~np.isin(turns.arc_link[onward], banned)]
    return Turns(
        copy + 1,
        np.append(turns.arc_tail, np.full(len(onward), copy, np.int32)),
        np.append(head, head[onward]),
        np.append(turns.arc_link, turns.arc_link[onward]),
        np.append(turns.arc_delay_s, turns.arc_delay_s[onward]),
        link_state,
    )
