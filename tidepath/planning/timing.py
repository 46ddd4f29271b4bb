"""Travel times on a corridor, live traffic included."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tidepath.compiled.arrays import F64
from tidepath.compiled.heap import pop, push
from tidepath.compiled.jit import loop, step
from tidepath.core.graph import Side
from tidepath.network.time.conditions import Conditions, incidents_on, is_live
from tidepath.network.time.driving import drive_and_wait, is_ruled
from tidepath.network.time.timetable import NO_ROOM, Timetable, typical_time, window
from tidepath.planning.digraph import SOURCE, Digraph, Tree, new_tree, plant
from tidepath.rules.binding import NO_MOVE, ruling
from tidepath.search.path import DRIVEN

Rows = NDArray[np.void]  # of `DRIVEN`

ROUNDING_S = 0.0005  # answers give milliseconds; a time that rounds to a window's end meets it
_JUST_BEFORE_S = 1e-4


class Windows(NamedTuple):
    """A driver may reach a node until it closes, and leaves it no sooner than it opens."""

    opens: F64
    closes: F64


def no_windows(node_count: int) -> Windows:
    return Windows(np.full(node_count, -np.inf), np.full(node_count, np.inf))


def time_ranges(
    conditions: Conditions, links: Timetable, rows: Rows | None, span: tuple[float, float]
) -> tuple[F64, F64]:
    """The least and the most that each row takes if entered in the span, without its delay.

    With no rows, the same for each whole link, without the rules of the turns onto it.
    """
    count = len(conditions.first_segment) - 1 if rows is None else len(rows)
    ranges, room, done = np.empty((2, count)), 512, 0
    given = np.empty(0, DRIVEN) if rows is None else rows
    while done < count:
        done = _fill_ranges(conditions, links, given, span, np.empty((room, 2)), ranges, done)
        room *= 8
    return ranges[0], ranges[1]


def earliest_arrivals(
    conditions: Conditions, graph: Digraph, rows: Rows, time: float, windows: Windows | None = None
) -> Tree:
    """When each node can be left at the earliest, from the source at `time`."""
    tree = new_tree(graph.node_count)
    plant(tree, SOURCE, float(time))
    _arrive(conditions, graph.forward, rows, windows or no_windows(graph.node_count), tree)
    return tree


@loop
def cross(conditions: Conditions, rows: Rows, arc: int, time: float) -> tuple[float, float]:
    """The arrival over an arc, and how much of the way is spent waiting."""
    row = rows[arc]
    time += row.delay_s
    if row.end <= row.start:
        return time, 0.0
    if is_live(conditions, row.link) or is_ruled(conditions, row.move, row.link):
        return drive_and_wait(conditions, row.move, row.link, time, row.start, row.end)[:2]
    return time + (row.end - row.start) * typical_time(conditions.typical, row.link, time), 0.0


@loop
def _arrive(conditions: Conditions, way: Side, rows: Rows, windows: Windows, tree: Tree) -> None:
    while tree.queue.size[0] > 0:
        node = pop(tree.queue)
        for place in range(way.first[node], way.first[node + 1]):
            arc = way.arc[place]
            head = way.far[arc]
            time = max(cross(conditions, rows, arc, tree.distance[node])[0], windows.opens[head])
            if time < tree.distance[head] and time <= windows.closes[head] + ROUNDING_S:
                tree.distance[head], tree.arc[head] = time, arc
                push(tree.queue, head, time)


@loop
def _fill_ranges(
    conditions: Conditions,
    links: Timetable,
    rows: Rows,
    span: tuple[float, float],
    line: F64,
    out: F64,
    first: int,
) -> int:
    """Returns how far it came before `line` was too short."""
    for at in range(first, out.shape[1]):
        move, link, start, end = NO_MOVE, at, 0.0, 1.0
        if len(rows) > 0:
            move, link, start, end = rows[at].move, rows[at].link, rows[at].start, rows[at].end
        count = window(links, link, span[0], span[1], line, 0)
        knots = _add_changes(conditions, move, link, span, line, count)
        if knots == NO_ROOM:
            return at
        is_plain = knots == count and (end - start == 1 or not is_live(conditions, link))
        least, most = np.inf, 0.0
        for point in range(knots):
            seconds = (end - start) * line[point, 1]
            if not is_plain:
                time = min(max(line[point, 0], span[0]), span[1])
                seconds = drive_and_wait(conditions, move, link, time, start, end)[0] - time
            least, most = min(least, seconds), max(most, seconds)
        out[0, at], out[1, at] = least, most
    return int(out.shape[1])


@step
def _add_changes(
    conditions: Conditions, move: int, link: int, span: tuple[float, float], line: F64, count: int
) -> int:
    """Extremes lie at breakpoints, and at the times of incidents and rules, which this adds."""
    first, end = conditions.first_segment[link], conditions.first_segment[link + 1]
    for incident in incidents_on(conditions, first, end):
        if count == NO_ROOM or count + 3 > len(line):
            return NO_ROOM
        line[count, 0] = conditions.incidents[incident].start_s - _JUST_BEFORE_S
        line[count + 1, 0] = conditions.incidents[incident].start_s
        line[count + 2, 0] = conditions.incidents[incident].end_s
        count += 3
    change = span[0] if is_ruled(conditions, move, link) else np.inf
    while change <= span[1]:
        if count == NO_ROOM or count + 2 > len(line):
            return NO_ROOM
        line[count, 0], line[count + 1, 0] = change - _JUST_BEFORE_S, change
        count += 2
        change = ruling(conditions.binding, move, link, change)[3]
    return count
