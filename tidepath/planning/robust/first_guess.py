"""A route and its regret, for a trip whose corridor is too large for the budget."""

import numpy as np

from tidepath.compiled.arrays import F64
from tidepath.errors import NoRouteError
from tidepath.planning.budget import ENDLESS, Budget
from tidepath.planning.corridor import piece_keys
from tidepath.planning.reach import Reach, Way, moves_onto
from tidepath.planning.robust.game import TOLERANCE_S
from tidepath.planning.robust.intervals import Intervals
from tidepath.planning.robust.solver import Solution
from tidepath.search.path import Driven

NO_SAFE_ROUTE = "no route is safe: a closure with no end begins on the way during the trip"

_MIDDLE_SHARE = 0.8  # of the time that is left; the rest is for the rival


def first_guess(ranges: Intervals, reach: Reach, known: Driven, budget: Budget) -> Solution:
    """The fastest path at the intervals' middles, within twice the least regret; or else `known`.

    If the search for its rival is cut short too, the regret is a limit that may not be reached.
    """
    low, high = ranges.low_of_moves, ranges.high_of_moves()
    end_low, end_high = ranges.of_arcs(reach.ends.rows)
    is_safe = np.isfinite(ranges.of_arcs(known)[1].sum())
    part = budget.part(_MIDDLE_SHARE) if is_safe else ENDLESS
    middle = reach.lightest((low + high) / 2, (end_low + end_high) / 2, part)
    if np.isinf(middle.weight):
        raise NoRouteError(NO_SAFE_ROUTE)
    rows = known if middle.rows is None else middle.rows
    rival = _rival(ranges, reach, rows, high, budget)
    regret_s = max(0.0, float(ranges.of_arcs(rows)[1].sum()) - rival.weight)
    bound_s = 0.0 if middle.rows is None or rival.rows is None else regret_s / 2
    return Solution(rows, regret_s, regret_s if regret_s < TOLERANCE_S else bound_s, 0)


def _rival(ranges: Intervals, reach: Reach, rows: Driven, high: F64, budget: Budget) -> Way:
    """The fastest path when these roads are at their slowest, and all others at their fastest."""
    weight, own = ranges.low_of_moves.copy(), moves_onto(ranges.trip.network.moves, rows["link"])
    own = own[np.isfinite(high[own])]
    weight[own] = high[own]
    end_low, end_high = ranges.of_arcs(reach.ends.rows)
    is_slow = np.isin(piece_keys(reach.ends.rows), piece_keys(rows)) & np.isfinite(end_high)
    return reach.lightest(weight, np.where(is_slow, end_high, end_low), budget)
