"""What driving costs, in a unit of the user's choice."""

from dataclasses import dataclass

import numpy as np

from tidepath.compiled.arrays import F64
from tidepath.core.network import Network
from tidepath.errors import InputError
from tidepath.planning.corridor import shares
from tidepath.search.path import Driven

MOST_PRICE = 1e6


@dataclass(frozen=True, eq=False)
class Prices:
    per_s: float
    of_link: F64  # for the distance

    def of_distance(self, rows: Driven) -> F64:
        return np.asarray(shares(rows) * self.of_link[rows["link"]])

    def of_rows(self, rows: Driven, seconds: F64) -> F64:
        """Infinite where the time is, even if time is free."""
        finite = np.isfinite(seconds)
        cost = self.per_s * np.where(finite, seconds, 0) + self.of_distance(rows)
        return np.where(finite, cost, np.inf)

    def of_moves(self, network: Network, link_s: F64) -> F64:
        """What each move costs, if the links take these times."""
        if not self.per_s:
            return np.asarray(self.of_link[network.moves.link])
        cost = (self.per_s * link_s + self.of_link)[network.moves.link]
        cost += np.float64(self.per_s) * network.moves.delay_s
        return np.asarray(cost)


def prices(network: Network, cost_per_s: float = 1.0, cost_per_km: float = 0.0) -> Prices:
    check_price("cost_per_s", cost_per_s)
    check_price("cost_per_km", cost_per_km)
    length_m = network.roads.link_length_m
    if cost_per_km == 0:
        return Prices(float(cost_per_s), np.zeros(network.roads.link_count))
    if len(length_m) == 0 or not np.isfinite(length_m).all():
        raise InputError("cost_per_km needs the length of every link, which this network lacks")
    return Prices(float(cost_per_s), length_m.astype(np.float64) * (cost_per_km / 1000))


def check_price(name: str, price: float) -> None:
    if not 0 <= price <= MOST_PRICE:
        raise InputError(f"{name} must be from 0 to {MOST_PRICE:.0f}, not {price}")
