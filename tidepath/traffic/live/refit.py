"""Refits the curves of many segments to their points, by least squares."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from tidepath.compiled.arrays import F64, I64, joined_records, offsets
from tidepath.compiled.threads import on_all_cores
from tidepath.core.network import Network
from tidepath.errors import LimitError
from tidepath.functions.batch import Functions
from tidepath.functions.fit import fit_open
from tidepath.traffic.live.curves import BREAKPOINT, Edits, as_functions
from tidepath.traffic.live.forecast import Points
from tidepath.traffic.live.observations import floors_s, link_shares, live_room
from tidepath.traffic.live.outlook import outlooks
from tidepath.traffic.live.runs import Records, Runs, RunStore
from tidepath.traffic.live.windows import SAMPLE_COLUMNS, Job, Plan, Scratch, plan_windows

DEFAULT_THRESHOLD = 0.05

_MOST_BREAKPOINTS, _BREAKPOINTS_PER_SEGMENT = 16_000_000, 7
_MOST_VALUE_S = 1e6  # that query servers take
_SEGMENTS_AT_A_TIME = 8192
_SAMPLES_AT_A_TIME = 1 << 16


def most_breakpoints(network: Network) -> int:
    """In one update, and in all live traffic."""
    return max(_MOST_BREAKPOINTS, _BREAKPOINTS_PER_SEGMENT * live_room(network.roads))


def refit(
    network: Network,
    points: Runs,
    curves: Runs,
    now: float,
    threshold: float,
    earlier: RunStore | None = None,
) -> Edits:
    """The edits after which each curve is within `threshold` of its points' forecast.

    `points` and `curves` are of the same segments. Those that fit already get no edit.
    `earlier` has the points of all segments before these.
    """
    window = np.empty((len(points.segments), 2))
    job = new_job(network, points, curves, now, threshold, earlier)

    def fit(start: int) -> list[tuple[I64, Records]]:
        fitted = []
        for plan in plans(network, job, start, window):
            lines = fit_open(plan.grid, plan.samples, plan.weight, 0.0)
            sizes, piece = np.diff(lines.first), np.empty(len(lines.time_s), BREAKPOINT)
            least = np.repeat(job.floor_s[start : start + len(sizes)], sizes)
            piece["time_s"], piece["value_s"] = (
                lines.time_s,
                lines.value_s.clip(least, _MOST_VALUE_S),
            )
            fitted.append((sizes, piece))
            start += len(sizes)
        return fitted

    counts, pieces, total = [np.empty(0, np.int64)], [np.empty(0, BREAKPOINT)], 0
    with on_all_cores(fit, range(0, len(window), _SEGMENTS_AT_A_TIME)) as batches:
        for sizes, piece in chain.from_iterable(batches):
            counts.append(sizes)
            pieces.append(piece)
            if (total := total + len(piece)) > (most := most_breakpoints(network)):
                raise LimitError(f"the feed needs over {most:,} breakpoints; send less")
    edited = ~np.isnan(window[:, 0])
    first = offsets(np.concatenate(counts)[edited])
    return Edits(Runs(points.segments[edited], first, joined_records(pieces)), window[edited])


def plans(network: Network, job: Job, start: int, window: F64) -> Iterator[Plan]:
    """The least-squares problems of a batch of segments, some at a time. Fills `window`."""
    done, end, room = start, min(len(job.link), start + _SEGMENTS_AT_A_TIME), 1024
    while done < end:
        size = max(room, _SAMPLES_AT_A_TIME)
        grid, samples = (
            Functions(np.zeros(end - done + 1, np.int64), np.empty(size), np.empty(size))
            for _ in range(2)
        )
        plan = Plan(window, grid, samples, np.empty(size))
        scratch = Scratch(*(np.empty((room, width)) for width in (3, 2, 2, SAMPLE_COLUMNS)))
        batch = job._replace(link=job.link[:end])
        count = plan_windows(network.typical, batch, done, plan, scratch) - done
        if count == 0:
            room *= 4
            continue
        done += count
        weight = plan.weight[: samples.first[count]]
        yield Plan(window, _first(grid, count), _first(samples, count), weight)


def _first(functions: Functions, count: int) -> Functions:
    end = functions.first[count]
    return Functions(functions.first[: count + 1], functions.time_s[:end], functions.value_s[:end])


def new_job(
    network: Network,
    points: Runs,
    curves: Runs,
    now: float,
    threshold: float,
    earlier: RunStore | None,
) -> Job:
    roads, segments = network.roads, points.segments
    time_s, received_s, value_s = (
        points.rows[name].astype(np.float64) for name in ("time_s", "received_s", "value_s")
    )
    return Job(
        roads.segment_link[segments],
        link_shares(roads, segments),
        floors_s(roads, segments),
        Points(points.first.copy(), time_s, received_s, value_s, points.rows["kind"].copy()),
        outlooks(network, points, earlier),
        curves.first,
        np.column_stack(as_functions(curves)[1:]),
        float(now),
        float(threshold),
    )
