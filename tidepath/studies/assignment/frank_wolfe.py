"""User equilibrium and system optimum by the Frank-Wolfe method.

Each iteration loads all trips on their cheapest paths, and moves the flows toward that loading as
far as lowers the objective (van der Laan 2017, §4.2). Turn delays are carried as the flow on one
more link, of constant cost 1, so that the method sees only links.
"""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from tidepath.compiled.arrays import F64, Bools
from tidepath.compiled.threads import core_count
from tidepath.errors import InputError
from tidepath.progress import Progress, silent
from tidepath.studies.assignment.costs import Costs
from tidepath.studies.assignment.directions import Biconjugate, dot
from tidepath.studies.assignment.loading import Loader
from tidepath.studies.assignment.problem import Problem


@dataclass(frozen=True)
class Settings:
    gap: float = 1e-4  # the relative gap at which to stop
    max_iterations: int = 10_000
    system_optimum: bool = False
    biconjugate: bool = True
    threads: int | None = None  # None is one per core

    def __post_init__(self) -> None:
        if not 0 < self.gap < 1:
            raise InputError(f"the gap must lie between 0 and 1, such as 1e-4, not {self.gap}")
        if self.max_iterations < 1:
            raise InputError(f"iterations must be at least 1, not {self.max_iterations}")
        if self.threads is not None and self.threads < 1:
            raise InputError(f"threads must be at least 1, not {self.threads}")


@dataclass(frozen=True, eq=False)
class Assignment:
    flow: F64  # per link
    turn_delay: float  # summed over all trips
    demand_share: float  # of the problem's trips
    objective: float  # Beckmann's potential; for the system optimum, the total cost
    total_cost: float
    relative_gap: float
    iterations: int
    converged: bool
    unrouted: Bools  # per row of the demand


def assign(
    problem: Problem,
    settings: Settings | None = None,
    progress: Progress = silent,
    *,
    demand_share: float = 1.0,
    start: Assignment | None = None,
) -> Assignment:
    """Assign a share of the trips, starting from an assignment of another share if one is given."""
    settings = settings or Settings()
    costs = problem.costs.with_constant_link()
    perceived = costs.marginal() if settings.system_optimum else costs
    with ThreadPoolExecutor(settings.threads or core_count()) as pool:
        loader = Loader(problem, demand_share, pool)
        if start is None:
            flow = loader.load(perceived.at(np.zeros_like(costs.free_flow)))
        else:
            flow = np.append(start.flow, start.turn_delay) * (demand_share / start.demand_share)
        try:
            with np.errstate(over="raise"):
                flow, gap, iterations = _descend(perceived, loader, flow, settings, progress)
        except FloatingPointError:
            raise InputError("link costs overflow; check capacities, powers and trips") from None
    return Assignment(
        flow=flow[:-1],
        turn_delay=float(flow[-1]),
        demand_share=demand_share,
        objective=perceived.integral(flow),
        total_cost=dot(costs.at(flow), flow),
        relative_gap=gap,
        iterations=iterations,
        converged=gap <= settings.gap,
        unrouted=loader.unrouted,
    )


def _descend(
    costs: Costs, loader: Loader, flow: F64, settings: Settings, progress: Progress
) -> tuple[F64, float, int]:
    """The last flows, their own relative gap, and the number of iterations."""
    directions, iteration, least_gap = Biconjugate(), 1, 1.0
    while True:
        cost = costs.at(flow)
        cheapest = loader.load(cost)
        total = dot(cost, flow)
        gap = max(dot(cost, flow - cheapest) / total, 0) if total else 0.0
        least_gap = max(min(least_gap, gap), settings.gap)
        progress("Assigning trips", -math.log10(least_gap), -math.log10(settings.gap))
        if gap <= settings.gap or iteration == settings.max_iterations:
            return flow, float(gap), iteration
        target = cheapest
        if settings.biconjugate:
            target = directions.target(flow, cheapest, cost, costs.slope(flow))
        step = _best_step(costs, flow, target - flow)
        directions.moved(target, step)
        flow = flow + step * (target - flow)
        iteration += 1


def _best_step(costs: Costs, flow: F64, direction: F64) -> float:
    """Where in [0, 1] the objective is least along a direction in which it falls."""
    moving = np.flatnonzero(direction)  # on a real map, most links carry nothing
    costs, flow, direction = costs.of_links(moving), flow[moving], direction[moving]

    def derivative(step: float) -> float:
        return dot(costs.at(flow + step * direction), direction)

    if derivative(1) <= 0:
        return 1.0
    if derivative(0) >= 0:  # the gap is down to rounding
        return 0.0
    return float(brentq(derivative, 0, 1, xtol=1e-14, disp=False))
