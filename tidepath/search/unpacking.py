"""Unpacks shortcuts into moves of the plain graph, by the best option at the time."""

import numpy as np

from tidepath.compiled.arrays import F32, I32
from tidepath.compiled.jit import loop, prefetch, step
from tidepath.core.hierarchy import MANY, Options
from tidepath.functions.polyline import NOISE_S
from tidepath.network.time.conditions import expect_link, is_live
from tidepath.network.time.patches import is_patched
from tidepath.network.time.timetable import expect_shape, expect_terms
from tidepath.search.costs import Costs, cross_move, cross_shortcut, expect
from tidepath.search.marks import CLEAR, expect_mark, mark_of

_NO_ROOM = -1


@loop
def unpack(
    costs: Costs, options: Options, floor_s: F32, stack: I32, depth: int, label: float, path: I32
) -> tuple[int, float]:
    """Drive the arcs `stack[:depth]`, last first, and write their moves in the order searched.

    Returns the number of moves and the true label at the end, which is infinite if the path is
    closed or does not fit.
    """
    count = 0
    if costs.contracted:
        depth = _expand(costs, options, stack, 0, depth, path)
    while depth > 0 and label < np.inf:
        depth -= 1
        move = ~stack[depth] if costs.contracted else stack[depth]
        if move < 0:
            option = _compare_options(costs, options, floor_s, stack[depth], label)
            top = _push_legs(costs, options, option, stack, depth)
            depth = _expand(costs, options, stack, depth, top, path[count:])
        elif count < len(path):
            path[count] = move
            count += 1
            label = cross_move(costs, move, label)
        else:
            depth = _NO_ROOM
    return count, np.inf if depth == _NO_ROOM else label


@loop
def _expand(costs: Costs, options: Options, stack: I32, base: int, top: int, spare: I32) -> int:
    """Unpack `stack[base:top]` as far as that needs no time, and return the new top.

    A move is left as its complement. Each round goes one level deeper into all the arcs, so that
    the waits for memory overlap.
    """
    room = min(len(spare), len(stack) - base - 2)
    grown = True
    while grown:
        if top - base > room:
            return _NO_ROOM
        for arc in stack[base:top]:
            prefetch(options.legs, 2 * options.first[max(arc, 0)])
            prefetch(options.contenders, arc)
            expect_mark(costs.marks, arc)
        count, grown = 0, False
        for arc in stack[base:top]:
            if count + 2 > room:
                return _NO_ROOM
            if arc >= 0 and _contenders(costs, options, arc) == 1:
                count, grown = _push_legs(costs, options, options.first[arc], spare, count), True
            else:
                spare[count] = arc
                count += 1
        for at in range(count):
            stack[base + at] = spare[at]
        top = base + count
    for arc in stack[base:top]:
        expect_link(costs.conditions, costs.moves.link[max(~arc, 0)])
    for arc in stack[base:top]:
        expect_shape(costs.conditions.typical, costs.moves.link[max(~arc, 0)])
    for arc in stack[base:top]:
        expect_terms(costs.conditions.typical, costs.moves.link[max(~arc, 0)])
    return top


@step
def _push_legs(costs: Costs, options: Options, option: int, stack: I32, top: int) -> int:
    sooner, later = options.legs[option, 0], options.legs[option, 1]
    if later < 0:
        prefetch(costs.moves.link, sooner)
        prefetch(costs.moves.delay_s, sooner)
        stack[top] = ~sooner
        return top + 1
    prefetch(options.first, sooner)
    prefetch(options.first, later)
    stack[top], stack[top + 1] = (sooner, later) if costs.backward else (later, sooner)
    return top + 2


@step
def _contenders(costs: Costs, options: Options, arc: int) -> int:
    """How many of the arc's leading options can be the best."""
    first, end = options.first[arc], options.first[arc + 1]
    typical: int = options.contenders[arc]
    if typical < min(end - first, MANY) and _is_calm(costs, options, arc, first, first + typical):
        return typical
    return int(end - first)


@step
def _is_calm(costs: Costs, options: Options, arc: int, first: int, end: int) -> bool:
    """Whether the arc, and these options of it, are as in typical traffic, under no rule."""
    patches = costs.shortcuts.patches
    if mark_of(costs.marks, patches, arc) != CLEAR:
        return False
    for option in range(first, end):
        one, other = options.legs[option, 0], options.legs[option, 1]
        if other < 0:
            if is_live(costs.conditions, costs.moves.link[one]):
                return False
        elif is_patched(patches, one) or is_patched(patches, other):
            return False
    return not is_patched(patches, arc)


@loop
def _compare_options(costs: Costs, options: Options, floor_s: F32, arc: int, label: float) -> int:
    first: int = options.first[arc]
    end = first + _contenders(costs, options, arc)
    for option in range(first, min(end, first + 3)):
        if options.legs[option, 1] >= 0:
            expect(costs, options.legs[option, 0])
            expect(costs, options.legs[option, 1])
    for leg in options.legs[first] if options.legs[first, 1] >= 0 else options.legs[first, :0]:
        expect_terms(costs.shortcuts.typical, leg)
    best, least = first, np.inf
    for option in range(first, end):
        one, other = options.legs[option, 0], options.legs[option, 1]
        if other < 0:
            finish = cross_move(costs, one, label)
        else:
            if costs.backward:
                one, other = other, one
            if label + floor_s[one] + floor_s[other] >= least:
                continue
            middle = cross_shortcut(costs, one, label)
            if middle + floor_s[other] >= least:
                continue
            finish = cross_shortcut(costs, other, middle)
        if finish < least:  # a tie keeps the earlier option, which is the plainer one
            best, least = option, finish - NOISE_S
    return best
