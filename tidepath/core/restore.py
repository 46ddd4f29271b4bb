"""Restores the shortcuts after links have changed: level by level, each level on all cores."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from tidepath.compiled.arrays import F64, I32, Bools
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

_CHUNK = 256  # functions in a piece of work; fewer than this are not worth another thread


def restore_core(
    network: Network, inputs: LinkInputs, changed: I32, links: PatchSet, shortcuts: PatchSet
) -> tuple[int, I32]:
    """Bring the two drafts up to date with the `changed` links.

    Returns how many shortcuts were relinked, and the core's arcs that changed.
    """
    hierarchy, (moves, options, _) = network.hierarchy, network.pinned
    dirty = pin(marking.new_dirty(hierarchy))
    listed, relinked = np.empty(len(dirty.next), np.int32), 0
    core_arcs = listed[:0]
    with ThreadPoolExecutor(core_count(), "relink") as pool:
        intervals = np.empty((len(changed), 2))
        _repatch(pool, partial(repatch_links, pin(inputs)), changed, intervals, links)
        marking.mark_links(dirty, moves, changed, intervals)
        unchanging = (
            Timetable(network.typical, links.patches),
            moves,
            options,
            hierarchy.graph.floor_s,
            links.oldest_s(),
        )

        def pinned_legs() -> ShortcutInputs:
            return pin(
                ShortcutInputs(pin(Timetable(hierarchy.typical, shortcuts.patches)), *unchanging)
            )

        legs = pinned_legs()
        for level in range(len(dirty.first)):
            arcs = np.sort(listed[: marking.list_level(dirty, level, listed)])
            if len(arcs) == 0:
                continue
            intervals = dirty.interval[arcs]
            moved = _repatch(pool, partial(repatch_shortcuts, legs), arcs, intervals, shortcuts)
            if legs.shortcuts.patches.rows is not shortcuts.patches.rows:
                legs = pinned_legs()
            marking.mark_parents(dirty, legs.shortcuts, arcs[moved], intervals[moved])
            relinked += len(arcs)
            if hierarchy.graph.core_size and level == len(dirty.first) - 1:
                core_arcs = arcs[moved]
    links.finish()
    shortcuts.finish()
    return relinked, core_arcs


def _repatch(
    pool: ThreadPoolExecutor, kernel: Repatch, functions: I32, intervals: F64, draft: PatchSet
) -> Bools:
    """Put the functions' new patches into the draft, and say which ones there were."""
    counts = np.empty(len(functions), np.int32)
    size = max(_CHUNK, len(functions) // (8 * core_count()))
    parts = [slice(start, start + size) for start in range(0, len(functions), size)]

    def work(part: slice) -> list[tuple[slice, F64]]:
        pieces = _run(kernel, functions[part], intervals[part], counts[part])
        return [(slice(part.start + a, part.start + b), rows) for a, b, rows in pieces]

    for pieces in list(pool.map(work, parts) if len(parts) > 1 else map(work, parts)):
        for piece, rows in pieces:
            moved = counts[piece] != UNCHANGED
            draft.replace(functions[piece][moved], counts[piece][moved], rows)
    return np.asarray(counts != UNCHANGED)


def _run(
    kernel: Repatch, functions: I32, intervals: F64, counts: I32
) -> list[tuple[int, int, F64]]:
    """Run the kernel to the end, with more room whenever it is stuck."""
    pieces, done, room = [], 0, 8192
    while done < len(functions):
        batch = Batch(functions, intervals, counts, np.empty((8 * room, 2)), np.empty((5, room, 2)))
        reached, used = kernel(batch, done)
        if reached == done:
            room *= 4
        else:
            pieces.append((done, reached, batch.rows[:used]))
        done = reached
    return pieces
