"""Regret as a game between a driver and a rival who knows the true times.

A path's regret is greatest when its own links are at their slowest and all others at their fastest
(Karaşan, Pınar and Yaman). So against a rival's path the driver pays `high` on each arc, less the
interval's `width` where they share the road, and the rival pays `low`. Against any *mix* of rival
paths the driver's best answer is a shortest path, and what it loses is a lower bound on every
path's regret. Answering each other's mixes in turn raises that bound.
"""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, I32
from tidepath.compiled.jit import loop
from tidepath.planning.digraph import (
    NONE,
    SOURCE,
    TARGET,
    Digraph,
    Tree,
    from_source,
    grow,
    new_tree,
    plant,
    to_target,
    uproot,
)
from tidepath.planning.prefixes import Prefixes

TOLERANCE_S = 1e-4  # a path must gain more than this to count as better


class Problem(NamedTuple):
    graph: Digraph
    piece: I32  # per arc; arcs of one piece are slow or fast together
    low: F64
    high: F64  # infinite on the arcs that only the rival needs
    width: F64
    low_behind: F64  # per node, from the source
    low_ahead: F64  # per node, to the target


class Game(NamedTuple):
    """A mix gives each piece's chance of being driven, and last the mean time at `low`."""

    driver: F64
    rival: F64
    strongest: F64  # the rival's mix that gave the best bound
    weight: F64
    tree: Tree
    path: I32  # paths end with NONE
    answer: I32
    best: I32
    regret: F64  # one number: the least so far


def new_problem(graph: Digraph, piece: I32, low: F64, high: F64, width: F64) -> Problem:
    behind, ahead = from_source(graph, low), to_target(graph, low)
    return Problem(graph, piece, low, high, width, behind, ahead)


def new_game(problem: Problem, regret_s: float = np.inf) -> Game:
    nodes = problem.graph.node_count
    driver, rival, strongest = np.zeros((3, problem.piece.max(initial=0) + 2))
    path, answer, best = np.full((3, nodes + 1), NONE, np.int32)
    weight, regret = np.empty(len(problem.low)), np.array([regret_s])
    return Game(driver, rival, strongest, weight, new_tree(nodes), path, answer, best, regret)


@loop
def blend(problem: Problem, mix: F64, path: I32, share: float) -> None:
    """Give the path this share of the mix."""
    for piece in range(len(mix)):
        mix[piece] *= 1 - share
    for arc in path:
        if arc == NONE:
            break
        mix[problem.piece[arc]] = min(1.0, mix[problem.piece[arc]] + share)
        mix[-1] += share * problem.low[arc]


@loop
def rival_answers(problem: Problem, game: Game) -> float:
    """Write the fastest path against the driver's mix to `game.answer`, and return its time."""
    for arc in range(len(problem.low)):
        game.weight[arc] = problem.low[arc] + problem.width[arc] * game.driver[problem.piece[arc]]
    uproot(game.tree)
    plant(game.tree, SOURCE, 0.0)
    grow(problem.graph.forward, game.weight, problem.low_ahead, np.inf, TARGET, game.tree)
    count, node = 0, TARGET
    while node != SOURCE:
        game.answer[count] = game.tree.arc[node]
        count, node = count + 1, problem.graph.backward.far[game.tree.arc[node]]
    game.answer[count] = NONE
    return float(game.tree.distance[TARGET])


@loop
def judge(problem: Problem, game: Game) -> None:
    """Find the regret of `game.path`, and keep the path if it is the best so far."""
    blend(problem, game.driver, game.path, 1.0)
    offer(problem, game, rival_answers(problem, game))


@loop
def offer(problem: Problem, game: Game, rival_s: float) -> None:
    count, slowest_s = 0, 0.0
    while game.path[count] != NONE:
        count, slowest_s = count + 1, slowest_s + problem.high[game.path[count]]
    if slowest_s - rival_s < game.regret[0] - TOLERANCE_S:
        game.regret[0] = slowest_s - rival_s
        for at in range(count + 1):
            game.best[at] = game.path[at]


@loop
def write_prefix(prefixes: Prefixes, item: int, path: I32) -> int:
    """Write the prefix's arcs in order, and return how many there are."""
    count, above = 0, item
    while prefixes.parent[above] != NONE:
        count, above = count + 1, prefixes.parent[above]
    path[count] = NONE
    for at in range(count - 1, -1, -1):
        path[at], item = prefixes.arc[item], prefixes.parent[item]
    return count


@loop
def driver_answers(problem: Problem, game: Game, rival: F64, fixed: int, goal: int) -> float:
    """Grow a tree of the best ways on against a mix, after the first `fixed` arcs of `game.path`.

    Returns the loss on those arcs, less the rival's whole time. The tree avoids their nodes.
    """
    for arc in range(len(problem.low)):
        game.weight[arc] = problem.high[arc] - problem.width[arc] * rival[problem.piece[arc]]
    uproot(game.tree)
    loss, fastest_s = -rival[-1], 0.0
    for at in range(fixed):
        arc = game.path[at]
        game.tree.distance[problem.graph.backward.far[arc]] = -np.inf
        loss, fastest_s = loss + game.weight[arc], fastest_s + problem.low[arc]
    plant(game.tree, TARGET, 0.0)
    limit = game.regret[0] - loss + fastest_s
    grow(problem.graph.backward, game.weight, problem.low_behind, limit, goal, game.tree)
    return float(loss)


@loop
def play(problem: Problem, game: Game, fixed: int, rounds: int, age: int) -> float:
    """A lower bound on the regret of the paths that begin with `fixed` arcs of `game.path`.

    `game.rival` is the mix to start from; the greater its `age`, the more slowly it changes.
    """
    head = problem.graph.forward.far
    start = head[game.path[fixed - 1]] if fixed > 0 else SOURCE
    best = -np.inf
    for turn in range(rounds):
        bound = driver_answers(problem, game, game.rival, fixed, start) + game.tree.distance[start]
        if bound > best:
            best = bound
            for piece in range(len(game.rival)):
                game.strongest[piece] = game.rival[piece]
        if best >= game.regret[0] - TOLERANCE_S:
            break
        count, node = fixed, start
        while node != TARGET:
            game.path[count] = game.tree.arc[node]
            count, node = count + 1, head[game.tree.arc[node]]
        game.path[count] = NONE
        if turn == 0:
            judge(problem, game)
            if start == TARGET:
                return np.inf
        else:
            blend(problem, game.driver, game.path, 2 / (turn + 2))
            rival_answers(problem, game)
        blend(problem, game.rival, game.answer, 2 / (turn + age + 2))
    return best
