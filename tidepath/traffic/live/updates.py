"""`Update`, one change to live traffic, and the sum of a sequence of them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from tidepath.compiled.arrays import I32
from tidepath.network.time.changes import Changes
from tidepath.traffic.live.curves import (
    BREAKPOINT,
    Edits,
    as_functions,
    edit_curves,
    removal,
    whole_curves,
)
from tidepath.traffic.live.incidents import Posted
from tidepath.traffic.live.observations import POINT
from tidepath.traffic.live.runs import Runs, RunStore, empty_runs


@dataclass(frozen=True, eq=False)
class Update:
    points: Runs = field(default_factory=lambda: empty_runs(POINT))  # routers do not need them
    edits: Edits = field(default_factory=removal)
    incidents: Mapping[str, Posted | None] = field(default_factory=dict)  # None removes one

    @property
    def is_empty(self) -> bool:
        return not (len(self.points.segments) or len(self.edits.window) or self.incidents)


class Backlog:
    """The traffic so far, and what a router has not been told. Any number of updates become one."""

    def __init__(self, segment_count: int) -> None:
        self._curves = RunStore(BREAKPOINT, segment_count)
        self._edited = np.zeros(segment_count, np.bool_)
        self._incidents: dict[str, Posted | None] = {}
        self._is_new = True
        self._points = RunStore(POINT, segment_count)  # these two are for `snapshot` alone
        self._posted: dict[str, Posted | None] = {}

    @property
    def size(self) -> int:
        """How many segments wait. A removed incident counts as one, as does a fresh start."""
        sizes = (len(one.incident.segments) if one else 1 for one in self._incidents.values())
        return int(np.count_nonzero(self._edited)) + sum(sizes) + self._is_new

    def add(self, update: Update) -> None:
        edit_curves(self._curves, update.edits)
        self._edited[update.edits.breakpoints.segments] = True
        self._points.put(update.points)
        for name, one in update.incidents.items():
            self._incidents[name] = None if one is None or one.is_set_aside else one
            self._posted[name] = one
            if one is None:
                del self._posted[name]

    def start_over(self) -> None:
        """Let all wait again, as for a new router."""
        self._edited[self._curves.everything().segments] = self._is_new = True
        self._incidents = {
            name: one for name, one in self._posted.items() if one and not one.is_set_aside
        }

    def snapshot(self) -> Update:
        """The update that leads from nothing to all that was added."""
        curves = whole_curves(self._curves.everything())
        return Update(self._points.everything(), curves, dict(self._posted))

    def take(self, version: int) -> Changes:
        """All that waits. The first changes of a backlog replace whatever traffic there was."""
        segments: I32 = np.flatnonzero(self._edited).astype(np.int32)
        incidents = {name: one.incident if one else None for name, one in self._incidents.items()}
        curves = as_functions(self._curves.get(segments))
        changes = Changes(version, self._is_new, segments, curves, incidents)
        self._edited[segments], self._incidents, self._is_new = False, {}, False
        return changes
