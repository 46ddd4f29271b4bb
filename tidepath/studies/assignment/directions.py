"""Biconjugate search directions (Mitradjieva and Lindberg, "The Stiff Is Moving", 2013).

Frank-Wolfe steps toward the all-or-nothing flows, and zigzags. Here the target is a convex mix of
those flows and the last two targets, such that the step is conjugate to the last two steps under
the Hessian, which is the diagonal of cost slopes. The weights are the paper's ν and μ.
"""

from tidepath.compiled.arrays import F64

_FULL_STEP = 1 - 1e-6


class Biconjugate:
    def __init__(self) -> None:
        self._targets: list[F64] = []  # the latest first
        self._step = 0.0

    def target(self, flow: F64, cheapest: F64, cost: F64, slope: F64) -> F64:
        """The feasible flows to move toward, given the all-or-nothing flows `cheapest`."""
        if not self._targets:
            return cheapest
        last, older = self._targets[0], self._targets[-1]
        pull = slope * (cheapest - flow)
        last_direction = last - flow
        older_direction = self._step * last + (1 - self._step) * older - flow
        older_weight = max(_balance(older_direction, pull, slope * (older - last)), 0)
        last_weight = _balance(last_direction, pull, slope * last_direction)
        last_weight = max(last_weight + older_weight * self._step / (1 - self._step), 0)
        mix = cheapest + last_weight * last + older_weight * older
        mix /= 1 + last_weight + older_weight
        if dot(cost, mix - flow) < 0:
            return mix
        self._targets = []
        return cheapest

    def moved(self, target: F64, step: float) -> None:
        """Note a step. One that reaches its target leaves no direction to be conjugate to."""
        self._targets = [target, *self._targets[:1]] if step < _FULL_STEP else []
        self._step = step


def dot(a: F64, b: F64) -> float:
    """The inner product, without BLAS, whose threads would compete with those of the trees."""
    return float((a * b).sum())


def _balance(direction: F64, pull: F64, counter: F64) -> float:
    """How much of `counter` cancels `pull` along `direction`."""
    scale = dot(direction, counter)
    return -dot(direction, pull) / scale if scale else 0.0
