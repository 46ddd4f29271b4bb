"""The part of the network that a trip can use without passing a limit.

Each planner proves a limit on some weight of the routes that matter to it. An arc is kept if the
lightest way over it, by lower bounds, is within the limit; so none of those routes is lost.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tidepath.compiled.arrays import F64, I32, I64, Bools, indices, offsets
from tidepath.core.network import Moves
from tidepath.planning.digraph import SOURCE, TARGET, Digraph, digraph, within
from tidepath.rules.binding import NO_MOVE
from tidepath.search.path import DRIVEN, Driven


@dataclass(frozen=True, eq=False)
class Corridor:
    """Arc `a` of the graph drives `rows[a]`: a link, or a part of one, after a turn's delay."""

    graph: Digraph
    rows: Driven
    complete: bool = False  # the limit cut nothing off

    @cached_property
    def piece(self) -> I32:
        """Per arc, a number for its stretch of road. Turns onto one link share it."""
        return np.unique(piece_keys(self.rows), return_inverse=True)[1].astype(np.int32)

    def keeping(self, keep: Bools) -> "Corridor":
        graph = digraph(self.graph.tail[keep], self.graph.head[keep])
        return Corridor(graph, self.rows.compress(keep), self.complete and bool(keep.all()))


def piece_keys(rows: Driven) -> I64:
    """A trip may drive a link in two separate parts: from its origin, and to its destination."""
    return np.asarray(2 * rows["link"] + (rows["start"] > 0))


def shares(rows: Driven) -> F64:
    return np.asarray(rows["end"] - rows["start"])


def along(*paths: Driven) -> Corridor:
    """The corridor of these paths, side by side."""
    parts = [
        path if len(path) else new_rows(np.zeros(1, np.int32), 0, 0, 0, NO_MOVE) for path in paths
    ]
    rows, first = np.concatenate(parts), offsets(np.array([len(part) for part in parts]))
    tail, head = indices(rows) + np.int32(1), indices(rows) + np.int32(2)
    tail[first[:-1]], head[first[1:] - 1] = SOURCE, TARGET
    return Corridor(digraph(tail, head), rows)


def narrowed(corridor: Corridor, lightest: F64, limit: float) -> tuple[Corridor, Bools]:
    """Cut again by tighter bounds, given the lightest way over each arc. Says which arcs stay."""
    keep = within(lightest, limit)
    complete = corridor.complete and not np.isfinite(lightest[~keep]).any()
    return replace(corridor.keeping(keep), complete=complete), keep


def rows_of_moves(moves: Moves, arcs: I32, before: Driven | None = None) -> Driven:
    """These moves, each with its whole link, after the rows `before`."""
    start = 0 if before is None else len(before)
    rows = np.zeros(start + len(arcs), DRIVEN)
    if before is not None:
        rows[:start] = before
    own = rows[start:]
    own["link"], own["delay_s"] = moves.link[arcs], moves.delay_s[arcs]
    own["end"], own["move"] = 1, arcs
    return rows


def new_rows(links: I32, start: object, end: object, delay_s: object, move: object) -> Driven:
    rows = np.zeros(len(links), DRIVEN)
    rows["link"], rows["start"], rows["end"], rows["delay_s"] = links, start, end, delay_s
    rows["move"] = move
    return rows
