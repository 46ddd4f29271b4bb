"""A network and its trips as read from files, and the report of assigning them."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from tidepath.compiled.arrays import F64
from tidepath.errors import InputError
from tidepath.network.roads import Roads
from tidepath.readers.graphs.tntp import read_lonlat, read_network, read_trips
from tidepath.router import load
from tidepath.studies.assignment.capacity import ALPHA, BETA, road_costs
from tidepath.studies.assignment.flows import Columns, road_columns, road_lines, tntp_columns
from tidepath.studies.assignment.frank_wolfe import Assignment
from tidepath.studies.assignment.problem import Problem
from tidepath.studies.assignment.road_problem import road_problem
from tidepath.studies.assignment.tntp_problem import tntp_problem, zone_ids
from tidepath.studies.assignment.trips import TripTable, read_place_trips
from tidepath.tables.reader import TableOptions

LISTED_UNROUTED = 100


@dataclass(frozen=True, eq=False)
class Study:
    problem: Problem
    trips: TripTable
    columns: Callable[[F64], Columns]  # the table of links, given their flows
    lines: Callable[[], Iterable[F64]]  # their shapes; raises `InputError` if there are none
    roads: Roads | None = None
    attribution: str = ""

    def report(self, result: Assignment) -> dict[str, Any]:
        """The body of `--json`. Trips are counted as in the table, whatever share was assigned."""
        origin, destination, trips = self.trips.demand
        left_out = self.trips.left_out(result.unrouted)
        staying = (origin == destination) & ~left_out
        listed = islice(self.trips.explain(left_out), LISTED_UNROUTED)
        return {
            "objective": result.objective,
            "relative_gap": result.relative_gap,
            "iterations": result.iterations,
            "converged": result.converged,
            "total_cost": result.total_cost,
            "routed_trips": float(trips[~left_out & ~staying].sum()),
            "intrazonal_trips": float(trips[staying].sum()),
            "unrouted_trips": float(trips[left_out].sum()),
            "unrouted": [row._asdict() for row in listed],
        }


def tntp_study(
    network_file: Path,
    trips_file: Path,
    toll_weight: float | None = None,
    distance_weight: float | None = None,
    nodes_file: Path | None = None,
) -> Study:
    """By default the positions of the nodes of `X_net.tntp` are in `X_node.tntp`."""
    network = read_network(network_file)
    trips = read_trips(trips_file, network)
    problem = tntp_problem(network, trips, toll_weight, distance_weight)

    def lines() -> F64:
        beside = network_file.with_name("_node".join(network_file.name.rsplit("_net", 1)))
        if nodes_file is None and (beside == network_file or not beside.exists()):
            raise InputError("GeoJSON needs the nodes' longitudes and latitudes: give --nodes FILE")
        ends = np.column_stack([network.from_node, network.to_node])
        return read_lonlat(nodes_file or beside, ends.ravel()).reshape(-1, 2, 2)

    table = TripTable(problem.demand, trips.line, zone_ids(network, trips).tolist())
    return Study(problem, table, partial(tntp_columns, network, problem.costs), lines)


def road_study(
    folder: Path,
    trips_file: Path,
    lane_capacity: Mapping[str, float] | None = None,
    alpha: float = ALPHA,
    beta: float = BETA,
    options: TableOptions | None = None,
) -> Study:
    """Trips between places on a network made by `tidepath build`."""
    router = load(folder)
    network, roads = router.network, router.network.roads
    costs = road_costs(roads, lane_capacity, alpha, beta)
    table, places = read_place_trips(trips_file, router, options)

    def lines() -> Iterable[F64]:
        if not roads.has_coordinates:
            raise InputError("GeoJSON needs coordinates, and this network was built without them")
        return road_lines(roads)

    problem = road_problem(network.turns, costs, places, table.demand)
    columns = partial(road_columns, roads, costs)
    return Study(problem, table, columns, lines, roads, network.attribution)
