"""The turn graph that searches run on: states, and the moves between them."""

from dataclasses import dataclass, field, replace

import numpy as np

from tidepath.compiled.arrays import F32, I32, Bools, indices
from tidepath.network.roads import Roads


@dataclass(frozen=True, eq=False)
class Turns:
    """Where a driver may go next.

    A *state* is a junction together with whatever the driver's past forbids there. An *arc* leaves
    a state, waits `arc_delay_s`, drives the whole of `arc_link` and ends in another state. Without
    turn rules a state is a node. With them it is the link just driven, and a link has further
    states where it is part of a restriction via ways, or is open only at the ends of a trip.

    A trip that starts on link `l` is in `link_state[l]` at its end. A trip ends on `l` by any arc
    whose link is `l`.
    """

    state_count: int
    arc_tail: I32
    arc_head: I32
    arc_link: I32
    arc_delay_s: F32
    link_state: I32
    arc_rule: I32 = field(default_factory=lambda: np.empty(0, np.int32))  # see `Rules`; or empty

    def with_arcs(self, keep: Bools) -> "Turns":
        return replace(
            self,
            arc_tail=self.arc_tail[keep],
            arc_head=self.arc_head[keep],
            arc_link=self.arc_link[keep],
            arc_delay_s=self.arc_delay_s[keep],
            arc_rule=self.arc_rule[keep] if len(self.arc_rule) else self.arc_rule,
        )


def free_turns(roads: Roads) -> Turns:
    """Every turn allowed, at no cost."""
    delays = np.zeros(roads.link_count, np.float32)
    head = roads.link_head
    return Turns(roads.node_count, roads.link_tail, head, indices(head), delays, head)
