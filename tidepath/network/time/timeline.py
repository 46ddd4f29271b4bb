"""Maps absolute time to the *tape*, the time axis on which typical functions are periodic.

A shortcut that is entered just before midnight, or just before the clocks change, ends under
another profile. So the tape holds, one after the other, each day type and then each kind of *seam*
(a change of day type or of the clock) that the calendar has, with what follows it. Every instant
maps to a position whose next `reach_s` seconds on the tape are the same as the instant's own. Any
function that takes no longer than that is then exact, however many links it spans.
"""

from bisect import bisect_right
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from tidepath.compiled.arrays import F64, I32
from tidepath.compiled.jit import step
from tidepath.functions.batch import DAY_S
from tidepath.functions.periodic import tick_length
from tidepath.network.time.calendar import END_DAY, FIRST_DAY

RAMP_S = 30.0  # a link's time moves to its next profile over this long before a seam


class Timeline(NamedTuple):
    """Piece `p` runs from `start_s[p]` to `start_s[p + 1]` and is `shift_s[p]` off the tape."""

    start_s: F64
    shift_s: F64
    piece_of_day: I32  # the piece in force at each whole number of days from the first start
    cycle_s: float  # time outside the pieces wraps into them by multiples of this
    period_s: float  # the tape's length
    tick_s: float
    reach_s: float


class Part(NamedTuple):
    """A stretch of the tape: one profile column from a local time on."""

    column: int
    local_s: float
    length_s: float


@step
def piece_at(timeline: Timeline, time: float) -> tuple[float, float, float]:
    """The start, end and shift of the piece around `time`."""
    starts = timeline.start_s
    cycles = 0.0
    if time >= starts[-1]:
        cycles = np.floor((time - starts[-1]) / timeline.cycle_s) + 1
    elif time < starts[0]:
        cycles = np.floor((time - starts[0]) / timeline.cycle_s)
    wrap = cycles * timeline.cycle_s
    piece = 0
    if len(starts) > 2:
        day = int((time - wrap - starts[0]) * (1 / DAY_S))
        piece = timeline.piece_of_day[max(0, min(day, len(timeline.piece_of_day) - 1))]
        while piece + 2 < len(starts) and starts[piece + 1] <= time - wrap:
            piece += 1
    return starts[piece] + wrap, starts[piece + 1] + wrap, timeline.shift_s[piece] - wrap


@step
def tick_at(timeline: Timeline, time: float) -> float:
    return (time + piece_at(timeline, time)[2]) / timeline.tick_s


def periodic_timeline(period_s: float, offset_s: float = 0) -> Timeline:
    """The timeline of one profile that repeats for ever, on a clock `offset_s` ahead of UTC."""
    starts = np.array([-offset_s, period_s - offset_s], np.float64)
    shifts, pieces = np.array([offset_s], np.float64), np.zeros(1, np.int32)
    period = float(period_s)
    return Timeline(starts, shifts, pieces, period, period, tick_length(period), np.inf)


@lru_cache(maxsize=8)
def calendar_timeline(
    timezone: str, column_of_day: bytes, reach_s: float
) -> tuple[Timeline, list[Part]]:
    """The timeline and the tape's parts, given each local date's profile column.

    No parts means that there is no seam, and that the tape is the one daily profile.
    """
    changes = clock_changes(timezone)
    if len(changes) == 1 and len(set(column_of_day)) == 1:
        return periodic_timeline(DAY_S, changes[0][1]), []
    days = _Days(changes, column_of_day)
    parts = [Part(column, 0, DAY_S + reach_s + RAMP_S) for column in range(max(column_of_day) + 1)]
    day_positions = [column * parts[0].length_s for column in range(len(parts))]
    tape_end = sum(part.length_s for part in parts)
    seam_positions: dict[tuple[Part, ...], float] = {}
    lookahead = reach_s + RAMP_S
    cuts = sorted({*days.starts, *(seam - lookahead for seam in days.seams)})
    cuts = [cut for cut in cuts if days.starts[0] <= cut <= days.starts[-1]]
    shifts = []
    for start, end in zip(cuts, cuts[1:], strict=False):  # noqa: RUF007
        ahead = days.parts(start, end + lookahead)
        if len(ahead) == 1:
            shifts.append(day_positions[ahead[0].column] + ahead[0].local_s - start)
            continue
        if ahead not in seam_positions:
            seam_positions[ahead] = tape_end
            parts += ahead
            tape_end += sum(part.length_s for part in ahead)
        shifts.append(seam_positions[ahead] - start)
    starts = np.array(cuts, np.float64)
    pieces = np.searchsorted(starts, np.arange(starts[0], starts[-1], DAY_S), "right") - 1
    timeline = Timeline(
        start_s=starts,
        shift_s=np.array(shifts, np.float64),
        piece_of_day=pieces.astype(np.int32),
        cycle_s=7.0 * DAY_S,
        period_s=float(tape_end),
        tick_s=tick_length(tape_end),
        reach_s=float(reach_s),
    )
    return timeline, parts


class _Days:
    """Absolute time, cut at each local midnight and each change of the clock."""

    def __init__(self, changes: list[tuple[int, int]], column_of_day: bytes) -> None:
        self.starts: list[float] = []
        self.seams: list[float] = []
        self._clocks: list[tuple[int, int]] = []  # the column and local time at each start
        ends = [time for time, _ in changes[1:]] + [(END_DAY - 2) * DAY_S]
        expected = None
        for (time, offset), end in zip(changes, ends, strict=True):
            while time < end:
                day, local = divmod(time + offset, DAY_S)
                clock = (column_of_day[day - FIRST_DAY], local)
                if expected not in (None, clock):
                    self.seams.append(time)
                self.starts.append(time)
                self._clocks.append(clock)
                length = min(DAY_S - local, end - time)
                expected = (clock[0], (local + length) % DAY_S)
                time += length

    def parts(self, start: float, end: float) -> tuple[Part, ...]:
        """What is in force from `start` to `end`, one part between each two seams."""
        parts = []
        seam = bisect_right(self.seams, start)
        while start < end:
            stop = min(end, self.seams[seam]) if seam < len(self.seams) else end
            day = bisect_right(self.starts, start) - 1
            column, local = self._clocks[day]
            parts.append(Part(column, local + start - self.starts[day], stop - start))
            start, seam = stop, seam + 1
        return tuple(parts)


@lru_cache(maxsize=8)
def clock_changes(timezone: str) -> list[tuple[int, int]]:
    """Each instant from which a new offset from UTC holds, with that offset."""
    zone = ZoneInfo(timezone)

    def offset_at(time: int) -> int:
        offset = datetime.fromtimestamp(time, zone).utcoffset()
        return int(offset.total_seconds()) if offset else 0

    first, last = (FIRST_DAY + 2) * DAY_S, (END_DAY - 2) * DAY_S
    changes = [(first, offset_at(first))]
    for time in range(first + DAY_S, last, DAY_S):
        before = changes[-1][1]
        if offset_at(time) != before:
            seconds = range(time - DAY_S, time + 1)
            change = seconds[bisect_right(seconds, False, key=lambda t: offset_at(t) != before)]
            changes.append((change, offset_at(time)))
    return changes
