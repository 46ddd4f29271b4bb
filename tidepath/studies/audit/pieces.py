"""The linear pieces of arc costs that a fastest path could use.

Static lower bounds from the source and to the target leave each arc a window of entry times. A
narrower window raises the arc's lower bound, which narrows the others in turn. Nothing here
assumes FIFO.
"""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, I64
from tidepath.studies.audit.trip import Curve, TripGraph, drive

_ROUNDS = 4
_SLACK_S = 1e-3  # keeps rounding from cutting off the best known path


class Pieces(NamedTuple):
    """Entering an arc's link from `enter_s[:, 0]` to `[:, 1]` leaves it likewise in `leave_s`."""

    arc: I64
    enter_s: F64
    leave_s: F64


class Narrowed(NamedTuple):
    pieces: Pieces
    path: list[int]  # the fastest path met on the way
    lower_bound_s: float


def narrow(graph: TripGraph, curve: Curve, path: list[int], *, waiting: bool) -> Narrowed:
    """The pieces that could be part of a path at least as fast as the given one."""

    def duration_s(arcs: list[int]) -> float:
        return drive(curve, *graph.steps(arcs), waiting=waiting).duration_s

    pieces = _all_pieces(graph, curve, duration_s(path) + _SLACK_S)
    for _ in range(_ROUNDS):
        least_s = _least_costs(graph, pieces)
        path = min(path, graph.static_path(least_s) or path, key=duration_s)
        earliest_s = graph.from_source(least_s)
        latest_s = duration_s(path) + _SLACK_S - graph.to_target(least_s)
        pieces = _clip(
            pieces,
            earliest_s[graph.tail[pieces.arc]] + graph.delay_s[pieces.arc] - _SLACK_S,
            latest_s[graph.head[pieces.arc]],
        )
    return Narrowed(pieces, path, float(earliest_s[graph.target]))


def _all_pieces(graph: TripGraph, curve: Curve, horizon_s: float) -> Pieces:
    curves = {link: curve(link, 0, horizon_s) for link in np.unique(graph.link).tolist()}
    arcs, enter_s, leave_s = [], [], []
    for arc, link in enumerate(graph.link.tolist()):
        times, values = curves[link]
        arcs.append(np.full(len(times) - 1, arc))
        enter_s.append(np.column_stack([times[:-1], times[1:]]))
        leave_s.append(enter_s[-1] + np.column_stack([values[:-1], values[1:]]))
    return Pieces(np.concatenate(arcs), np.concatenate(enter_s), np.concatenate(leave_s))


def _least_costs(graph: TripGraph, pieces: Pieces) -> F64:
    least_s = np.full(len(graph.link), np.inf)
    np.minimum.at(least_s, pieces.arc, (pieces.leave_s - pieces.enter_s).min(axis=1))
    return np.asarray(np.maximum(least_s, 0) + graph.delay_s)


def _clip(pieces: Pieces, enter_from_s: F64, leave_by_s: F64) -> Pieces:
    """The part of each piece that is entered no sooner, and left no later, than its limits."""
    width_s, rise_s = np.diff(pieces.enter_s)[:, 0], np.diff(pieces.leave_s)[:, 0]
    with np.errstate(divide="ignore", invalid="ignore"):
        opens = (enter_from_s - pieces.enter_s[:, 0]) / width_s
        crosses = (leave_by_s - pieces.leave_s[:, 0]) / rise_s
    start = np.fmax(np.fmax(opens, 0), np.where(rise_s < 0, crosses, 0))
    end = np.fmin(np.where(rise_s > 0, crosses, 1), 1)
    kept = (start <= end) & (pieces.leave_s.min(axis=1) <= leave_by_s)
    shares = np.column_stack([start, end])[kept]
    return Pieces(
        pieces.arc[kept],
        pieces.enter_s[kept, :1] + shares * width_s[kept, None],
        pieces.leave_s[kept, :1] + shares * rise_s[kept, None],
    )
