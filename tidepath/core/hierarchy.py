"""The contracted graph in the form that searches and updates read."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tidepath.compiled.arrays import F32, F64, I32, U8, U16, indices, offsets, set_length
from tidepath.compiled.jit import loop
from tidepath.core.graph import Graph, side
from tidepath.core.shortcuts import LOSES, POINTS_PER_TERM, PlainArcs, Work
from tidepath.functions.periodic import points_until
from tidepath.functions.pool import Pool
from tidepath.network.time import series
from tidepath.network.time.timeline import Timeline
from tidepath.network.time.timetable import MOST_TERMS, Typical
from tidepath.network.time.trends import Trends, fit_trends, no_trends

MANY = 255

_SLOT_S = 3600
_MOST_SLOTS = 96


class Options(NamedTuple):
    """The ways to drive arc `a` are `legs[first[a]:first[a + 1]]`.

    A row is two arcs that meet at a lower state, or an arc of the plain graph and -1.
    """

    first: I32
    legs: I32
    contenders: U8  # per arc: in typical traffic only so many leading options matter; or MANY


class PointIndex(NamedTuple):
    """At least `before[slot, arc]` points of a core arc lie before that slot of the tape.

    A search reads the arcs of one state in one slot, so they are neighbours here.
    """

    before: U16
    slots_per_tick: float


class Hierarchy(NamedTuple):
    """Its core arcs have trends where their links allow, and else the point index."""

    graph: Graph
    typical: Typical
    point_index: PointIndex
    options: Options
    level: I32  # per state; an arc's options meet below the level of both its ends
    trends: Trends = no_trends()


class Arranged(NamedTuple):
    """The contracted graph in its final order, with its functions yet to be stored."""

    graph: Graph
    options: Options
    level: I32
    number: I32  # per state of the plain graph: its number here
    own: Pool  # empty for a series
    terms: NDArray[np.int16]  # per arc, as a series

    @property
    def core_arcs(self) -> Pool:
        core = slice(self.graph.forward.first[self.graph.core_size])
        return Pool(self.own.start[core], self.own.size[core], self.own.points)


def arrange(work: Work, nearby_order: I32) -> Arranged:
    """The core's states come first, and all are in `nearby_order`. This empties `work`."""
    in_core = work.states["rank"] < 0
    order = nearby_order[np.argsort(~in_core[nearby_order], kind="stable")]
    number = _inverse(order)
    level = np.where(in_core, work.states["level"].max() + 1, work.states["level"])[order]

    tail, head = number[work.arcs["tail"]], number[work.arcs["head"]]
    descends = level[tail] > level[head]
    arc_order = np.argsort(2 * np.where(descends, head, tail).astype(np.int64) + descends)
    tail, head = tail[arc_order], head[arc_order]
    own = Pool(work.arcs["start"][arc_order], work.arcs["size"][arc_order], work.points)
    floor_s, terms = work.arcs["floor_s"][arc_order], work.arcs["terms"][arc_order]
    options = _options(work, _inverse(arc_order), floor_s)
    del arc_order, descends
    graph = Graph(
        forward=side(tail, head, len(order), level[tail] <= level[head]),
        backward=side(head, tail, len(order), level[tail] >= level[head]),
        floor_s=floor_s,
        core_size=int(in_core.sum()),
    )
    return Arranged(graph, options, level.astype(np.int32), number, own, terms)


def store_functions(arranged: Arranged, plain: PlainArcs, grid: F64) -> tuple[Hierarchy, Typical]:
    """The hierarchy, and the links' functions among its points. Empties the points of both."""
    graph, options, level, _, own, terms = arranged
    core, timeline = arranged.core_arcs, plain.links.timeline
    trends = fit_trends(plain.links, grid, core)
    index = _index(core, timeline, wanted=len(trends.grid) == 0)
    if len(trends.grid) > 0:
        most_terms = np.minimum(MOST_TERMS, core.size // POINTS_PER_TERM)
        core.size[terms[: len(core.size)] <= most_terms] = 0
    arcs = np.flatnonzero(own.size == 0).astype(np.int32)
    lower = np.minimum(level[graph.backward.far[arcs]], level[graph.forward.far[arcs]])
    arcs = arcs[np.argsort(lower, kind="stable")]
    legs = options.legs[options.first[arcs]], int(terms[arcs].sum())
    typical, links = series.store(
        own, series.Legs(arcs, *legs, plain.link, plain.delay_s), plain.links
    )
    return Hierarchy(graph, typical, index, options, level, trends), links


def _index(core: Pool, timeline: Timeline, wanted: bool) -> PointIndex:
    slots = int(min(max(timeline.period_s // _SLOT_S, 24), _MOST_SLOTS))
    before = np.empty((slots if wanted else 0, len(core.size)), np.uint16)
    index = PointIndex(before, slots * timeline.tick_s / timeline.period_s)
    _fill_index(core, index)
    return index


@loop
def _fill_index(core: Pool, index: PointIndex) -> None:
    for arc in range(index.before.shape[1]):
        points = core.points[core.start[arc] : core.start[arc] + core.size[arc]]
        for slot in range(len(index.before)):
            index.before[slot, arc] = min(
                points_until(points, slot / index.slots_per_tick - 1), 2**16 - 1
            )


def _options(work: Work, arc_number: I32, floor_s: F32) -> Options:
    options = work.options
    contends = (options["outcome"] != LOSES) & (
        indices(options) >= work.arcs["ruler"][options["arc"]]
    )
    arc = arc_number[options["arc"]]
    legs = np.column_stack([options["first"], options["second"]])
    for array in (work.states, work.arcs, options):
        set_length(array, 0)
    linked = legs[:, 1] >= 0
    least = np.zeros(len(legs), np.float32)
    legs[linked] = arc_number[legs[linked]]
    least[linked] = floor_s[legs[linked]].sum(axis=1)
    count = len(arc_number)
    return Options(
        first=offsets(np.bincount(arc, minlength=count)).astype(np.int32),
        legs=legs[np.lexsort((least, ~contends, arc))],
        contenders=np.minimum(np.bincount(arc[contends], minlength=count), MANY).astype(np.uint8),
    )


def _inverse(order: NDArray[np.integer]) -> I32:
    inverse = np.empty(len(order), np.int32)
    inverse[order] = indices(order)
    return inverse
