"""TPGR, the text format of KaTCH.

The header is `nodes arcs points period`. Each arc is `tail head k`, then `k` pairs of departure and
travel time, in tenths of a second.
"""

from pathlib import Path

import numpy as np

from tidepath.compiled.arrays import F64, I64, indices, offsets, spans
from tidepath.compiled.jit import loop
from tidepath.errors import FileError
from tidepath.functions.batch import Functions, select
from tidepath.network.dataset import Dataset, Profiles
from tidepath.network.roads import straight_roads
from tidepath.progress import Progress, silent
from tidepath.readers.common.options import MAX_LINK_S, floors, node_limit, oddities
from tidepath.readers.graphs.number_lines import NumberLines, read_number_lines
from tidepath.tables.streams import plain_name

_TENTHS = 10


def read_tpgr(path: Path, progress: Progress = silent) -> Dataset:
    lines = read_number_lines(path, False, progress)
    if not len(lines.values):
        raise FileError(path, "the file is empty")
    if lines.first[lines.first > 0][0] != 4:
        raise lines.error_at(0, "the header must be four numbers: nodes arcs points period")
    arc_count, point_count = lines.whole(np.array([1, 2]), 1, 2**53, "the count").tolist()
    if not 1 <= (period := float(lines.values[3])) <= MAX_LINK_S:
        raise lines.error_at(3, f"the period {period:g} is not from 1 to {MAX_LINK_S:.0f}")

    starts = _arc_starts(lines, arc_count)
    node_count = int(lines.whole(np.array([0]), 1, node_limit(arc_count), "the node count")[0])
    tail, head = (lines.whole(starts + at, 0, node_count - 1, "node") for at in (0, 1))
    functions = _functions(lines, starts, period)
    if (found := int(lines.values[starts + 2].sum())) != point_count:
        raise lines.error_at(2, f"the header says {point_count} points, but the arcs hold {found}")

    lowest = np.minimum.reduceat(functions.value_s, functions.first[:-1])
    varying = np.flatnonzero(np.maximum.reduceat(functions.value_s, functions.first[:-1]) > lowest)
    roads = straight_roads(np.arange(node_count, dtype=np.int64), tail, head, floors(lowest))
    link_function = np.full((arc_count, 1), -1, np.int32)
    link_function[varying, 0] = indices(varying)
    profiles = Profiles(select(functions, varying), link_function, period_s=period / _TENTHS)
    return Dataset(
        Path(plain_name(path)).stem,
        roads,
        profiles=profiles if len(varying) else None,
        report=oddities(roads),
    )


def _arc_starts(lines: NumberLines, count: int) -> I64:
    """Where each arc's numbers start. An arc may run over several lines, but starts its own."""
    total = len(lines.values)
    starts = np.empty(min(count, total), np.int64)
    found, end = _walk(lines.values, lines.first, starts)
    if end == total and found < count:
        raise lines.error_at(total - 1, f"the file ends after {found} of {count} arcs; it is cut")
    if end < total and found == count:
        raise lines.error_at(end, f"the header says {count} arcs, but more follow")
    if end < total:
        numbers = int(lines.first[lines.first.searchsorted(end, "right")]) - end
        if numbers < 3:
            cause = "an arc must start with three numbers: tail head points"
        else:
            points = lines.whole(np.array([end + 2]), 1, 2**31, "the number of points")[0]
            cause = f"an arc of {points} points takes {3 + 2 * points} numbers, not {numbers}"
        raise lines.error_at(end, cause + ("; the file is cut" if end + numbers == total else ""))
    return starts


@loop
def _walk(values: F64, first: I64, starts: I64) -> tuple[int, int]:
    """Fill `starts`. Gives the number of sound arcs, and where the last of them ends."""
    at, line = 4, 0
    for arc in range(len(starts)):
        while line + 1 < len(first) and first[line] <= at:
            line += 1
        points = values[at + 2] if at + 3 <= first[line] else 0.0
        if not 1 <= points <= (len(values) - at - 3) // 2 or points != int(points):
            return arc, at
        end = at + 3 + 2 * int(points)
        # Points may follow on further lines, in whole pairs. A next arc's line has an odd count.
        while first[line] < end and (first[line] - at) % 2 == 1:
            line += 1
        if first[line] != end:
            return arc, at
        starts[arc], at = at, end
    return len(starts), at


def _functions(lines: NumberLines, starts: I64, period: float) -> Functions:
    values = lines.values
    counts = values[starts + 2].astype(np.int64)
    last = starts + 1 + 2 * counts
    # Some writers close a function by repeating its first point at the end of the period.
    closed = (values[last] == period) & (values[starts + 3] == 0)
    counts -= closed & (values[last + 1] == values[starts + 4])
    first = offsets(counts)
    at = np.repeat(starts + 3, counts) + 2 * spans(np.zeros_like(counts), counts)
    time, value = values[at], values[at + 1]
    outside = (time < 0) | (time >= period)
    lines.check(outside, at, f"the departure {{}} is outside the period of {period:.15g}")
    backwards = np.diff(time, prepend=-1) <= 0
    backwards[first[:-1]] = False
    lines.check(backwards, at, "the departure {} does not come after the one before")
    lines.check(value < 0, at + 1, "the travel time {} is negative")
    lines.check(value > MAX_LINK_S * _TENTHS, at + 1, "the travel time {} is too large")
    return Functions(first, time / _TENTHS, value / _TENTHS)
