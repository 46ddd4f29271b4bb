"""The part of the network that a trip can use without passing a limit.

Each planner proves a limit on some weight of the routes that matter to it. An arc is kept if the
lightest way over it, by lower bounds, is within the limit; so none of those routes is lost.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tidepath.compiled.arrays import F64, I32, I64, Bools, indices, offsets, spans
from tidepath.core.graph import Side
from tidepath.core.network import Network
from tidepath.network.location import Location
from tidepath.planning.digraph import (
    NONE,
    SOURCE,
    TARGET,
    Digraph,
    digraph,
    grow,
    new_tree,
    plant,
    within,
)
from tidepath.search.path import DRIVEN, Driven

_STATE = 2  # the network's states follow the source and the target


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
    parts = [path if len(path) else _rows(np.zeros(1, np.int32), 0, 0, 0) for path in paths]
    rows, first = np.concatenate(parts), offsets(np.array([len(part) for part in parts]))
    tail, head = indices(rows) + np.int32(1), indices(rows) + np.int32(2)
    tail[first[:-1]], head[first[1:] - 1] = SOURCE, TARGET
    return Corridor(digraph(tail, head), rows)


def whole_links(count: int) -> Driven:
    return _rows(np.arange(count, dtype=np.int32), 0, 1, 0)


def cut_corridor(
    network: Network, origin: Location, destination: Location, weight: F64, limit: float
) -> Corridor:
    """The arcs of all routes whose moves weigh `limit` at most.

    No route in it drives past its own origin or destination in a direction in which it could have
    started or ended there.
    """
    if origin.node == destination.node >= 0:
        return replace(along(np.empty(0, DRIVEN)), complete=True)
    moves, plain = network.moves, network.plain
    end_tail, end_head, end_rows = _ends(network, origin, destination)
    standing = np.flatnonzero((end_tail == SOURCE) & (end_head == TARGET) & (shares(end_rows) == 0))
    if len(standing):  # the ends are one point of a street, which may be faced in two ways
        return replace(along(end_rows[standing[:1]]), complete=True)
    starts, goals = (nodes[nodes >= _STATE] - _STATE for nodes in (end_head, end_tail))
    unguided = np.zeros(network.state_count)
    behind, limited_behind = _reach(plain.forward, weight, unguided, starts, limit)
    ahead, limited_ahead = _reach(plain.backward, weight, behind, goals, limit)
    states = np.flatnonzero(np.isfinite(ahead))
    arcs = plain.forward.arc[spans(plain.forward.first[states], plain.forward.first[states + 1])]
    passing = np.isin(moves.link[arcs], np.append(origin.leave_link, destination.reach_link))
    arcs = arcs[np.isfinite(ahead[moves.head[arcs]]) & ~passing]
    tail = np.concatenate([end_tail, moves.tail[arcs] + _STATE])
    head = np.concatenate([end_head, moves.head[arcs] + _STATE])
    rows = np.concatenate([end_rows, _rows(moves.link[arcs], 0, 1, moves.delay_s[arcs])])
    return Corridor(digraph(tail, head), rows, complete=not (limited_behind or limited_ahead))


def narrowed(corridor: Corridor, lightest: F64, limit: float) -> tuple[Corridor, Bools]:
    """Cut again by tighter bounds, given the lightest way over each arc. Says which arcs stay."""
    keep = within(lightest, limit)
    complete = corridor.complete and not np.isfinite(lightest[~keep]).any()
    return replace(corridor.keeping(keep), complete=complete), keep


def _reach(way: Side, weight: F64, guide: F64, roots: I32, limit: float) -> tuple[F64, bool]:
    tree = new_tree(len(guide))
    for root in np.unique(roots).tolist():
        plant(tree, root, 0.0)
    return tree.distance, grow(way, weight, guide, limit * (1 + 1e-6) + 1e-3, NONE, tree)


def _ends(network: Network, origin: Location, destination: Location) -> tuple[I32, I32, Driven]:
    """The tails, heads and rows of the arcs that leave the source or reach the target."""
    moves = network.moves
    leave = dict(zip(origin.leave_link.tolist(), origin.leave_share.tolist(), strict=True))
    reach = dict(
        zip(destination.reach_link.tolist(), destination.reach_share.tolist(), strict=True)
    )
    arcs: list[tuple[object, ...]] = []
    for link, start in leave.items():
        if reach.get(link, -1) >= start:
            arcs.append((SOURCE, TARGET, link, start, reach.pop(link), 0.0))
        else:
            arcs.append((SOURCE, moves.link_state[link] + _STATE, link, start, 1.0, 0.0))
    for link, end in reach.items():
        for move in moves.of_link[moves.first_of_link[link] : moves.first_of_link[link + 1]]:
            arcs.append((moves.tail[move] + _STATE, TARGET, link, 0.0, end, moves.delay_s[move]))
    table = np.array(arcs, np.float64).reshape(-1, 6).T
    tail, head, links = table[:3].astype(np.int32)
    return tail, head, _rows(links, table[3], table[4], table[5])


def _rows(links: I32, start: object, end: object, delay_s: object) -> Driven:
    rows = np.zeros(len(links), DRIVEN)
    rows["link"], rows["start"], rows["end"], rows["delay_s"] = links, start, end, delay_s
    return rows
