"""Makes a network's metrics: weighs the core's arcs, and customizes the hierarchy for each."""

import numpy as np

from tidepath.compiled.arrays import F32, F64, I32, Bools, indices
from tidepath.compiled.jit import loop
from tidepath.compiled.threads import on_all_cores
from tidepath.core.bounds.choosing import Sample, choose_metrics
from tidepath.core.bounds.chordal import FAR, Chordal, shorten
from tidepath.core.bounds.clock import least_by_slot
from tidepath.core.bounds.metrics import ALWAYS, Metrics, in_units, take_in_slot
from tidepath.functions import periodic
from tidepath.functions.pool import Pool
from tidepath.network.time.timeline import Timeline
from tidepath.progress import Progress

_MARGIN_S = 0.01  # keeps the rounding of stored functions from making a weight too high
_CHUNK = 4096  # arcs in a piece of work


def make_metrics(
    chordal: Chordal, core: Pool, sample: Sample, longest_s: float, progress: Progress
) -> Metrics:
    """`core` has the functions of the core's arcs. The longest trip takes `longest_s`, paced."""
    arcs, (_, timeline, clock, mean_s) = indices(core.size), sample
    slots = np.ones((1, len(mean_s)), np.bool_)
    if mean_s.max() > mean_s.min():
        slots = np.vstack([choose_metrics(sample, longest_s), slots])
    metrics = Metrics(
        clock,
        _runs(slots),
        np.empty((len(slots), len(arcs)), np.uint16),
        chordal,
        np.full((len(slots), len(chordal.upper)), FAR, np.uint16),
        max(1.3 * longest_s / FAR, 2.0**-10),
    )
    room = int(core.size.max()) + 2

    def weigh(start: int) -> None:
        least, lightest = np.empty(len(mean_s), np.float32), np.empty(len(slots), np.float32)
        end = min(start + _CHUNK, len(arcs))
        _weigh_arcs(metrics, core, timeline, start, end, np.empty((room, 2)), least, lightest)

    def customize(metric: int) -> None:
        shorten(chordal, metrics.lengths[metric], arcs, metrics.weights[metric])

    with on_all_cores(weigh, range(0, len(arcs), _CHUNK)) as chunks:
        for done, _ in enumerate(chunks):
            progress("Weighing the core", done * _CHUNK, len(arcs))
    with on_all_cores(customize, range(len(slots))) as customized:
        list(customized)
    return metrics


def _runs(slots: Bools) -> I32:
    count = slots.shape[1]
    places = np.arange(2 * count)
    gaps = np.where(np.hstack([slots, slots]), ALWAYS + count, places)
    next_gap = np.minimum.accumulate(gaps[:, ::-1], axis=1)[:, ::-1]
    return np.ascontiguousarray(np.minimum(next_gap - places, ALWAYS)[:, :count].T, np.int32)


@loop
def _weigh_arcs(
    metrics: Metrics,
    core: Pool,
    timeline: Timeline,
    start: int,
    end: int,
    line: F64,
    least: F32,
    lightest: F32,
) -> None:
    for arc in range(start, end):
        points = core.points[core.start[arc] : core.start[arc] + core.size[arc]]
        count = periodic.restore(points, timeline.tick_s, timeline.period_s, line)
        for slot in range(len(least)):
            least[slot] = np.inf
        for metric in range(len(lightest)):
            lightest[metric] = np.inf
        fastest = least_by_slot(metrics.clock, line[:count], 0.0, least)
        for slot in range(len(least)):
            take_in_slot(metrics, slot, least[slot], lightest)
        lightest[-1] = fastest
        for metric in range(len(lightest)):
            metrics.weights[metric, arc] = in_units(metrics, lightest[metric] - _MARGIN_S)
