"""`Network`: the roads, travel times, hierarchy and landmarks that searches read."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F32, I32, group_by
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
from tidepath.rules.table import Rules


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
    rules: Rules = field(default_factory=Rules)

    @property
    def state_count(self) -> int:
        return self.plain.core_size

    @cached_property
    def pinned(self) -> Pinned:
        return Pinned(pin(self.moves), pin(self.hierarchy.options), pin(self.typical))

    @cached_property
    def states_by_level(self) -> list[I32]:
        """From the lowest level to the core."""
        level = self.hierarchy.level
        narrow = level.astype(np.min_scalar_type(level.max()))  # which sorts in linear time
        first, states = group_by(narrow, int(level.max()) + 1)
        return [some for some in np.split(states, first[1:-1]) if len(some)]

    @property
    def turns(self) -> Turns:
        """Without the moves that are there only for other vehicles than cars, or for deliveries."""
        turns = Turns(self.state_count, *self.moves[:5])
        if len(self.rules.not_for_cars) == 0:
            return turns
        is_usual = np.ones(len(self.moves.link), np.bool_)
        is_usual[self.rules.not_for_cars] = False
        return turns.with_arcs(is_usual)
