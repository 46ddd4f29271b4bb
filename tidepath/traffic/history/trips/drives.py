"""Drives: the links of a trip or of a part of a trace, with the time that they took in all."""

from collections.abc import Iterator
from tempfile import TemporaryFile
from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F32, F64, I32, I64, Bools, offsets
from tidepath.core.network import Network
from tidepath.errors import LimitError
from tidepath.network.snapping import Snapper
from tidepath.queries.matching.matcher import (
    DEFAULT_ACCURACY_M,
    WORST_ACCURACY_M,
    Fixes,
    match_fixes,
)
from tidepath.readers.trip_logs import Trips
from tidepath.search.path import Driven
from tidepath.traffic.history.trips.day_grid import DayGrid
from tidepath.traffic.history.trips.traces import Traces

_PIECE_S = 60.0  # of a trace: long enough for the error of its two fixes to matter little
_LEAST_PIECE_M = 30.0
_FIXES_AT_A_TIME = 5000


class Drives(NamedTuple):
    """Drive `d` has the rows `first[d]:first[d + 1]`."""

    first: I64
    link: I32
    share: F32  # of the link
    position: F32  # on the `DayGrid`
    turns_s: F64  # per drive, as the rest are
    took_s: F64
    lot: F64  # that of its trip


class Spool:
    """Blocks of drives in a nameless file, so that memory does not grow with their number."""

    def __init__(self) -> None:
        self._file = TemporaryFile()  # noqa: SIM115
        self._blocks = 0

    def add(self, drives: Drives) -> None:
        self._file.seek(0, 2)
        for column in drives:
            np.save(self._file, column)
        self._blocks += 1

    def __iter__(self) -> Iterator[Drives]:
        self._file.seek(0)
        for _ in range(self._blocks):
            yield Drives._make(np.load(self._file) for _ in Drives._fields)

    def clear(self) -> None:
        self._file.truncate(0)
        self._blocks = 0

    def close(self) -> None:
        self._file.close()


def lots(trips: Trips) -> F64:
    """A number from 0 to 1 for each trip, as if drawn at random, whatever their order."""
    mixed = trips["depart_s"].round().astype(np.int64).view(np.uint64)
    for column in (*trips["origin"].T, *trips["destination"].T, np.zeros(len(trips))):
        mixed = mixed + (1e5 * column).round().astype(np.int64).view(np.uint64)
        mixed = (mixed ^ (mixed >> 31)) * np.uint64(0x9E3779B97F4A7C15)
    return np.asarray((mixed >> 11) / 2.0**53)


def drives_of(
    grid: DayGrid, rows: Driven, drive: I64, start_s: F64, took_s: F64, lot: F64
) -> Drives:
    """`drive` numbers each row's drive, in order. Time is taken to pass evenly over the rows."""
    first = offsets(np.bincount(drive, minlength=len(took_s)))
    passed = (np.arange(len(rows)) - first[drive] + 0.5) / np.diff(first)[drive]
    return Drives(
        first,
        rows["link"].astype(np.int32),
        (rows["end"] - rows["start"]).astype(np.float32),
        grid.positions(start_s[drive] + passed * took_s[drive]).astype(np.float32),
        np.bincount(drive, rows["delay_s"], len(took_s)).astype(np.float64),
        np.ascontiguousarray(took_s),
        lot,
    )


def pieces_of(
    network: Network, snapper: Snapper, grid: DayGrid, traces: Traces
) -> Iterator[Drives]:
    """Match traces to roads, and cut them into drives of about a minute."""
    lot = lots(traces.trips)
    for first in range(0, len(traces.fixes), _FIXES_AT_A_TIME):
        some = slice(first, first + _FIXES_AT_A_TIME)
        fixes, trip = traces.fixes[some], traces.trip_of_fix[some]
        accuracy_m = np.nan_to_num(fixes["accuracy_m"], nan=DEFAULT_ACCURACY_M).clip(
            0, WORST_ACCURACY_M
        )
        time_s, starts = fixes["time_s"].copy(), np.diff(trip, prepend=-1) != 0
        try:
            matched = match_fixes(
                network, snapper, Fixes(fixes["lonlat"].copy(), time_s, accuracy_m, starts)
            )
        except LimitError:  # too far apart to tell the roads; their trips still count by their ends
            continue
        time_s, trip = time_s[matched.fix], trip[matched.fix]
        # A piece runs from a fix that opens it to the next such fix, unless the matching restarts.
        opens = matched.starts | (np.diff(time_s // _PIECE_S, prepend=0) != 0)
        piece = np.cumsum(opens) - 1 - opens  # the one that leads to each fix
        hop = np.repeat(np.arange(len(time_s)), np.diff(matched.first))
        rows, hop = matched.driven[~matched.starts[hop]], hop[~matched.starts[hop]]
        count, joined = int(opens.sum()), ~matched.starts
        took_s = np.bincount(piece[joined], np.diff(time_s, prepend=0)[joined], count).astype(float)
        metres = (rows["end"] - rows["start"]) * network.roads.link_length_m[rows["link"]]
        kept: Bools = (np.bincount(piece[hop], metres, count) > _LEAST_PIECE_M) & (
            took_s > _PIECE_S / 3
        )
        if kept.any():
            used = kept[piece[hop]]
            drive = (np.cumsum(kept) - 1)[piece[hop][used]]
            yield drives_of(
                grid, rows[used], drive, time_s[opens][kept], took_s[kept], lot[trip[opens][kept]]
            )
