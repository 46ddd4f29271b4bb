"""The *gaps* of the tape, which no trip reads.

A trip starts within a piece, and reads the tape for at most `reach_s` beyond it. Further on, the
tape jumps to an unrelated part. Each link has two breakpoints at that jump, and a shortcut would
keep those of all its links.
"""

import numpy as np

from tidepath.compiled.arrays import F64
from tidepath.compiled.jit import loop
from tidepath.network.time.timeline import Timeline


def find_gaps(timeline: Timeline) -> F64:
    """Rising rows of the start and the end of each gap."""
    starts, ends = timeline.start_s[:-1] + timeline.shift_s, timeline.start_s[1:] + timeline.shift_s
    order = np.argsort(starts)
    last_read = np.maximum.accumulate(ends[order]) + timeline.reach_s
    gaps = np.column_stack([last_read, np.append(starts[order][1:], timeline.period_s)])
    return np.ascontiguousarray(gaps[gaps[:, 0] < gaps[:, 1]])


def time_before(timeline: Timeline, positions: F64) -> F64:
    """The share of all time at which trips start before each of these positions on the tape."""
    starts, ends = timeline.start_s[:-1] + timeline.shift_s, timeline.start_s[1:] + timeline.shift_s
    pieces, uses = np.unique(np.column_stack([starts, ends]), axis=0, return_counts=True)
    spent = (positions[:, None].clip(*pieces.T) - pieces[:, 0]) @ uses
    return np.asarray(spent / (ends - starts).sum())


@loop
def bridge(line: F64, gaps: F64) -> int:
    """Drop, in place, the inner rows of each run that arrives in or past a gap and leaves before
    its end. Returns how many rows are left.

    The line must be FIFO and take at most `reach_s`. It stays FIFO, so whatever arrived in or past
    a gap still does, and all else keeps its value.
    """
    count, gap = 1, 0
    for row in range(1, len(line)):
        while gap < len(gaps) and gaps[gap, 1] <= line[count - 1, 0]:
            gap += 1
        if (
            gap == len(gaps)
            or row + 1 == len(line)
            or line[count - 1, 0] + line[count - 1, 1] < gaps[gap, 0]
            or line[row + 1, 0] > gaps[gap, 1]
        ):
            line[count, 0], line[count, 1] = line[row, 0], line[row, 1]
            count += 1
    return count
