"""Segments' live travel-time curves, and the edits by which the log carries them."""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, I32, offsets
from tidepath.functions.batch import Functions
from tidepath.traffic.live.runs import Runs, RunStore, empty_runs

BREAKPOINT = np.dtype([("time_s", "<f8"), ("value_s", "<f4")])


class Edits(NamedTuple):
    """Each segment's breakpoints within its window, ends included, give way to the new ones."""

    breakpoints: Runs
    window: F64  # rows of (from, until)


def whole_curves(curves: Runs) -> Edits:
    return Edits(curves, np.tile([-np.inf, np.inf], (len(curves.segments), 1)))


def removal(segments: I32 | None = None) -> Edits:
    return whole_curves(empty_runs(BREAKPOINT, segments))


def edit_curves(store: RunStore, edits: Edits) -> None:
    new = edits.breakpoints
    if np.isinf(edits.window).all():
        store.put(new)
        return
    old = store.get(new.segments)
    owners, times = old.owners, old.rows["time_s"]
    before, after = times < edits.window[owners, 0], times > edits.window[owners, 1]
    rows = np.concatenate([old.rows[before], new.rows, old.rows[after]])
    owners = np.concatenate([owners[before], new.owners, owners[after]])
    first = offsets(np.bincount(owners, minlength=len(new.segments)))
    store.put(Runs(new.segments, first, rows.take(np.argsort(owners, kind="stable"))))


def as_functions(curves: Runs) -> Functions:
    times, values = (curves.rows[name].astype(np.float64) for name in ("time_s", "value_s"))
    return Functions(curves.first, times, values)
