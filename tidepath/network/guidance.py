"""`Guidance`: signs, lane markings and closed roads, which only directions read."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from tidepath.compiled.arrays import F32, I32, U8


def _none() -> I32:
    return np.empty(0, np.int32)


@dataclass(frozen=True, eq=False)
class Guidance:
    """A column that the input does not give is empty. Texts are places in `Roads.names`."""

    link_exits: NDArray[np.integer] = field(default_factory=_none)  # "12; 12a"
    link_destinations: NDArray[np.integer] = field(
        default_factory=_none
    )  # "A5, A6: Basel, Mannheim"
    link_turn_lanes: NDArray[np.integer] = field(
        default_factory=_none
    )  # "left|through;right", from the left
    mini_roundabouts: I32 = field(default_factory=_none)  # nodes

    # Roads that a driver sees at a node but no car may use, by rising node.
    closed_node: I32 = field(default_factory=_none)
    closed_bearing: F32 = field(default_factory=lambda: np.empty(0, np.float32))
    closed_class: U8 = field(default_factory=lambda: np.empty(0, np.uint8))
    closed_name: I32 = field(default_factory=_none)
