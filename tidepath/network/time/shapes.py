"""Stores one *shape* for links whose functions differ only in scale, as those of a way do."""

import numpy as np

from tidepath.compiled.arrays import F32, I32, I64, offsets
from tidepath.compiled.jit import loop
from tidepath.functions import periodic
from tidepath.functions.periodic import POINT
from tidepath.functions.polyline import NOISE_S
from tidepath.network.time.timetable import DELAY, Typical

_FEWEST_POINTS = 4  # that are worth sharing
_OWN = -1


def share_shapes(links: Typical) -> Typical:
    """The same functions, within `NOISE_S`. The shapes lie after the last link's entry."""
    sizes = np.diff(links.first)
    model, scale = np.full(len(sizes), _OWN, np.int32), np.ones(len(sizes), np.float32)
    _find_models(links, sizes, model, scale)
    is_shared = np.bincount(model[model != _OWN], minlength=len(sizes)) > 1
    model[~is_shared[model]] = _OWN
    first = offsets(np.where(model == _OWN, sizes, 1))
    place = first[-1] + offsets(np.where(is_shared, sizes + 1, 0))
    shared = Typical(links.timeline, first.astype(np.int32), np.empty(place[-1], POINT))
    _write(links, model, scale, place, shared)
    return shared


@loop
def _find_models(links: Typical, sizes: I32, model: I32, scale: F32) -> None:
    """In each run of links that are alike, the slowest is the model: it is the most precise."""
    start, slowest, count, first = 0, _OWN, len(model), links.first
    for link in range(count + 1):
        if link < count and sizes[link] < _FEWEST_POINTS:
            continue
        if link < count and slowest != _OWN:
            is_slower = links.points[first[link]].value_s > links.points[first[slowest]].value_s
            larger, smaller = (link, slowest) if is_slower else (slowest, link)
            if _scale(links, larger, smaller) > 0:
                slowest = larger
                continue
        for member in range(start, link if slowest != _OWN else start):
            if sizes[member] >= _FEWEST_POINTS:
                scale[member] = _scale(links, slowest, member)
                model[member] = slowest if scale[member] > 0 else _OWN
        start, slowest = link, link


@loop
def _scale(links: Typical, model: int, link: int) -> float:
    """By which the model's function becomes the link's; 0 if there is none."""
    shape = links.points[links.first[model] : links.first[model + 1]]
    points = links.points[links.first[link] : links.first[link + 1]]
    scale = np.float32(periodic.evaluate(points, shape[0].tick) / shape[0].value_s)
    for at in range(len(shape) + len(points)):
        tick = shape[at].tick if at < len(shape) else points[at - len(shape)].tick
        error = scale * periodic.evaluate(shape, tick) - periodic.evaluate(points, tick)
        if not abs(error) <= NOISE_S:
            return 0.0
    return float(scale)


@loop
def _write(links: Typical, model: I32, scale: F32, place: I64, out: Typical) -> None:
    for link in range(len(model)):
        points = links.points[links.first[link] : links.first[link + 1]]
        entry = out.points[out.first[link]]
        if model[link] != _OWN:
            entry.tick, entry.value_s = DELAY - 1 - place[model[link]], -scale[link]
        if model[link] == link:
            out.points[place[link]].tick, out.points[place[link]].value_s = len(points), 0.0
        if model[link] in (_OWN, link):
            start = out.first[link] if model[link] == _OWN else place[link] + 1
            for at in range(len(points)):
                out.points[start + at] = points[at]
