"""Searches and times many ordinary trips in one compiled call, which other threads run beside."""

import math

import numpy as np

from tidepath.compiled.arrays import F32, F64
from tidepath.compiled.jit import loop
from tidepath.core.live import Traffic
from tidepath.queries.routes.many_ends import ManyEnds
from tidepath.queries.routes.ordinary import drive_ordinary, find_ordinary
from tidepath.search.exemptions import are_plain_links
from tidepath.search.fastest.single import Setup, setup_for
from tidepath.search.path import DRIVEN, Driven
from tidepath.search.space import Space
from tidepath.search.virtual_arcs import Anchors

_MOST_LINKS = 1 << 16


def quick_times(
    traffic: Traffic,
    space: Space,
    origins: ManyEnds,
    destinations: ManyEnds,
    times: F64,
    backward: bool,
    k: float,
) -> F64:
    """Rows of departure, arrival, metres and free-flow seconds; NaN for a trip that is left."""
    is_ordinary = (origins.node != destinations.node) | (origins.node < 0)
    for ends in (origins, destinations):
        barred = np.append(0, np.cumsum(~are_plain_links(traffic, ends.link, ends is origins)))
        is_ordinary &= (np.diff(ends.first) > 0) & (np.diff(barred[ends.first]) == 0)
    times = np.where(is_ordinary, times, np.nan)
    setup, length_m = setup_for(traffic, "tdcalt", backward), traffic.network.roads.link_length_m
    driven, out = np.empty(_MOST_LINKS, DRIVEN), np.full((len(times), 4), np.nan)
    _answer(setup, space, origins, destinations, times, k, length_m, driven, out)
    if len(length_m) == 0:
        out[:, 2] = np.nan
    return out


@loop
def _answer(
    setup: Setup,
    space: Space,
    leaving: ManyEnds,
    reaching: ManyEnds,
    times: F64,
    k: float,
    length_m: F32,
    scratch: Driven,
    out: F64,
) -> None:
    for trip in range(len(times)):
        time = times[trip]
        if math.isnan(time):
            continue
        leave = slice(leaving.first[trip], leaving.first[trip + 1])
        reach = slice(reaching.first[trip], reaching.first[trip + 1])
        origin = Anchors(leaving.link[leave], leaving.share[leave])
        destination = Anchors(reaching.link[reach], reaching.share[reach])
        _, first, count, last = find_ordinary(setup, space, origin, destination, time, k)
        size, found = drive_ordinary(setup, space, first, count, last, time, length_m, scratch)
        if size > 0:
            out[trip, 0], out[trip, 1], out[trip, 2], out[trip, 3] = found
