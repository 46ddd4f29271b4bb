"""One trip's searches over the whole network. On a large one, the budget can end each of them."""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, I32, I64, spans
from tidepath.core.network import Moves, Network
from tidepath.network.location import Location
from tidepath.planning.budget import Budget, OverBudgetError
from tidepath.planning.corridor import Corridor, along, new_rows, rows_of_moves, shares
from tidepath.planning.digraph import (
    NONE,
    SOURCE,
    TARGET,
    Tree,
    digraph,
    frontier,
    new_tree,
    plant,
    settle,
    uproot,
)
from tidepath.rules.binding import NO_MOVE
from tidepath.search.ends import arcs_from
from tidepath.search.path import DRIVEN, Driven
from tidepath.search.subgraph import FIRST_STATE

_STATES_PER_CALL = 8192


class Ends(NamedTuple):
    """The arcs that leave the source or reach the target."""

    tail: I32
    head: I32
    rows: Driven


class Way(NamedTuple):
    """A search that was cut short has no rows, and gives a lower bound on the weight."""

    weight: float
    rows: Driven | None


class Reach:
    """The least weight from the origin to each state, which guides searches from the destination.

    No route drives past its own origin or destination in a direction in which it could have
    started or ended there. Those moves are made infinite in each array of weights that is given.
    """

    def __init__(
        self, network: Network, origin: Location, destination: Location, weight: F64
    ) -> None:
        self._network, self.weight = network, weight
        self.ends = ends = _ends(network, origin, destination)
        self._passing = moves_onto(
            network.moves, np.append(origin.leave_link, destination.reach_link)
        )
        weight[self._passing] = np.inf
        self._leaving = np.flatnonzero(ends.head >= FIRST_STATE)
        self._reaching = np.flatnonzero(ends.tail >= FIRST_STATE)
        self._behind, self._ahead = new_tree(network.state_count), new_tree(network.state_count)
        for state in (ends.head[self._leaving] - FIRST_STATE).tolist():
            plant(self._behind, state, 0.0)

    @property
    def least(self) -> float:
        """No route weighs less, by what has been searched so far."""
        if np.any((self.ends.tail == SOURCE) & (self.ends.head == TARGET)):
            return 0.0
        found = self._behind.distance[self.ends.tail[self._reaching] - FIRST_STATE]
        return float(found.min(initial=frontier(self._behind)))

    def extend(self, limit: float, budget: Budget) -> None:
        """Search from the origin up to the limit, or raise `OverBudgetError`."""
        way, tree = self._network.plain.forward, self._behind
        while settle(way, self.weight, tree.distance, 0.0, limit, _STATES_PER_CALL, tree):
            budget.check()

    def corridor(
        self, limit: float, budget: Budget, work: float = 3.0, most_states: float = np.inf
    ) -> Corridor:
        """The arcs of all routes within the limit.

        To make use of them takes `work` times as long as to find them. `OverBudgetError` is raised
        as soon as that cannot fit, or they join more than `most_states`.
        """
        limit, moves, ends = limit * (1 + 1e-6) + 1e-3, self._network.moves, self.ends
        self.extend(limit, budget)
        tree, finding = self._planted(np.zeros(len(ends.rows))), budget.part(1 / work)
        while self._advance(self.weight, limit):
            finding.check()
            if (most_states := most_states - _STATES_PER_CALL) < 0:
                raise OverBudgetError
        is_in = np.isfinite(tree.distance) & (tree.queue.slot == 0)
        arcs = arcs_from(self._network.plain.forward, np.flatnonzero(is_in))
        arcs = arcs[is_in[moves.head[arcs]] & np.isfinite(self.weight[arcs])]
        tail = np.concatenate([ends.tail, moves.tail[arcs] + FIRST_STATE])
        head = np.concatenate([ends.head, moves.head[arcs] + FIRST_STATE])
        complete = frontier(self._behind) == frontier(tree) == np.inf
        return Corridor(digraph(tail, head), rows_of_moves(moves, arcs, ends.rows), complete)

    def lightest(self, weight: F64, end_weight: F64, budget: Budget) -> Way:
        """The lightest route by other weights of the moves, none less than ours, and of `ends`."""
        weight[self._passing] = np.inf
        ends, tree, is_cut_short = self.ends, self._planted(end_weight), False
        starts = ends.head[self._leaving] - FIRST_STATE
        while True:
            totals = np.where(ends.tail == SOURCE, end_weight, np.inf)
            totals[self._leaving] += tree.distance[starts]
            if (best := float(totals.min())) <= frontier(tree):
                return Way(best, self._retrace(int(totals.argmin())) if best < np.inf else None)
            if is_cut_short:
                return Way(frontier(tree), None)
            is_cut_short = self._advance(weight, best) and not budget.lasts()

    def _planted(self, end_weight: F64) -> Tree:
        tree, farthest = self._ahead, frontier(self._behind)
        uproot(tree)
        self._last_arc: dict[int, int] = {}  # of `ends`, by the state that it leaves
        for arc in self._reaching.tolist():
            state, weight = int(self.ends.tail[arc]) - FIRST_STATE, float(end_weight[arc])
            if weight < tree.distance[state]:
                plant(tree, state, weight + min(float(self._behind.distance[state]), farthest))
                tree.distance[state], self._last_arc[state] = weight, arc
        return tree

    def _advance(self, weight: F64, limit: float) -> bool:
        way, behind = self._network.plain.backward, self._behind
        guide = behind.distance, frontier(behind)
        return settle(way, weight, *guide, limit, _STATES_PER_CALL, self._ahead)

    def _retrace(self, first: int) -> Driven:
        moves, ends, arcs = self._network.moves, self.ends, []
        if ends.head[first] == TARGET:
            return ends.rows[[first]]
        state = ends.head[first] - FIRST_STATE
        while (arc := self._ahead.arc[state]) != NONE:
            arcs.append(arc)
            state = moves.head[arc]
        rows = rows_of_moves(moves, np.array(arcs, np.int32), ends.rows[[first]])
        return np.concatenate([rows, ends.rows[[self._last_arc[int(state)]]]])


def moves_onto(moves: Moves, links: I32 | I64) -> I32:
    return moves.of_link[spans(moves.first_of_link[links], moves.first_of_link[links + 1])]


def _ends(network: Network, origin: Location, destination: Location) -> Ends:
    if origin.node == destination.node >= 0:
        return _standing(np.empty(0, DRIVEN))
    moves = network.moves
    leave = dict(zip(origin.leave_link.tolist(), origin.leave_share.tolist(), strict=True))
    reach = dict(
        zip(destination.reach_link.tolist(), destination.reach_share.tolist(), strict=True)
    )
    arcs: list[tuple[object, ...]] = []
    for link, start in leave.items():
        if reach.get(link, -1) >= start:
            arcs.append((SOURCE, TARGET, link, start, reach.pop(link), 0.0, NO_MOVE))
        else:
            state = moves.link_state[link] + FIRST_STATE
            arcs.append((SOURCE, state, link, start, 1.0, 0.0, NO_MOVE))
    for link, end in reach.items():
        for move in moves.of_link[moves.first_of_link[link] : moves.first_of_link[link + 1]]:
            delay_s = moves.delay_s[move]
            arcs.append((moves.tail[move] + FIRST_STATE, TARGET, link, 0.0, end, delay_s, move))
    table = np.array(arcs, np.float64).reshape(-1, 7).T
    tail, head, links = table[:3].astype(np.int32)
    rows = new_rows(links, *table[3:])
    # The ends may be one point of a street, which may be faced in two ways.
    standing = np.flatnonzero((tail == SOURCE) & (head == TARGET) & (shares(rows) == 0))
    return _standing(rows[standing[:1]]) if len(standing) else Ends(tail, head, rows)


def _standing(rows: Driven) -> Ends:
    only = along(rows)
    return Ends(only.graph.tail, only.graph.head, only.rows)
