"""Path ranking, after Montemanni and Gambardella.

Paths are listed by rising time at `high`. One that is slower there than the first by the best
regret so far cannot be better, nor can any after it. Two rules spare most searches for a rival.
"""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, I32, I64, Bools
from tidepath.compiled.heap import clear, pop
from tidepath.compiled.jit import loop
from tidepath.planning.budget import SEARCH_BYTES, Budget
from tidepath.planning.digraph import NONE, SOURCE, TARGET, shortest_path, to_target
from tidepath.planning.prefixes import Prefixes, add, has_room, least_key, new_prefixes
from tidepath.planning.robust.game import TOLERANCE_S, Game, Problem, judge, offer, write_prefix

_RIVALS = 62  # the latest ones are remembered, as the bits of a number
_ITEMS_PER_CALL = 2000


class _Ranking(NamedTuple):
    high_ahead: F64
    on_fastest: Bools  # per piece: the fastest path at `low` uses it
    rivals: I64  # per piece: the rivals that use it where the path that they beat did not
    judged: I64  # one number
    seen_by: I32  # per node: the last item found to pass it


def rank_paths(problem: Problem, game: Game, budget: Budget) -> tuple[float, int]:
    """Improve `game.best`. Returns a bound on the paths not yet seen, and the prefixes made."""
    on_fastest = np.zeros(len(game.rival), np.bool_)
    on_fastest[problem.piece[shortest_path(problem.graph, problem.low)]] = True
    ranking = _Ranking(
        to_target(problem.graph, problem.high),
        on_fastest,
        np.zeros(len(game.rival), np.int64),
        np.zeros(1, np.int64),
        np.full(problem.graph.node_count, NONE, np.int32),
    )
    prefixes = new_prefixes(SEARCH_BYTES)
    add(prefixes, NONE, NONE, SOURCE, 0.0, 0.0)
    while budget.lasts() and _search(problem, game, prefixes, ranking):
        pass
    return least_key(prefixes), int(prefixes.used[0])


@loop
def _search(problem: Problem, game: Game, prefixes: Prefixes, ranking: _Ranking) -> bool:
    """Returns whether there is more to do, and room for it. A key is the time over the first's."""
    way, queue = problem.graph.forward, prefixes.queue
    for _ in range(_ITEMS_PER_CALL):
        if queue.size[0] == 0 or queue.key[0] >= game.regret[0] - TOLERANCE_S:
            clear(queue)
            return False
        if not has_room(prefixes, len(problem.low)):
            return False
        item = pop(queue)
        node, above = prefixes.node[item], item
        if node == TARGET:
            if _examine(problem, game, ranking, write_prefix(prefixes, item, game.path)):
                break
            continue
        while above != NONE:
            ranking.seen_by[prefixes.node[above]], above = item, prefixes.parent[above]
        for place in range(way.first[node], way.first[node + 1]):
            arc = way.arc[place]
            head, cost = way.far[arc], prefixes.cost[item] + problem.high[arc]
            key = cost + ranking.high_ahead[head] - ranking.high_ahead[SOURCE]
            if key < game.regret[0] and ranking.seen_by[head] != item:
                add(prefixes, item, arc, head, cost, key)
    return True


@loop
def _examine(problem: Problem, game: Game, ranking: _Ranking, length: int) -> bool:
    """Offer `game.path`. Returns whether that took a search."""
    meets_fastest, met = False, 0
    for at in range(length):
        piece = problem.piece[game.path[at]]
        meets_fastest |= ranking.on_fastest[piece]
        met |= ranking.rivals[piece]
    if not meets_fastest:  # then the fastest path at `low` is its rival
        offer(problem, game, problem.low_ahead[SOURCE])
        return False
    if met != (1 << min(ranking.judged[0], _RIVALS)) - 1:  # an earlier rival does as well again
        return False
    judge(problem, game)
    bit = 1 << (ranking.judged[0] % _RIVALS)
    ranking.judged[0] += 1
    for piece in range(len(ranking.rivals)):
        ranking.rivals[piece] &= ~bit
    for arc in game.answer:
        if arc == NONE:
            break
        if game.driver[problem.piece[arc]] == 0:
            ranking.rivals[problem.piece[arc]] |= bit
    return True
