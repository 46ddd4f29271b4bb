"""A ragged array: a few records for each of some segments."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tidepath.compiled.arrays import I32, I64, Bools, as_bytes, offsets, spans

Records = NDArray[np.void]


class Runs(NamedTuple):
    """`segments[s]` has the records `rows[first[s]:first[s + 1]]`, which may be none."""

    segments: I32  # ascending
    first: I64
    rows: Records

    @property
    def owners(self) -> I64:
        """For each row, its position in `segments`."""
        return np.repeat(np.arange(len(self.segments)), np.diff(self.first))

    def of(self, positions: I64) -> "Runs":
        starts, ends = self.first[positions], self.first[positions + 1]
        rows = self.rows.take(spans(starts, ends))
        return Runs(self.segments[positions], offsets(ends - starts), rows)

    def without(self, dropped: Bools) -> "Runs":
        """The segments that have a marked row, with their other rows."""
        kept = Runs(
            self.segments, offsets((~dropped).view(np.uint8))[self.first], self.rows[~dropped]
        )
        return kept.of(np.flatnonzero(np.diff(kept.first) < np.diff(self.first)))


def empty_runs(kind: np.dtype[np.void], segments: I32 | None = None) -> Runs:
    segments = np.empty(0, np.int32) if segments is None else segments
    return Runs(segments, np.zeros(len(segments) + 1, np.int64), np.empty(0, kind))


class RunStore:
    """The records of all segments. A change costs time by its own size, not by the store's."""

    def __init__(self, kind: np.dtype[np.void], segment_count: int) -> None:
        self._start, self._count = np.zeros((2, segment_count), np.int32)
        self._rows: Records = np.empty(0, kind)
        self._used = self._held = 0

    def __len__(self) -> int:
        return self._held

    def get(self, segments: I32) -> Runs:
        starts, counts = self._start[segments], self._count[segments]
        return Runs(segments, offsets(counts), self._rows.take(spans(starts, starts + counts)))

    def everything(self) -> Runs:
        return self.get(np.flatnonzero(self._count).astype(np.int32))

    def put(self, runs: Runs) -> None:
        """Replace these segments' records."""
        self._held -= int(self._count[runs.segments].sum())
        self._count[runs.segments] = 0
        needed = self._held + len(runs.rows)
        if self._used + len(runs.rows) > len(self._rows) or len(self._rows) > 4 * needed + 4096:
            kept = self.everything()
            self._rows = np.empty(2 * needed + 4096, self._rows.dtype)
            self._used = self._held = 0
            self._append(kept)
        self._append(runs)

    def _append(self, runs: Runs) -> None:
        as_bytes(self._rows[self._used : self._used + len(runs.rows)])[:] = as_bytes(runs.rows)
        self._start[runs.segments] = self._used + runs.first[:-1]
        self._count[runs.segments] = np.diff(runs.first)
        self._used += len(runs.rows)
        self._held += len(runs.rows)
