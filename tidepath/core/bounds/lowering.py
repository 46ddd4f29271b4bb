"""Keeps the metrics valid where live traffic is faster than typical."""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F32, F64, I32, U16, indices
from tidepath.compiled.jit import loop, step
from tidepath.compiled.threads import core_count
from tidepath.core.bounds.chordal import shorten
from tidepath.core.bounds.clock import least_by_slot, slot_at, wrapped
from tidepath.core.bounds.metrics import Metrics, in_units, take_in_slot
from tidepath.functions import polyline
from tidepath.network.time.patches import Patches, patch_rows
from tidepath.network.time.timeline import Timeline, piece_at

_MARGIN_S = 0.002  # less than the stored weights', so that a typical patch lowers nothing
_CHUNK = 4096  # arcs in a piece of work


class Lowered(NamedTuple):
    """Takes the place of some of the stored metrics."""

    place: I32  # per metric: its row in the other two, or -1
    weights: U16
    lengths: U16


def nothing_lowered(metrics: Metrics) -> Lowered:
    place = np.full(len(metrics.weights), -1, np.int32)
    return Lowered(place, metrics.weights[:0].copy(), metrics.lengths[:0].copy())


@step
def weights_and_lengths(metrics: Metrics, lowered: Lowered, metric: int) -> tuple[U16, U16]:
    place = lowered.place[metric]
    if place < 0:
        return metrics.weights[metric], metrics.lengths[metric]
    return lowered.weights[place], lowered.lengths[place]


def lower_metrics(
    timeline: Timeline,
    metrics: Metrics,
    before: Lowered,
    patches: Patches,
    arcs: I32,
) -> Lowered:
    """`before`, lowered as far as the patches of these core arcs demand."""
    if len(arcs) == 0 or metrics.weights.size == 0:
        return before
    weights = np.empty((len(arcs), len(metrics.weights)), np.uint16)
    room = int(np.diff(patches.span[arcs]).max(initial=0)) + 2 if len(patches.span) else 2

    def weigh(start: int) -> None:
        part, least = slice(start, start + _CHUNK), np.full(len(metrics.run), np.inf, np.float32)
        scratch = np.empty((room, 2)), least, np.empty(len(metrics.weights), np.float32)
        _weigh_patches(metrics, timeline, patches, arcs[part], weights[part], scratch)

    def current(metric: int) -> tuple[U16, U16]:
        if (place := before.place[metric]) < 0:
            return metrics.weights[metric], metrics.lengths[metric]
        return before.weights[place], before.lengths[place]

    def lower(place: int) -> None:
        metric = kept[place]
        after.weights[place], after.lengths[place] = current(metric)
        if len(some := arcs[lighter[metric]]):
            after.weights[place, some] = weights[lighter[metric], metric]
            shorten(metrics.chordal, after.lengths[place], some, after.weights[place, some])

    with ThreadPoolExecutor(core_count(), "bounds") as pool:
        each = pool.map if len(arcs) > _CHUNK else map
        list(each(weigh, range(0, len(arcs), _CHUNK)))
        lighter = np.array([now < current(at)[0][arcs] for at, now in enumerate(weights.T)])
        if not lighter.any():
            return before
        kept = np.flatnonzero(lighter.any(axis=1) | (before.place >= 0))
        after = Lowered(
            np.full_like(before.place, -1),
            np.empty((len(kept), *metrics.weights.shape[1:]), np.uint16),
            np.empty((len(kept), *metrics.lengths.shape[1:]), np.uint16),
        )
        after.place[kept] = indices(kept)
        list(each(lower, range(len(kept))))
    return after


@loop
def _weigh_patches(
    metrics: Metrics,
    timeline: Timeline,
    patches: Patches,
    arcs: I32,
    weights: U16,
    scratch: tuple[F64, F32, F32],
) -> None:
    """A trip keeps the shift of the piece that it starts in, for `reach_s` past that piece."""
    line, least, lightest = scratch
    reach_s = timeline.reach_s if timeline.reach_s < np.inf else 0.0
    for at in range(len(arcs)):
        patch = patches.rows[patch_rows(patches, arcs[at])]
        for metric in range(len(lightest)):
            lightest[metric] = np.inf
        fastest = np.inf
        time = patch[0, 0] - reach_s if len(patch) > 0 else np.inf
        while len(patch) > 0 and time <= patch[-1, 0]:
            piece_start, piece_end, shift = piece_at(timeline, time)
            start, end = max(piece_start, patch[0, 0]), min(piece_end + reach_s, patch[-1, 0])
            part = line[: polyline.cut(patch, start, max(start, end), line, 0)]
            fastest = min(fastest, least_by_slot(metrics.clock, part, shift, least))
            last = slot_at(metrics.clock, part[-1, 0] + shift)
            for slot in range(slot_at(metrics.clock, part[0, 0] + shift), last + 2):
                own = wrapped(metrics.clock, slot)
                take_in_slot(metrics, own, least[own], lightest)
                least[own] = np.inf
            time = max(piece_end, time) + 1e-3
        lightest[-1] = fastest
        for metric in range(len(lightest)):
            weights[at, metric] = in_units(metrics, lightest[metric] - _MARGIN_S)
