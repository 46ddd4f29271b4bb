"""Branch and bound, after Montemanni, Gambardella and Donati.

A subproblem holds the paths that begin with a prefix: those arcs are *in*, and the others at its
nodes are *out*. The one of least bound is split at its next junction. The paper bounds it by one
rival path; here the rival is a mix of paths, which each subproblem inherits and improves.
"""

import numpy as np

from tidepath.compiled.arrays import F64, I64
from tidepath.compiled.heap import clear, pop, push
from tidepath.compiled.jit import loop
from tidepath.planning.budget import SEARCH_BYTES, Budget
from tidepath.planning.digraph import NONE, SOURCE, TARGET
from tidepath.planning.prefixes import Prefixes, add, has_room, least_key, new_prefixes
from tidepath.planning.robust.game import (
    TOLERANCE_S,
    Game,
    Problem,
    driver_answers,
    play,
    write_prefix,
)

ROUNDS, _AGE = 12, 6  # of the game in each subproblem, and of the mix that it inherits
_ARCS_PER_CALL = 50_000


def branch_and_bound(problem: Problem, game: Game, budget: Budget) -> tuple[float, int]:
    """Improve `game.best`. Returns a bound on the paths not yet seen, and the subproblems made."""
    prefixes = new_prefixes(SEARCH_BYTES)
    mixes = np.empty((max(2, SEARCH_BYTES // game.rival.nbytes), len(game.rival)))
    mixes[0], used = game.rival, np.ones(1, np.int64)
    prefixes.row[add(prefixes, NONE, NONE, SOURCE, 0.0, 0.0)] = 0
    splits = 1 + _ARCS_PER_CALL // len(problem.low)
    while budget.lasts() and _search(problem, game, prefixes, mixes, used, splits):
        pass
    return least_key(prefixes), int(prefixes.used[0])


@loop
def _search(
    problem: Problem, game: Game, prefixes: Prefixes, mixes: F64, used: I64, splits: int
) -> bool:
    """Returns whether there is more to do, and room for it."""
    queue = prefixes.queue
    for _ in range(splits):
        if queue.size[0] == 0 or queue.key[0] >= game.regret[0] - TOLERANCE_S:
            clear(queue)
            return False
        if used[0] == len(mixes) or not has_room(prefixes, len(problem.low)):
            return False
        inherited = queue.key[0]
        item = pop(queue)
        for piece in range(len(game.rival)):
            game.rival[piece] = mixes[prefixes.row[item], piece]
        fixed = write_prefix(prefixes, item, game.path)
        if play(problem, game, fixed, ROUNDS, _AGE) < game.regret[0] - TOLERANCE_S:
            for piece in range(len(game.rival)):
                mixes[used[0], piece] = game.strongest[piece]
            loss = driver_answers(problem, game, game.strongest, fixed, NONE)
            _split(problem, game, prefixes, item, loss, inherited, used[0])
            used[0] += 1
    return True


@loop
def _split(
    problem: Problem, game: Game, prefixes: Prefixes, item: int, loss: float, bound: float, mix: int
) -> None:
    """Follow the prefix for as long as the bound leaves one way on; then queue each way."""
    way, ahead, weight = problem.graph.forward, game.tree.distance, game.weight
    while True:
        node, first = prefixes.node[item], prefixes.used[0]
        ahead[node] = -np.inf
        for place in range(way.first[node], way.first[node + 1]):
            arc = way.arc[place]
            least = loss + weight[arc] + ahead[way.far[arc]]
            if -np.inf < least < game.regret[0] - TOLERANCE_S:
                prefixes.row[add(prefixes, item, arc, way.far[arc], 0.0, max(least, bound))] = mix
        if prefixes.used[0] != first + 1 or prefixes.node[first] == TARGET:
            return
        push(prefixes.queue, first, -np.inf)
        item = pop(prefixes.queue)
        loss += weight[prefixes.arc[item]]
