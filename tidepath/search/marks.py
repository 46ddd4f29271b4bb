"""Marks the shortcuts whose time a vehicle's rules can change. The others are crossed as stored.

A mark is `CLEAR`; one more than the only schedule that matters, while it is on; `MIXED`; or, if no
option can be driven at any time, `CLOSED`, or `NO_THROUGH` but for an exemption.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from tidepath.compiled.arrays import I32, I64
from tidepath.compiled.jit import loop, prefetch, step
from tidepath.compiled.pinning import pin
from tidepath.core.graph import Graph
from tidepath.core.hierarchy import MANY, Options
from tidepath.core.live import Traffic
from tidepath.core.network import Network
from tidepath.core.vehicles.rulebook import Rulebook
from tidepath.network.time.patches import Patches, is_patched
from tidepath.rules import binding as bound
from tidepath.rules.binding import Binding, gate_of, move_marks

CLEAR, MIXED, NO_THROUGH, CLOSED = 0, -1, -2, -3
TYPICAL, LIVE = 0, 1

_MOST_SCHEDULES = 2**15 - 2

Codes = NDArray[np.int16]


class Marks(NamedTuple):
    # Per arc: the mark of the options that matter in typical traffic, and that of all options.
    codes: Codes  # empty where no rule binds
    options: Options
    floor_s: NDArray[np.float32]
    doubts: I64  # one count: of the crossings that were too much work, and gave a lower bound


_CODES: WeakKeyDictionary[Rulebook, Codes] = WeakKeyDictionary()


def marks_for(traffic: Traffic, contracted: bool) -> Marks:
    network, rulebook = traffic.network, traffic.rulebook
    codes = np.empty((0, 2), np.int16)
    if contracted and len(traffic.conditions.binding.link_marks):
        if rulebook not in _CODES:
            _CODES[rulebook] = _find_codes(network, rulebook.binding)
        codes = _CODES[rulebook]
    hierarchy = network.hierarchy
    return Marks(codes, hierarchy.options, hierarchy.graph.floor_s, np.zeros(1, np.int64))


@step
def expect_mark(marks: Marks, arc: int) -> None:
    if len(marks.codes) > 0:
        prefetch(marks.codes, 2 * arc)


@step
def mark_of(marks: Marks, patches: Patches, arc: int) -> int:
    if len(marks.codes) == 0 or marks.codes[arc, LIVE] == CLEAR:
        return CLEAR
    return int(marks.codes[arc, LIVE if is_patched(patches, arc) else TYPICAL])


def _find_codes(network: Network, binding: Binding) -> Codes:
    hierarchy = network.hierarchy
    codes = np.zeros((len(hierarchy.graph.floor_s), 2), np.int16)
    rising = np.concatenate(network.states_by_level)
    graph, options = pin(hierarchy.graph), network.pinned.options
    _mark_arcs(pin(binding), graph, options, network.moves.link, rising, codes)
    return codes


@loop
def _mark_arcs(
    binding: Binding, graph: Graph, options: Options, move_link: I32, rising: I32, codes: Codes
) -> None:
    for state in rising:
        for at in range(graph.forward.first[state], graph.forward.first[state + 1]):
            _mark_arc(binding, options, move_link, graph.forward.arc[at], codes)
        if state >= graph.core_size:
            for at in range(graph.backward.first[state], graph.backward.first[state + 1]):
                _mark_arc(binding, options, move_link, graph.backward.arc[at], codes)


@loop
def _mark_arc(binding: Binding, options: Options, move_link: I32, arc: int, codes: Codes) -> None:
    first, contenders = options.first[arc], options.contenders[arc]
    typical, live, most_open = CLEAR, CLEAR, CLOSED
    for option in range(first, options.first[arc + 1]):
        one, other = options.legs[option, 0], options.legs[option, 1]
        if other < 0:
            usual = whole = _move_mark(binding, one, move_link[one])
        else:
            usual = _chained(codes[one, TYPICAL], codes[other, TYPICAL])
            whole = _chained(codes[one, LIVE], codes[other, LIVE])
        live, most_open = _chained(live, max(whole, MIXED)), max(most_open, whole)
        if option - first < contenders or contenders == MANY:
            typical = _chained(typical, max(usual, MIXED))
    if most_open < MIXED:
        typical = live = most_open
    codes[arc, TYPICAL], codes[arc, LIVE] = typical, live


@step
def _chained(one: int, other: int) -> int:
    if min(one, other) < CLEAR:
        return min(one, other)
    return max(one, other) if one == other or min(one, other) == CLEAR else MIXED


@step
def _move_mark(binding: Binding, move: int, link: int) -> int:
    marks = move_marks(binding, move, link)
    if marks == 0:
        return CLEAR
    if marks & bound.CLOSED:
        return CLOSED
    if marks & (bound.NO_THROUGH | bound.AVOIDED):
        return NO_THROUGH
    mark = MIXED if marks & bound.CAPPED else _rule_mark(binding, gate_of(binding, move, link))
    if len(binding.link_rule) > 0:
        mark = _chained(mark, _rule_mark(binding, binding.link_rule[link]))
    return mark


@loop
def _rule_mark(binding: Binding, rule: int) -> int:
    mark = CLEAR
    for at in range(binding.first_clause[rule], binding.first_clause[rule + 1]):
        schedule = binding.clauses[at].schedule
        mark = _chained(mark, schedule + 1 if 0 <= schedule < _MOST_SCHEDULES else MIXED)
    return mark
