"""The time and memory that one planning request may take.

Kernels keep their state in arrays and return after a few milliseconds of work, so the clock is
read between two calls.
"""

from tidepath.compiled.events import working_clock
from tidepath.errors import InputError, LimitError

MOST_BUDGET_S = 10.0
SEARCH_BYTES = 64 << 20  # for each of a request's two large stores: its tables and its search tree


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
        return self.spent() < share

    def spent(self) -> float:
        """The share of the time that has gone."""
        return (working_clock() - self._start) / self.seconds
