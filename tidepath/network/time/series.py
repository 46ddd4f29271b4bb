"""Stores most shortcuts as a short series of other functions, in place of their own breakpoints.

A shortcut has about the breakpoints of all its links, so every level of the hierarchy would repeat
them. One with a single contender is just its two legs, and they may be a series themselves.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F32, I32, offsets, set_length
from tidepath.compiled.jit import loop, step
from tidepath.compiled.threads import on_all_cores
from tidepath.errors import LimitError
from tidepath.functions.periodic import POINT, Points
from tidepath.functions.pool import Pool, compact
from tidepath.network.time.shapes import share_shapes
from tidepath.network.time.timetable import DELAY, Typical

_ROUNDS = 8  # in which the points move, so that few of them are ever held twice
_PARTS = 16  # in a round
_LEAST_PART = 256  # points


class Legs(NamedTuple):
    """What the arcs in `arcs` are made of, each listed after its legs."""

    arcs: I32
    legs: I32  # per listed arc, as in `Options`
    term_count: int  # of all, at most
    move_link: I32
    move_delay_s: F32


def store(own: Pool, legs: Legs, links: Typical) -> tuple[Typical, Typical]:
    """The functions of the arcs and of the links, in one array of points. Empties both sources."""
    shared = share_shapes(links)
    set_length(links.points, 0)
    count = len(own.size)
    room = np.empty(legs.term_count, POINT)
    series = Pool(np.zeros(count, np.int64), np.zeros(count, np.int32), room)
    _list_terms(own, legs, shared, series)
    ends = len(shared.points) + offsets(own.size + series.size)
    if ends[-1] >= 2**31 - 2:
        raise LimitError("the shortcuts have over 2^31 breakpoints; lower --expansion")
    first, points = ends.astype(np.int32), np.empty(ends[-1], POINT)
    for start in np.linspace(0, ends[0], _ROUNDS, endpoint=False, dtype=int)[::-1]:
        points[start : len(shared.points)] = shared.points[start:]
        set_length(shared.points, start)
    part_count = min((ends[-1] - ends[0]) // _LEAST_PART + 1, _ROUNDS * _PARTS)
    cuts = ends.searchsorted(np.linspace(ends[0], ends[-1], part_count + 1))
    parts = list(pairwise(cuts.tolist()))
    for at in range(0, len(parts), _PARTS):
        set_length(own.points, compact(own))
        some = parts[at : at + _PARTS]
        with on_all_cores(lambda part: _fill(own, series, *part, first, points), some) as filled:
            list(filled)
        own.size[: some[-1][1]] = 0
    set_length(own.points, 0)
    return Typical(links.timeline, first, points), shared._replace(points=points)


@loop
def _list_terms(own: Pool, legs: Legs, links: Typical, series: Pool) -> None:
    """Here a term names an arc by its number."""
    terms, used = series.points, 0
    for at in range(len(legs.arcs)):
        arc, start = legs.arcs[at], used
        if legs.legs[at, 1] < 0:
            move = legs.legs[at, 0]
            link = legs.move_link[move]
            place, size = links.first[link], links.first[link + 1] - links.first[link]
            used = _add(terms, start, used, DELAY, legs.move_delay_s[move])
            if size > 1:
                used = _add(terms, start, used, DELAY - 1 - place, size)
            else:
                entry = links.points[place]
                used = _add(terms, start, used, min(entry.tick, DELAY), entry.value_s)
        else:
            for leg in legs.legs[at]:
                if own.size[leg] == 1:
                    used = _add(terms, start, used, DELAY, own.points[own.start[leg]].value_s)
                elif own.size[leg] > 1:
                    used = _add(terms, start, used, leg, 0.0)
                for term in range(series.start[leg], series.start[leg] + series.size[leg]):
                    used = _add(terms, start, used, terms[term].tick, terms[term].value_s)
        series.start[arc], series.size[arc] = start, used - start


@step
def _add(terms: Points, start: int, used: int, function: int, delay_s: float) -> int:
    if function == DELAY and used > start and terms[used - 1].tick == DELAY:
        terms[used - 1].value_s += delay_s
    elif function != DELAY or delay_s > 0:
        terms[used].tick, terms[used].value_s = function, delay_s
        used += 1
    return used


@loop
def _fill(own: Pool, series: Pool, low: int, high: int, first: I32, points: Points) -> None:
    for arc in range(low, high):
        source = series if series.size[arc] > 0 else own
        for at in range(source.size[arc]):
            points[first[arc] + at] = source.points[source.start[arc] + at]
        for at in range(first[arc], first[arc] + series.size[arc]):
            term = points[at]
            if term.tick >= 0:
                start, end = first[term.tick], first[term.tick + 1]
                term.tick, term.value_s = DELAY - 1 - start, end - start
