"""Kernels that recompute the patch of a link or a shortcut.

Each works through a list of functions. For each it reports the number of rows that it wrote, or
`UNCHANGED`.
"""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F32, F64, I32
from tidepath.compiled.jit import loop, prefetch, step
from tidepath.core.hierarchy import Options
from tidepath.core.network import Moves
from tidepath.functions import polyline
from tidepath.functions.polyline import MINIMUM, NOISE_S
from tidepath.network.time.conditions import Conditions
from tidepath.network.time.live_links import link_patch
from tidepath.network.time.patches import Patches, expect_patch, patch_rows
from tidepath.network.time.timetable import (
    NO_ROOM,
    Timetable,
    departure,
    expect_entry,
    expect_terms,
    typical_window,
    window,
)

UNCHANGED = -2

_SAME_S = 1e-3  # above the rounding of stored functions
_SPARE_S = 1800.0  # of typical traffic at the ends of a patch: not worth finding and cutting off
_FINDING, _ENTRIES, _TERMS = 6, 4, 2  # so many arcs ahead, these parts of their legs are loaded


class Batch(NamedTuple):
    functions: I32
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


@loop
def repatch_links(inputs: LinkInputs, batch: Batch, done: int) -> tuple[int, int]:
    """Go on from function `done` while there is room. Returns how far, and the rows written."""
    used = 0
    for at in range(done, len(batch.functions)):
        link = batch.functions[at]
        count = link_patch(inputs.conditions, link, inputs.horizon, batch.scratch)
        if count == NO_ROOM or used + count > len(batch.rows):
            return at, used
        count = polyline.extend(batch.rows[used:], 0, batch.scratch[0, :count])
        batch.counts[at] = _unless_same(inputs.links.patches, link, batch.rows[used : used + count])
        used += max(batch.counts[at], 0)
    return len(batch.functions), used


@step
def _unless_same(patches: Patches, function: int, patch: F64) -> int:
    old = patches.rows[patch_rows(patches, function)]
    if len(old) != len(patch):
        return len(patch)
    for row in range(len(old)):
        if old[row, 0] != patch[row, 0] or old[row, 1] != patch[row, 1]:
            return len(patch)
    return UNCHANGED


@loop
def repatch_shortcuts(inputs: ShortcutInputs, batch: Batch, done: int) -> tuple[int, int]:
    """As `repatch_links`, for shortcuts that do not depend on each other."""
    used, last = 0, len(batch.functions) - 1
    for at in range(done, len(batch.functions)):
        for ahead in (_FINDING, _ENTRIES, _TERMS):
            _expect_legs(inputs, batch.functions[min(at + ahead, last)], ahead)
        arc = batch.functions[at]
        count = _repatch(inputs, arc, batch.rows[used:], batch.scratch)
        if count == NO_ROOM:
            return at, used
        patch = batch.rows[used : used + count]
        batch.counts[at] = _unless_same(inputs.shortcuts.patches, arc, patch)
        used += max(batch.counts[at], 0)
    return len(batch.functions), used


@step
def _expect_legs(inputs: ShortcutInputs, arc: int, part: int) -> None:
    options = inputs.options
    for option in range(options.first[arc], options.first[arc + 1]):
        one, other = options.legs[option, 0], options.legs[option, 1]
        if other < 0:
            _expect(inputs.links, inputs.moves.link[one], part)
        else:
            _expect(inputs.shortcuts, one, part)
            _expect(inputs.shortcuts, other, part)


@step
def _expect(table: Timetable, function: int, part: int) -> None:
    if part == _FINDING:
        prefetch(table.typical.first, function)
        prefetch(table.patches.span, 2 * function)
    elif part == _ENTRIES:
        expect_entry(table.typical, function)
        expect_patch(table.patches, function)
    else:
        expect_terms(table.typical, function)


@loop
def _repatch(inputs: ShortcutInputs, arc: int, out: F64, scratch: F64) -> int:
    """Write the arc's function for the departures that meet live traffic."""
    first, last = inputs.options.first[arc], inputs.options.first[arc + 1]
    start, end = lead_start, lead_end = _live_span(inputs, first)
    for option in range(first + 1, last):
        since, until = _live_span(inputs, option)
        start, end = min(start, since), max(end, until)
    if start >= end:
        return 0
    count, is_led = _link_options(inputs, arc, start, end, scratch)
    if count == NO_ROOM or count + 2 > len(out):
        return NO_ROOM
    fresh = scratch[0, :count]
    if is_led and inputs.options.contenders[arc] == 1:
        start, end = lead_start, lead_end
    elif lead_start > start + _SPARE_S or lead_end < end - _SPARE_S:
        size = typical_window(inputs.shortcuts.typical, arc, start, end, scratch[1], 0)
        if size == NO_ROOM:
            return NO_ROOM
        start, end = polyline.differing_span(fresh, scratch[1, :size], _SAME_S)
    if start >= end:
        return 0
    return polyline.simplify(out[: polyline.cut(fresh, start, end, out, 0)], NOISE_S)


@step
def _live_span(inputs: ShortcutInputs, option: int) -> tuple[float, float]:
    """The departures on which the option meets a patch; reversed if there are none."""
    one, other = inputs.options.legs[option, 0], inputs.options.legs[option, 1]
    if other < 0:
        start, end = _patch_span(inputs.links.patches, inputs.moves.link[one])
        return start - inputs.moves.delay_s[one], end - inputs.moves.delay_s[one]
    start, end = _patch_span(inputs.shortcuts.patches, one)
    since, until = _patch_span(inputs.shortcuts.patches, other)
    if since < until:
        start = min(start, departure(inputs.shortcuts, one, since))
        end = max(end, until - inputs.floor_s[one])
    return start, end


@step
def _patch_span(patches: Patches, function: int) -> tuple[float, float]:
    rows = patch_rows(patches, function)
    if rows.start >= rows.stop:
        return np.inf, -np.inf
    return patches.rows[rows.start, 0], patches.rows[rows.stop - 1, 0]


@loop
def _link_options(
    inputs: ShortcutInputs, arc: int, start: float, end: float, scratch: F64
) -> tuple[int, bool]:
    """Write the minimum over the arc's options, from `start` to `end`, into `scratch[0]`.

    Also says whether that is the first option throughout.
    """
    options, best, linked, merged = inputs.options, scratch[0], scratch[3], scratch[4]
    first, is_led = options.first[arc], True
    size = _link_option(inputs, first, start, end, np.inf, scratch, best)
    for option in range(first + 1, options.first[arc + 1] if size != NO_ROOM else 0):
        slowest = polyline.bounds(best[:size])[1]
        count = _link_option(inputs, option, start, end, slowest, scratch, linked)
        if count == NO_ROOM or 2 * (size + count) > len(merged):
            return NO_ROOM, False
        if count == 0:
            continue
        line = linked[:count]
        count, least_gap, most_gap = polyline.combine(line, best[:size], MINIMUM, merged)
        if least_gap <= -NOISE_S:
            line = merged[:count] if most_gap > 0 else line
            size, is_led = polyline.extend(best, 0, line[: polyline.simplify(line, NOISE_S)]), False
    return size, is_led


@loop
def _link_option(
    inputs: ShortcutInputs,
    option: int,
    start: float,
    end: float,
    slowest: float,
    scratch: F64,
    out: F64,
) -> int:
    """Write the option, or return 0 if it never takes less than `slowest`."""
    first, second = scratch[1], scratch[2]
    one, other = inputs.options.legs[option, 0], inputs.options.legs[option, 1]
    if other < 0:
        delay = inputs.moves.delay_s[one]
        count = window(inputs.links, inputs.moves.link[one], start + delay, end + delay, out, 0)
        for row in range(count):
            out[row, 0], out[row, 1] = out[row, 0] - delay, out[row, 1] + delay
        return count
    if inputs.floor_s[one] + inputs.floor_s[other] >= slowest:
        return 0
    size = window(inputs.shortcuts, one, start, end, first, 0)
    if size == NO_ROOM:
        return NO_ROOM
    least = polyline.bounds(first[:size])[0] if slowest < np.inf else 0.0
    if least + inputs.floor_s[other] >= slowest:
        return 0
    soonest = start + first[0, 1]
    latest = max(soonest, end + first[size - 1, 1])
    count = window(inputs.shortcuts, other, soonest, latest, second, 0)
    if count == NO_ROOM or size + count > len(out):
        return NO_ROOM
    if slowest < np.inf and least + polyline.bounds(second[:count])[0] >= slowest:
        return 0
    return polyline.link(first[:size], second[:count], out)
