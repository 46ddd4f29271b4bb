"""The time and memory that one planning request may take.

Kernels keep their state in arrays and return after a few milliseconds of work, so the clock is
read between two calls. A step that cannot be stopped is begun only if one like it would still fit.
"""

import math
from copy import copy

from tidepath.compiled.events import working_clock
from tidepath.errors import InputError, LimitError

MOST_BUDGET_S = 10.0
SEARCH_BYTES = 64 << 20  # for each of a request's two large stores: its tables and its search tree


class OverBudgetError(Exception):
    """Ends a step. The planner that began it answers with what it has."""


class Budget:
    """Compiling is not counted, so a process's first answer is as good as its later ones."""

    def __init__(self, seconds: float) -> None:
        if not seconds > 0:
            raise InputError(f"budget_s must be above 0, not {seconds}")
        if seconds > MOST_BUDGET_S:
            raise LimitError(f"budget_s may be {MOST_BUDGET_S:g} at most, not {seconds}")
        self.seconds = seconds
        self._start = working_clock()

    def lasts(self, share: float = 1.0) -> bool:
        """Whether less than this share of the time has gone."""
        return working_clock() - self._start < share * self.seconds

    def check(self) -> None:
        if not self.lasts():
            raise OverBudgetError

    def spent(self) -> float:
        """The share of the time that has gone."""
        return (working_clock() - self._start) / self.seconds

    def left_s(self) -> float:
        return self._start + self.seconds - working_clock()

    def part(self, share: float) -> "Budget":
        """For a step that may take this share of the time that is left."""
        return self._from_now(share * self.left_s())

    def less(self, seconds: float) -> "Budget":
        """For a step that must leave so much time."""
        return self._from_now(self.left_s() - seconds)

    def _from_now(self, seconds: float) -> "Budget":
        other = copy(self)
        other._start, other.seconds = working_clock(), seconds
        return other


ENDLESS = Budget(1)._from_now(math.inf)  # for a step without which there is no answer
