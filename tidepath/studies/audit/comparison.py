"""One trip by the engine on repaired profiles, beside the MILP on the input as it was."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

from tidepath.core.prepare import prepare
from tidepath.errors import InputError
from tidepath.network.dataset import Dataset
from tidepath.network.turns import free_turns
from tidepath.router import Router
from tidepath.studies.audit.gaussians import Gaussians
from tidepath.studies.audit.input_times import InputTimes
from tidepath.studies.audit.milp import Solution, solve
from tidepath.studies.audit.recipe import Costs, recipe
from tidepath.studies.audit.subnetwork import corridor, subnetwork
from tidepath.studies.audit.trip import Drive, TripGraph, drive, trip_graph
from tidepath.studies.branching.tree import Rule

TOLERANCE_S = 0.05  # of the engine's exactness
MAX_NODES = 5_000
MAX_TIME_LIMIT_S = 86_400


@dataclass(frozen=True)
class Effort:
    nodes: int = 200  # junctions in the subnetwork
    time_limit_s: float = 30  # for each of a trip's two programs
    solver: Literal["highs", "recipe", "disjunctions"] = "highs"
    rule: Rule = "combined"  # of `disjunctions`
    seed: int = 0  # of `recipe`

    def __post_init__(self) -> None:
        if not 2 <= self.nodes <= MAX_NODES:
            raise InputError(f"a subnetwork has from 2 to {MAX_NODES:,} nodes, not {self.nodes}")
        if not 0 < self.time_limit_s <= MAX_TIME_LIMIT_S:
            raise InputError(f"the time limit must be above 0 and at most {MAX_TIME_LIMIT_S:,} s")


@dataclass(frozen=True, eq=False)
class Comparison:
    part: Dataset  # the subnetwork, to whose links the routes refer
    depart_s: float
    outside_s: float  # no route that leaves the subnetwork is faster than this
    engine_s: float
    engine_unrepaired: Drive  # the engine's route, driven on the input without a wait
    waiting: Solution
    no_waiting: Solution

    @property
    def agrees(self) -> bool | None:
        """Whether the engine's time is the optimum; None if the time limit left that open."""
        least_s, most_s = self.waiting.lower_bound_s, self.waiting.route.duration_s
        if not least_s - TOLERANCE_S <= self.engine_s <= most_s + TOLERANCE_S:
            return False
        return self.waiting.optimal or None


def compare(
    dataset: Dataset,
    origin: int,
    destination: int,
    depart_s: float,
    effort: Effort | None = None,
    gaussians: Gaussians | None = None,
) -> Comparison:
    """Audit the trip between two junctions, given by the input's ids.

    `gaussians` are what made the dataset, if anything did. Only RECIPE can take them as they are.
    """
    effort = effort or Effort()
    if origin == destination:
        raise InputError(
            f"the trip starts and ends at junction {origin}: there is nothing to audit"
        )
    ends = dataset.roads.node(origin), dataset.roads.node(destination)
    junctions, outside_s = corridor(dataset, *ends, effort.nodes)
    part = subnetwork(dataset, junctions)
    roads, curve = part.roads, InputTimes(part, depart_s)
    turns = part.turns or free_turns(roads)
    graph = trip_graph(roads, turns, roads.node(origin), roads.node(destination))

    route = Router(prepare(part)).route(origin, destination, depart_at=depart_s)
    driven = route.legs[0].path.driven
    unrepaired = drive(curve, driven["link"].tolist(), driven["delay_s"].tolist(), waiting=False)
    costs = Costs(curve.at, curve)
    if gaussians and effort.solver == "recipe":
        costs = Costs(gaussians.exact_times(junctions, depart_s), curve, gaussians.max_error_s)
    solutions = _solve_both(graph, costs, effort)
    return Comparison(part, depart_s, outside_s, route.duration_s, unrepaired, *solutions)


def _solve_both(graph: TripGraph, costs: Costs, effort: Effort) -> tuple[Solution, Solution]:
    """With waiting and without. What bounds the first from below bounds the second too."""
    rule = effort.rule if effort.solver == "disjunctions" else None
    by_milp = partial(solve, graph, costs.curve, time_limit_s=effort.time_limit_s, rule=rule)
    waiting = by_milp(waiting=True)
    if effort.solver == "recipe":
        no_waiting = recipe(graph, costs, time_limit_s=effort.time_limit_s, seed=effort.seed)
    elif waiting.optimal and not waiting.route.waits:
        return waiting, waiting
    else:
        no_waiting = by_milp(waiting=False)
    if costs.error_s:  # the two solved different costs
        return waiting, no_waiting
    bound_s = max(waiting.lower_bound_s, no_waiting.lower_bound_s)
    return waiting, replace(no_waiting, lower_bound_s=bound_s)
