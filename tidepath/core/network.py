"""`Network`: the roads, travel times, hierarchy and landmarks that searches read."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from tidepath.compiled.arrays import F32, I32
from tidepath.compiled.pinning import pin
from tidepath.core.bounds.metrics import Metrics, no_metrics
from tidepath.core.graph import Graph
from tidepath.core.hierarchy import Hierarchy, Options
from tidepath.core.landmarks import Landmarks
from tidepath.core.limits import Limits
from tidepath.network.dataset import Fades, TrafficOrigin
from tidepath.network.roads import Roads
from tidepath.network.time.calendar import Calendar
from tidepath.network.time.timetable import Typical
from tidepath.network.turns import Turns


class Moves(NamedTuple):
    """What kernels need of `Turns`, with the arcs that drive each link."""

    tail: I32
    head: I32
    link: I32
    delay_s: F32
    link_state: I32
    first_of_link: I32
    of_link: I32


class Pinned(NamedTuple):
    """Parts of a network in the form that is cheapest to hand to kernels."""

    moves: Moves
    options: Options
    typical: Typical


@dataclass(frozen=True, eq=False)
class Network:
    name: str
    attribution: str
    generated: bool
    traffic_origin: TrafficOrigin
    report: dict[str, float]
    limits: Limits
    calendar: Calendar
    roads: Roads
    typical: Typical  # per link
    link_spread: F32  # as in `Profiles`
    moves: Moves
    plain: Graph  # its arcs are the moves
    plain_landmarks: Landmarks
    hierarchy: Hierarchy
    core_landmarks: Landmarks
    build_id: str = ""  # a hash of all the rest
    trip_spread: float = 0.0  # as in `Profiles`
    fades: Fades = field(default_factory=Fades)
    metrics: Metrics = field(default_factory=no_metrics)

    @property
    def state_count(self) -> int:
        return self.plain.core_size

    @cached_property
    def pinned(self) -> Pinned:
        return Pinned(pin(self.moves), pin(self.hierarchy.options), pin(self.typical))

    @property
    def turns(self) -> Turns:
        return Turns(self.state_count, *self.moves[:5])
