"""What an assignment takes: a graph over the links, their costs, and demand between zones."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, I32
from tidepath.studies.assignment.costs import Costs


class Arcs(NamedTuple):
    """An arc waits `delay` and drives `share` of a link, adding that share of its flow to it."""

    tail: I32
    head: I32
    link: I32
    share: F64
    delay: F64


class Demand(NamedTuple):
    """Trips between zones, by their numbers from 0. A pair may occur more than once."""

    origin: I32
    destination: I32
    trips: F64


@dataclass(frozen=True, eq=False)
class Problem:
    vertex_count: int
    arcs: Arcs
    costs: Costs
    zone_source: I32  # the vertex at which each zone's trips start
    zone_sink: I32  # and the one at which they end
    demand: Demand


def join_arcs(*parts: Arcs) -> Arcs:
    tail, head, link, share, delay = map(np.concatenate, zip(*parts, strict=True))
    return Arcs(
        tail.astype(np.int32),
        head.astype(np.int32),
        link.astype(np.int32),
        share.astype(np.float64),
        delay.astype(np.float64),
    )
