"""BPR costs for a built network, with capacities from road class and lanes."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from tidepath.errors import InputError
from tidepath.network.roads import LinkFlag, RoadClass, Roads
from tidepath.studies.assignment.costs import Costs, check_parameter

ALPHA = 0.15
BETA = 4.0


class Capacity(NamedTuple):
    per_lane: float  # vehicles an hour
    lanes: int  # in one direction, where the map gives none


CAPACITIES = {
    RoadClass.MOTORWAY: Capacity(2000, 2),
    RoadClass.TRUNK: Capacity(1600, 2),
    RoadClass.PRIMARY: Capacity(1000, 1),
    RoadClass.SECONDARY: Capacity(900, 1),
    RoadClass.TERTIARY: Capacity(700, 1),
    RoadClass.UNCLASSIFIED: Capacity(600, 1),
    RoadClass.RESIDENTIAL: Capacity(500, 1),
    RoadClass.LIVING_STREET: Capacity(200, 1),
    RoadClass.SERVICE: Capacity(300, 1),
    RoadClass.TRACK: Capacity(100, 1),
    RoadClass.FERRY: Capacity(np.inf, 1),
    RoadClass.UNKNOWN: Capacity(900, 1),
}


def road_costs(
    roads: Roads,
    lane_capacity: Mapping[str, float] | None = None,
    alpha: float = ALPHA,
    beta: float = BETA,
) -> Costs:
    """Costs in seconds for hourly flows. `lane_capacity` overrides classes by their names."""
    check_parameter("alpha", alpha)
    check_parameter("beta", beta)
    per_lane, usual_lanes = np.array([CAPACITIES[kind] for kind in RoadClass]).T
    for name, capacity in (lane_capacity or {}).items():
        if name.upper() not in RoadClass.__members__:
            names = ", ".join(kind.name.lower() for kind in CAPACITIES)
            raise InputError(f"there is no road class {name!r}; the classes are {names}")
        if not capacity >= 1:
            raise InputError(f"a lane carries at least 1 vehicle an hour, not {capacity:g}")
        per_lane[RoadClass[name.upper()]] = capacity
    count = roads.link_count
    kind, lanes, flags = (
        column if len(column) else np.zeros(count, np.uint8)
        for column in (roads.link_class, roads.link_lanes, roads.link_flags)
    )
    assumed_lanes = np.where(flags & LinkFlag.RAMP, 1, usual_lanes[kind])
    return Costs(
        free_flow=roads.link_floor_s.astype(np.float64),
        capacity=per_lane[kind] * np.where(lanes > 0, lanes, assumed_lanes),
        alpha=np.full(count, alpha),
        beta=np.full(count, beta),
        fixed=np.zeros(count),
    )
