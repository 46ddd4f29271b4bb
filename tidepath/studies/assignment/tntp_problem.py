"""The assignment problem that a pair of TNTP files describes."""

import numpy as np

from tidepath.compiled.arrays import I64, indices
from tidepath.readers.graphs.tntp import TntpNetwork, TntpTrips
from tidepath.studies.assignment.costs import Costs, check_parameter
from tidepath.studies.assignment.problem import Arcs, Demand, Problem


def zone_ids(network: TntpNetwork, trips: TntpTrips) -> I64:
    """The file's number of each of the problem's zones. Every node is one."""
    ends = network.from_node, network.to_node, trips.origin, trips.destination
    return np.unique(np.concatenate(ends))


def tntp_problem(
    network: TntpNetwork,
    trips: TntpTrips,
    toll_weight: float | None = None,
    distance_weight: float | None = None,
) -> Problem:
    """The weights turn tolls and lengths into time. By default they are the file's own."""
    ends = network.from_node, network.to_node, trips.origin, trips.destination
    nodes = zone_ids(network, trips)
    tail, head, origin, destination = (nodes.searchsorted(ids).astype(np.int32) for ids in ends)
    # A node that no trip may pass gets a second vertex, which takes its arcs in and has none out.
    closed = int(nodes.searchsorted(network.first_through_node))
    arrival = indices(nodes)
    arrival[:closed] += len(nodes)
    toll_weight = network.toll_weight if toll_weight is None else toll_weight
    distance_weight = network.distance_weight if distance_weight is None else distance_weight
    check_parameter("the toll weight", toll_weight)
    check_parameter("the distance weight", distance_weight)
    return Problem(
        vertex_count=len(nodes) + closed,
        arcs=Arcs(tail, arrival[head], indices(tail), np.ones(len(tail)), np.zeros(len(tail))),
        costs=Costs(
            free_flow=network.free_flow_time,
            capacity=np.where(network.capacity > 0, network.capacity, np.inf),
            alpha=network.alpha,
            beta=network.beta,
            fixed=toll_weight * network.toll + distance_weight * network.length,
        ),
        zone_source=indices(nodes),
        zone_sink=arrival,
        demand=Demand(origin, destination, trips.trips),
    )
