"""From a corridor with intervals to its path of least regret."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from tidepath.compiled.arrays import F64
from tidepath.planning.budget import Budget
from tidepath.planning.corridor import Corridor
from tidepath.planning.digraph import NONE, TARGET, from_source, through, within
from tidepath.planning.robust.branching import ROUNDS, branch_and_bound
from tidepath.planning.robust.game import TOLERANCE_S, Game, new_game, new_problem, play
from tidepath.planning.robust.ranking import rank_paths
from tidepath.search.path import Driven

Method = Literal["branch_and_bound", "path_ranking"]
METHODS = {"branch_and_bound": branch_and_bound, "path_ranking": rank_paths}

_ROUNDS = (4, 8, 16, 32, 64)  # of the game, each followed by a cut
_CUT_COST = 2  # the first cut takes so many times as long as the first path


@dataclass(frozen=True, eq=False)
class Solution:
    rows: Driven
    regret_s: float
    bound_s: float  # no path has less regret
    examined: int


def least_regret(
    corridor: Corridor, low: F64, high: F64, method: Method, budget: Budget, cuts: bool = True
) -> Solution:
    """Some path must be finite at `high`. Without `cuts`, the method searches all the corridor."""
    before_s, search = budget.left_s(), _Search(corridor, low, high)
    round_s = max(before_s - budget.left_s(), 1e-6)
    cut_s, played = _CUT_COST * round_s, 0
    for most in _ROUNDS if cuts else ():
        before_s = budget.left_s()
        if search.is_over or (rounds := min(most, int(before_s / round_s))) < 1:
            break
        search.note(play(search.problem, search.game, 0, rounds, played + 1))
        left_s, played = budget.left_s(), played + rounds
        round_s = max(before_s - left_s, 1e-6) / rounds
        if not search.is_over and left_s > cut_s:
            search.cut()
            cut_s = left_s - budget.left_s()
    examined, rest = 0, budget.less(ROUNDS * round_s)  # a subproblem cannot be stopped halfway
    if not search.is_over and rest.lasts():
        bound_s, examined = METHODS[method](search.problem, search.game, rest)
        search.note(bound_s)
    regret_s = max(0.0, float(search.game.regret[0]))
    return Solution(search.best, regret_s, regret_s if search.is_over else search.bound_s, examined)


class _Search:
    """The best path so far, and what is left of the corridor for a better one."""

    best: Driven

    def __init__(self, corridor: Corridor, low: F64, high: F64) -> None:
        """Starts from the fastest path at the intervals' middles, within twice the least regret."""
        self.corridor = corridor
        width = np.where(np.isfinite(high), high - low, 0)
        self.problem = new_problem(corridor.graph, corridor.piece, low, high, width)
        self.game: Game = new_game(self.problem)
        self.game.rival[:] = 0.5  # no true mix, so the bound that it gives is not used
        play(self.problem, self.game, 0, 1, 0)
        self.bound_s = 0.0
        self.note(float(self.game.regret[0]) / 2)

    @property
    def is_over(self) -> bool:
        return bool(self.bound_s >= self.game.regret[0] - TOLERANCE_S)

    def note(self, bound_s: float) -> None:
        """Take a new bound, and the game's best path if it has one."""
        self.bound_s = max(self.bound_s, bound_s)
        if length := int(np.argmax(self.game.best == NONE)):
            self.best = self.corridor.rows.take(self.game.best[:length])

    def cut(self) -> None:
        """After a game, drop the arcs that neither a better path nor its rival can use."""
        problem, game, graph = self.problem, self.game, self.corridor.graph
        mix = game.strongest
        loss = through(graph, problem.high - problem.width * mix[problem.piece]) - mix[-1]
        useful = loss < game.regret[0]
        may_slow = np.zeros(len(mix))
        may_slow[problem.piece[useful]] = 1
        slowest = problem.low + problem.width * may_slow[problem.piece]
        fastest = problem.low_behind[graph.tail] + problem.low + problem.low_ahead[graph.head]
        keep = useful | within(fastest, from_source(graph, slowest)[TARGET])

        self.corridor = self.corridor.keeping(keep)
        high = np.where(useful, problem.high, np.inf)[keep]
        low, width = problem.low[keep], problem.width[keep]
        self.problem = new_problem(self.corridor.graph, self.corridor.piece, low, high, width)
        self.game = new_game(self.problem, float(game.regret[0]))
        self.game.rival[self.corridor.piece] = game.rival[problem.piece[keep]]
        self.game.rival[-1] = game.rival[-1]
