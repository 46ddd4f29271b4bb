"""Restores the shortcuts after links have changed: level by level, each level on all cores."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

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
Piece = tuple[I32, I32, F64]  # as `PatchSet.replace` takes them

_CHUNK = 256  # functions in a piece of work; fewer than this are not worth another thread
_LINK_ROWS, _SHORTCUT_ROWS = 8, 128  # that a changed link usually brings, at most


def restore_core(
    network: Network, inputs: LinkInputs, changed: I32, links: PatchSet, shortcuts: PatchSet
) -> tuple[int, I32]:
    """Bring the two drafts up to date with the `changed` links.

    Returns how many shortcuts were relinked, and the core's arcs that changed.
    """
    hierarchy, (moves, options, _) = network.hierarchy, network.pinned
    dirty, relinked = pin(marking.new_dirty(network)), 0
    listed = np.empty(len(dirty.arcs), np.int32)
    core_arcs = listed[:0]
    links.reserve(_LINK_ROWS * len(changed))
    shortcuts.reserve(_SHORTCUT_ROWS * len(changed))
    with ThreadPoolExecutor(core_count(), "relink") as pool:
        repatch = _Repatcher(pool)
        marking.mark_links(dirty, repatch(partial(repatch_links, pin(inputs)), changed, links))
        below = Timetable(network.typical, links.patches), moves, options, hierarchy.graph.floor_s

        def pinned_legs() -> ShortcutInputs:
            return pin(ShortcutInputs(pin(Timetable(hierarchy.typical, shortcuts.patches)), *below))

        legs = pinned_legs()
        for states in network.states_by_level:
            arcs = listed[: marking.list_arcs(dirty, states, listed)]
            if len(arcs) == 0:
                continue
            moved = repatch(partial(repatch_shortcuts, legs), arcs, shortcuts)
            if legs.shortcuts.patches.rows is not shortcuts.patches.rows:
                legs = pinned_legs()
            relinked += len(arcs)
            if states[0] < hierarchy.graph.core_size:
                core_arcs = moved
            else:
                marking.mark_arcs(dirty, moved)
    links.finish()
    shortcuts.finish()
    return relinked, core_arcs


class _Scratch(threading.local):
    """Each thread keeps its own, since fresh pages cost more than the work in them."""

    def __init__(self) -> None:
        self.make_room(8192)

    def make_room(self, room: int) -> None:
        self.rows, self.lines = np.empty((4 * room, 2)), np.empty((5, room, 2))


class _Repatcher:
    def __init__(self, pool: ThreadPoolExecutor) -> None:
        self._pool, self._own = pool, _Scratch()

    def __call__(self, kernel: Repatch, functions: I32, draft: PatchSet) -> I32:
        """Put the functions' new patches into the draft, and return those that changed."""
        counts = np.empty(len(functions), np.int32)
        size = max(_CHUNK, len(functions) // (16 * core_count()))
        parts = [slice(start, start + size) for start in range(0, len(functions), size)]

        def work(part: slice) -> list[Piece]:
            pieces = self._run(kernel, functions[part], counts[part])
            return [(*piece[:2], piece[2].copy()) for piece in pieces if not draft.fit_in(*piece)]

        for left_over in list(self._pool.map(work, parts) if len(parts) > 1 else map(work, parts)):
            for piece in left_over:
                draft.replace(*piece)
        return functions[counts != UNCHANGED]

    def _run(self, kernel: Repatch, functions: I32, counts: I32) -> Iterator[Piece]:
        """Run the kernel to the end, with more room whenever it is stuck."""
        done, own = 0, self._own
        while done < len(functions):
            batch = Batch(functions, counts, own.rows, own.lines)
            reached, used = kernel(batch, done)
            if reached == done:
                own.make_room(len(own.rows))
            moved = done + np.flatnonzero(counts[done:reached] != UNCHANGED)
            yield functions[moved], counts[moved], batch.rows[:used]
            done = reached
