"""Kernels that recompute the patch of a link or a shortcut, and say where it changed.

Each works through a list of functions. For each it reports the number of rows that it wrote, or
`UNCHANGED`, and the interval of departures in which the function now differs from before.
"""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F32, F64, I32
from tidepath.compiled.jit import loop, step
from tidepath.core.hierarchy import Options
from tidepath.core.network import Moves
from tidepath.functions import polyline
from tidepath.functions.polyline import MINIMUM, NOISE_S
from tidepath.network.time.conditions import Conditions
from tidepath.network.time.live_links import link_patch
from tidepath.network.time.patches import expect_patch, is_patched, patch_rows
from tidepath.network.time.timetable import (
    NO_ROOM,
    Timetable,
    expect_terms,
    typical_departure,
    typical_window,
    window,
)

UNCHANGED = -2

_SAME_S = 1e-3  # above the rounding of stored functions


class Batch(NamedTuple):
    functions: I32
    intervals: F64  # per function: where a shortcut may have changed; afterwards, where it did
    counts: I32
    rows: F64
    scratch: F64  # five polylines


class LinkInputs(NamedTuple):
    conditions: Conditions
    links: Timetable  # as they were
    horizon: tuple[float, float]


class ShortcutInputs(NamedTuple):
    shortcuts: Timetable  # new below the level in hand, old from there up
    links: Timetable
    moves: Moves
    options: Options
    floor_s: F32
    oldest_s: float  # no link has live traffic before this


@loop
def repatch_links(inputs: LinkInputs, batch: Batch, done: int) -> tuple[int, int]:
    """Go on from function `done` while there is room. Returns how far, and the rows written."""
    used = 0
    for at in range(done, len(batch.functions)):
        link = batch.functions[at]
        count = link_patch(inputs.conditions, link, inputs.horizon, batch.scratch)
        if count == NO_ROOM or used + count > len(batch.rows):
            return at, used
        patch = batch.scratch[0, :count]
        if not _note_link_change(inputs.links, link, patch, batch.intervals[at], batch.scratch):
            return at, used
        batch.counts[at] = polyline.extend(batch.rows[used:], 0, patch)
        used += batch.counts[at]
    return len(batch.functions), used


@loop
def _note_link_change(links: Timetable, link: int, patch: F64, interval: F64, scratch: F64) -> bool:
    old = links.patches.rows[patch_rows(links.patches, link)]
    if len(old) == 0 or len(patch) == 0:
        either = old if len(patch) == 0 else patch
        interval[0], interval[1] = (either[0, 0], either[-1, 0]) if len(either) else (np.inf, 0.0)
        return True
    before = window(links, link, patch[0, 0], patch[-1, 0], scratch[1], 0)
    if before == NO_ROOM:
        return False
    start, end = polyline.differing_span(scratch[1, :before], patch, NOISE_S)
    if old[0, 0] < patch[0, 0]:
        start, end = old[0, 0], max(end, min(old[-1, 0], patch[0, 0]))
    if old[-1, 0] > patch[-1, 0]:
        start, end = min(start, max(old[0, 0], patch[-1, 0])), old[-1, 0]
    interval[0], interval[1] = start, end
    return True


@loop
def repatch_shortcuts(inputs: ShortcutInputs, batch: Batch, done: int) -> tuple[int, int]:
    """As `repatch_links`, for shortcuts that do not depend on each other."""
    used = 0
    for at in range(done, len(batch.functions)):
        _expect_legs(inputs, batch.functions[min(at + 2, len(batch.functions) - 1)])
        count = _repatch(
            inputs, batch.functions[at], batch.intervals[at], batch.rows[used:], batch.scratch
        )
        if count == NO_ROOM:
            return at, used
        batch.counts[at] = count
        used += max(count, 0)
    return len(batch.functions), used


@step
def _expect_legs(inputs: ShortcutInputs, arc: int) -> None:
    options, shortcuts = inputs.options, inputs.shortcuts
    expect_terms(shortcuts.typical, arc)
    expect_patch(shortcuts.patches, arc)
    for option in range(options.first[arc], options.first[arc + 1]):
        if options.legs[option, 1] >= 0:
            expect_patch(shortcuts.patches, options.legs[option, 0])
            expect_patch(shortcuts.patches, options.legs[option, 1])


@loop
def _repatch(inputs: ShortcutInputs, arc: int, interval: F64, out: F64, scratch: F64) -> int:
    shortcuts = inputs.shortcuts
    old = shortcuts.patches.rows[patch_rows(shortcuts.patches, arc)]
    if not _has_live_option(inputs, arc):
        if len(old) == 0:
            return UNCHANGED
        interval[0], interval[1] = old[0, 0], old[-1, 0]
        return 0
    count = _link_options(inputs, arc, interval[0], interval[1], scratch)
    before = window(shortcuts, arc, interval[0], interval[1], scratch[1], 0)
    if count == NO_ROOM or before == NO_ROOM:
        return NO_ROOM
    fresh = scratch[0, :count]
    start, end = polyline.differing_span(scratch[1, :before], fresh, _SAME_S)
    if start >= end:
        return UNCHANGED
    if len(old) == 0:
        count = _trim(inputs, arc, fresh, start, end, out)
    else:
        count = _splice(inputs, arc, fresh, out, scratch)
    if count != NO_ROOM:
        interval[0], interval[1] = start, end
    return count


@step
def _has_live_option(inputs: ShortcutInputs, arc: int) -> bool:
    options, patches = inputs.options, inputs.shortcuts.patches
    for option in range(options.first[arc], options.first[arc + 1]):
        one, other = options.legs[option, 0], options.legs[option, 1]
        if other < 0:
            if is_patched(inputs.links.patches, inputs.moves.link[one]):
                return True
        elif is_patched(patches, one) or is_patched(patches, other):
            return True
    return False


@loop
def _link_options(inputs: ShortcutInputs, arc: int, start: float, end: float, scratch: F64) -> int:
    """Write the minimum over the arc's options, from `start` to `end`, into `scratch[0]`."""
    options, best, linked, merged = inputs.options, scratch[0], scratch[3], scratch[4]
    size, slowest = 0, np.inf
    for option in range(options.first[arc], options.first[arc + 1]):
        count = _link_option(inputs, option, start, end, slowest, scratch)
        if count == NO_ROOM or 2 * (size + count) > len(merged):
            return NO_ROOM
        if count == 0:
            continue
        line = linked[:count]
        if size > 0:
            count, least_gap, most_gap = polyline.combine(line, best[:size], MINIMUM, merged)
            if least_gap > -NOISE_S:
                continue
            line = merged[:count] if most_gap > 0 else line
        size = polyline.extend(best, 0, line[: polyline.simplify(line, NOISE_S)])
        slowest = polyline.bounds(best[:size])[1]
    return size


@step
def _link_option(
    inputs: ShortcutInputs, option: int, start: float, end: float, slowest: float, scratch: F64
) -> int:
    """Write the option into `scratch[3]`, or return 0 if it never takes less than `slowest`."""
    first, second = scratch[1], scratch[2]
    one, other = inputs.options.legs[option, 0], inputs.options.legs[option, 1]
    if other < 0:
        delay = inputs.moves.delay_s[one]
        size = polyline.append(first, polyline.append(first, 0, start, delay), end, delay)
        count = window(inputs.links, inputs.moves.link[one], start + delay, end + delay, second, 0)
    else:
        if inputs.floor_s[one] + inputs.floor_s[other] >= slowest:
            return 0
        size = window(inputs.shortcuts, one, start, end, first, 0)
        if size == NO_ROOM:
            return NO_ROOM
        if polyline.bounds(first[:size])[0] + inputs.floor_s[other] >= slowest:
            return 0
        soonest = start + first[0, 1]
        count = window(
            inputs.shortcuts, other, soonest, max(soonest, end + first[size - 1, 1]), second, 0
        )
    if count == NO_ROOM or size + count > len(first):
        return NO_ROOM
    return polyline.link(first[:size], second[:count], scratch[3])


@loop
def _splice(inputs: ShortcutInputs, arc: int, fresh: F64, out: F64, scratch: F64) -> int:
    """Write the old patch with `fresh` in its place, less the ends that are typical."""
    shortcuts, whole = inputs.shortcuts, scratch[1]
    old = shortcuts.patches.rows[patch_rows(shortcuts.patches, arc)]
    count = 0
    if old[0, 0] < fresh[0, 0]:
        count = window(shortcuts, arc, old[0, 0], fresh[0, 0], whole, 0)
    if count == NO_ROOM or count + len(fresh) > len(whole):
        return NO_ROOM
    count = polyline.extend(whole, count, fresh)
    if old[-1, 0] > fresh[-1, 0]:
        count = window(shortcuts, arc, fresh[-1, 0], old[-1, 0], whole, count)
    if count == NO_ROOM:
        return NO_ROOM
    size = typical_window(shortcuts.typical, arc, whole[0, 0], whole[count - 1, 0], scratch[2], 0)
    if size == NO_ROOM:
        return NO_ROOM
    start, end = polyline.differing_span(whole[:count], scratch[2, :size], _SAME_S)
    return _trim(inputs, arc, whole[:count], start, end, out)


@loop
def _trim(inputs: ShortcutInputs, arc: int, line: F64, start: float, end: float, out: F64) -> int:
    """Write the part of a patch that is not typical, less what live traffic no longer reaches."""
    if len(line) + 2 > len(out):
        return NO_ROOM
    start = max(start, typical_departure(inputs.shortcuts.typical, arc, inputs.oldest_s - 1))
    if start >= end:
        return 0
    return polyline.simplify(out[: polyline.cut(line, start, end, out, 0)], NOISE_S)
