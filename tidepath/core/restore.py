"""Restores the shortcuts after links have changed: level by level, each level on all cores."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, I32
from tidepath.compiled.pinning import pin
from tidepath.compiled.threads import core_count
from tidepath.core import dirty as marking
from tidepath.core.network import Network
from tidepath.core.relink import (
    UNCHANGED,
    Batch,
    LinkInputs,
    ShortcutInputs,
    repatch_links,
    repatch_shortcuts,
)
from tidepath.network.time.patches import PatchSet
from tidepath.network.time.timetable import Timetable

Repatch = Callable[[Batch, int], tuple[int, int]]

_CHUNK = 128  # links or states in a piece of work; fewer than this are not worth another thread
_DENSE = 0.05  # with this share of the links changed, it is quicker to look at every state
_LINK_ROWS, _SHORTCUT_ROWS = 8, 192  # that a changed link usually brings, at most
_ARC_ROWS = 12  # likewise for each arc, however many links change


def restore_core(
    network: Network, inputs: LinkInputs, changed: I32, links: PatchSet, shortcuts: PatchSet
) -> tuple[int, I32]:
    """Bring the two drafts up to date with the `changed` links.

    Returns how many shortcuts were relinked, and the core's arcs that changed.
    """
    hierarchy, (moves, options, _) = network.hierarchy, network.pinned
    dirty, relinked, core_arcs = pin(marking.new_dirty(network)), 0, changed[:0]
    scratch, inputs = _Scratch(len(dirty.arcs)), pin(inputs)
    links.reserve(_LINK_ROWS * len(changed))
    shortcuts.reserve(min(_SHORTCUT_ROWS * len(changed), _ARC_ROWS * len(dirty.arcs)))
    if is_dense := len(changed) > _DENSE * network.roads.link_count:
        dirty.states[:] = True

    def restore_links(some: I32) -> _Outcome:
        outcome = _repatch(partial(repatch_links, inputs), some, links, scratch)
        marking.mark_links(dirty, outcome.moved)
        return outcome

    def restore_arcs(legs: ShortcutInputs, states: I32) -> _Outcome:
        arcs = scratch.listed[: marking.list_arcs(dirty, states, scratch.listed)]
        outcome = _repatch(partial(repatch_shortcuts, legs), arcs, shortcuts, scratch)
        if is_dense:
            dirty.arcs[outcome.moved] = True
        elif states[0] >= hierarchy.graph.core_size:
            marking.mark_arcs(dirty, outcome.moved)
        return outcome

    with ThreadPoolExecutor(core_count(), "relink") as pool:
        _in_parts(pool, restore_links, changed, links)
        below = Timetable(network.typical, links.patches), moves, options, hierarchy.graph.floor_s
        legs = None
        for level in network.states_by_level:
            if len(states := level[dirty.states[level]]) == 0:
                continue
            if legs is None or legs.shortcuts.patches.rows is not shortcuts.patches.rows:
                table = pin(Timetable(hierarchy.typical, shortcuts.patches))
                legs = pin(ShortcutInputs(table, *below))
            outcomes = _in_parts(pool, partial(restore_arcs, legs), states, shortcuts)
            relinked += sum(outcome.tried for outcome in outcomes)
            if states[0] < hierarchy.graph.core_size:
                core_arcs = np.concatenate([outcome.moved for outcome in outcomes])
    links.finish()
    shortcuts.finish()
    return relinked, core_arcs


class _Outcome(NamedTuple):
    tried: int
    moved: I32
    left_over: list[tuple[I32, I32, F64]]  # for which the draft had no room


class _Scratch(threading.local):
    """Each thread keeps its own, since fresh pages cost more than the work in them."""

    def __init__(self, arc_count: int) -> None:
        self.listed = np.empty(arc_count, np.int32)
        self.make_room(8192)

    def make_room(self, room: int) -> None:
        self.rows, self.lines = np.empty((4 * room, 2)), np.empty((5, room, 2))


def _in_parts(
    pool: ThreadPoolExecutor, work: Callable[[I32], _Outcome], items: I32, draft: PatchSet
) -> list[_Outcome]:
    size = max(_CHUNK, len(items) // (8 * core_count()))
    parts = [items[start : start + size] for start in range(0, len(items), size)]
    outcomes = list(pool.map(work, parts) if len(parts) > 1 else map(work, parts))
    for outcome in outcomes:
        for piece in outcome.left_over:
            draft.replace(*piece)
    return outcomes


def _repatch(kernel: Repatch, functions: I32, draft: PatchSet, scratch: _Scratch) -> _Outcome:
    """Put the functions' new patches into the draft, with more room whenever it is stuck."""
    counts, done, left_over = np.empty(len(functions), np.int32), 0, []
    while done < len(functions):
        reached, used = kernel(Batch(functions, counts, scratch.rows, scratch.lines), done)
        moved = done + np.flatnonzero(counts[done:reached] != UNCHANGED)
        if not draft.fit_in(functions[moved], counts[moved], scratch.rows[:used]):
            left_over.append((functions[moved], counts[moved], scratch.rows[:used].copy()))
        if reached == done:
            scratch.make_room(len(scratch.rows))
        done = reached
    return _Outcome(len(functions), functions[counts != UNCHANGED], left_over)
