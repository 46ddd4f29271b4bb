"""Joins the slices of a profile search into one function, and says when each path is best."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64
from tidepath.core.live import Traffic
from tidepath.errors import LimitError
from tidepath.functions import polyline
from tidepath.search.path import Path, drive_path
from tidepath.search.profile.slices import Slice, values_at

MOST_BREAKPOINTS = 200_000

_TOLERANCE_S = 1e-3
_TIE_S = 5e-3  # a path that is no more than this behind keeps its turn
_STEEP = 10  # seconds per second; a millisecond matters there
_AROUND_MS = np.arange(-2, 3)


class Turn(NamedTuple):
    """Departures for which a path is the fastest."""

    start: float
    end: float
    key: bytes
    path: Path


def join_slices(traffic: Traffic, slices: Iterable[Slice]) -> tuple[F64, list[Turn]]:
    """The travel time as a polyline, and the paths' turns in order."""
    lines: list[F64] = []
    turns: list[Turn] = []
    size = 0
    for piece in slices:
        lines.append(_in_milliseconds(traffic, piece)[len(lines) > 0 :])
        _add_turns(turns, piece)
        if (size := size + len(lines[-1])) > MOST_BREAKPOINTS:
            raise LimitError(f"over {MOST_BREAKPOINTS:,} breakpoints; shorten the window")
    line = np.concatenate(lines)
    return line[: polyline.simplify(line, _TOLERANCE_S)], turns


def redrive(traffic: Traffic, path: Path, time: float) -> Path:
    return drive_path(traffic, path.driven.copy(), time)


def _in_milliseconds(traffic: Traffic, piece: Slice) -> F64:
    """Around a jump, which rounding may have moved, the paths are driven anew each millisecond."""
    line = piece.envelope
    run, rise = np.diff(line, axis=0).T
    steep = np.flatnonzero(rise > _STEEP * run)
    ticks = np.rint(line[:, 0] * 1000).clip(round(piece.start * 1000), round(piece.end * 1000))
    delicate = np.add.outer(ticks[np.union1d(steep, steep + 1)], _AROUND_MS)
    delicate = np.unique(delicate.clip(ticks[0], ticks[-1])) / 1000
    times = np.union1d(ticks / 1000, delicate)
    values = values_at(line, times)
    values[np.searchsorted(times, delicate)] = [
        min(redrive(traffic, path, time).duration_s for path, _ in piece.paths.values())
        for time in delicate.tolist()
    ]
    return np.column_stack([times, values])


def _add_turns(turns: list[Turn], piece: Slice) -> None:
    """Keep a path for as long as it ties for best, and then take the one that lasts longest."""
    keys, times = list(piece.paths), piece.envelope[:, 0]
    behind = np.array([values_at(line, times) for _, line in piece.paths.values()])
    behind -= behind.min(axis=0)
    behind = np.maximum(behind[:, :-1], behind[:, 1:]) if len(times) > 1 else behind
    ties = behind <= behind.min(axis=0) + _TIE_S
    at = 0
    while at < ties.shape[1]:
        lasts = np.logical_and.accumulate(ties[:, at:], axis=1).sum(axis=1)
        held = keys.index(turns[-1].key) if turns and turns[-1].key in keys else None
        chosen = held if held is not None and lasts[held] > 0 else int(lasts.argmax())
        at += lasts[chosen]
        end = piece.end if at == ties.shape[1] else min(round(float(times[at]), 3), piece.end)
        if chosen == held:
            turns[-1] = turns[-1]._replace(end=end)
        elif not turns or end > turns[-1].end:
            start = turns[-1].end if turns else piece.start
            turns.append(Turn(start, end, keys[chosen], piece.paths[keys[chosen]][0]))
