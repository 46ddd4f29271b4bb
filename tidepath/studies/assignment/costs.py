"""Link costs that rise with flow, after the Bureau of Public Roads (BPR)."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from tidepath.compiled.arrays import F64, I64
from tidepath.errors import InputError

_LARGEST_PARAMETER = 1e9


@dataclass(frozen=True, eq=False)
class Costs:
    """A link costs `fixed + free_flow × (1 + alpha × (flow / capacity) ** beta)`.

    `fixed` is what tolls and distance add, in the unit of time. Capacities are positive, and
    may be infinite.
    """

    free_flow: F64
    capacity: F64
    alpha: F64
    beta: F64
    fixed: F64

    def travel_time(self, flow: F64) -> F64:
        return self.free_flow + self._delay(flow)

    def at(self, flow: F64) -> F64:
        return self.fixed + self.travel_time(flow)

    def slope(self, flow: F64) -> F64:
        """The derivative of each cost, taken as 0 on an empty link."""
        slope = np.zeros_like(flow)
        return np.divide(self.beta * self._delay(flow), flow, out=slope, where=flow > 0)

    def integral(self, flow: F64) -> float:
        """Beckmann's potential, which is least at the user equilibrium."""
        mean_cost = self.fixed + self.free_flow + self._delay(flow) / (self.beta + 1)
        return float((flow * mean_cost).sum())

    def marginal(self) -> Self:
        """What one more vehicle costs everyone. Its equilibrium is the system optimum."""
        return replace(self, alpha=self.alpha * (self.beta + 1))

    def of_links(self, links: I64) -> Self:
        return type(self)(*(column[links] for column in vars(self).values()))

    def with_constant_link(self) -> Self:
        """The costs with one more link, which always costs 1."""
        return type(self)(
            np.append(self.free_flow, 1),
            np.append(self.capacity, 1),
            np.append(self.alpha, 0),
            np.append(self.beta, 0),
            np.append(self.fixed, 0),
        )

    def _delay(self, flow: F64) -> F64:
        return self.free_flow * self.alpha * (flow / self.capacity) ** self.beta


def check_parameter(name: str, value: float) -> None:
    if not 0 <= value <= _LARGEST_PARAMETER:
        raise InputError(f"{name} must be from 0 to {_LARGEST_PARAMETER:g}, not {value:g}")
