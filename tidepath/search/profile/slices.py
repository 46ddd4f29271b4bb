"""The fastest paths over a window of departures, found slice by slice.

Within a short slice bounds are tight and functions small. The profile search gives the best
function. Single searches then collect paths wherever those in hand fall short of it. The paths are
driven link by link, so if they meet the function everywhere, it was no shortcut's optimism (see
`core.live`). If they cannot, the slice is searched again on the plain graph.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from tidepath.compiled.arrays import F64
from tidepath.core.live import Traffic
from tidepath.errors import LimitError
from tidepath.functions import polyline
from tidepath.network.location import Location
from tidepath.network.time.timetable import NO_ROOM
from tidepath.search.fastest import fastest_path
from tidepath.search.path import Path
from tidepath.search.profile.corridor import Corridor, new_corridor
from tidepath.search.profile.label_correcting import LINE_ROWS, Labels, new_labels, search_profile
from tidepath.search.profile.link_profiles import Links, path_profile
from tidepath.search.space import Space

_SLICE_S = 1800
_SHORTFALL_S = 0.015  # that paths may be slower than the profile search's function
_ONSET_S = 0.03  # shortcuts show an incident a little late; a shortfall no longer than this is that
_SAME_ARRIVAL_S = 1e-3
_STEPS_PER_SEARCH, _STEPS_PER_SETTLED = 50_000, 20


class _NoRoomError(Exception):
    """The functions of a slice have too many breakpoints."""


@dataclass(eq=False)
class Slice:
    start: float
    end: float
    paths: dict[bytes, tuple[Path, F64]] = field(default_factory=dict)  # by `path_key`
    envelope: F64 = field(default_factory=lambda: np.empty((0, 2)))  # of the paths' functions

    def add(self, path: Path, line: F64) -> None:
        self.paths[path_key(path)] = path, line
        if len(self.envelope):
            merged = np.empty((2 * (len(line) + len(self.envelope)), 2))
            line = merged[: polyline.combine(line, self.envelope, polyline.MINIMUM, merged)[0]]
        self.envelope = line


def path_key(path: Path) -> bytes:
    driven = path.driven
    return driven["link"][driven["end"] > driven["start"]].tobytes()


def values_at(line: F64, times: F64) -> F64:
    return np.asarray(np.interp(times, line[:, 0], line[:, 1]))


class Slicer:
    """Searches for one trip. Past `most_steps` of work in all, it raises `LimitError`."""

    def __init__(
        self,
        traffic: Traffic,
        space: Space,
        origin: Location,
        destination: Location,
        most_steps: int,
        check: Callable[[], None],
    ) -> None:
        self._traffic, self._space, self._ends = traffic, space, (origin, destination)
        self._steps_left, self._check = most_steps, check
        self._paths: dict[float, Path | None] = {}
        self._searches: dict[bool, tuple[Corridor, Labels]] = {}
        self._lines = np.empty((4, LINE_ROWS, 2))

    def fastest(self, time: float) -> Path | None:
        if time not in self._paths:
            found = fastest_path(self._traffic, self._space, *self._ends, time)
            self._spend(_STEPS_PER_SEARCH + _STEPS_PER_SETTLED * found.settled)
            self._paths[time] = found.path
        return self._paths[time]

    def last_departure(self, earliest: float, latest: float) -> float:
        """The last millisecond with a route, given that the first has one. None follows a gap."""
        if self.fastest(latest):
            return latest
        possible, impossible = round(earliest * 1000), round(latest * 1000)
        while impossible - possible > 1:
            middle = (possible + impossible) // 2
            if self.fastest(middle / 1000):
                possible = middle
            else:
                impossible = middle
        return possible / 1000

    def slices(self, earliest: float, latest: float) -> Iterator[Slice]:
        """In order, for departures that all have a route."""
        start, length = earliest, float(_SLICE_S)
        while True:
            end = min(round(start + length, 3), latest)
            try:
                yield self._solve(start, end)
            except _NoRoomError:
                length = (end - start) / 2
                if length < 1:
                    raise LimitError("this trip's travel time has too many breakpoints") from None
                continue
            if end == latest:
                return
            start, length = end, min(2 * length, _SLICE_S)

    def _solve(self, start: float, end: float) -> Slice:
        first, last = self.fastest(start), self.fastest(end)
        assert first
        assert last
        traffic, found = self._traffic, Slice(start, end)
        links = Links(traffic.conditions, traffic.links, last.arrive_s, self._lines[3])
        self._add(found, links, first)
        self._add(found, links, last)
        # Under FIFO, nothing arrives before the first departure: a wait for a closure, say.
        if last.arrive_s - first.arrive_s > _SAME_ARRIVAL_S and len(last.driven):
            for contracted in (True, False):
                if self._meet(found, links, self._best_function(found, links, contracted)):
                    break
        return found

    def _add(self, found: Slice, links: Links, path: Path) -> bool:
        """Returns whether the path is new to the slice."""
        if path_key(path) in found.paths:
            return False
        count = path_profile(links, path.driven, found.start, found.end, self._lines)
        if count == NO_ROOM or 2 * (count + len(found.envelope)) > LINE_ROWS:
            raise _NoRoomError
        self._spend(count * len(path.driven))
        found.add(path, self._lines[0, :count].copy())
        return True

    def _best_function(self, found: Slice, links: Links, contracted: bool) -> F64:
        if contracted not in self._searches:
            corridor = new_corridor(self._traffic, *self._ends, contracted)
            self._searches[contracted] = corridor, new_labels(corridor)
        corridor, labels = self._searches[contracted]
        best, steps = search_profile(corridor, links, labels, found.envelope, self._steps_left)
        self._spend(steps)
        if best is None:
            raise _NoRoomError
        return best

    def _meet(self, found: Slice, links: Links, best: F64) -> bool:
        """Add paths until they are as fast as `best` throughout. Returns whether they are."""
        while True:
            times = np.union1d(found.envelope[:, 0], best[:, 0])
            middles = ((times[1:] + times[:-1]) / 2)[np.diff(times) > _ONSET_S]
            shortfall = values_at(found.envelope, middles) - values_at(best, middles)
            if not np.any(shortfall > _SHORTFALL_S):
                return True
            path = self.fastest(float(middles[shortfall.argmax()]))
            if path is None or not self._add(found, links, path):
                return False

    def _spend(self, steps: int) -> None:
        self._check()
        self._steps_left -= steps
        if self._steps_left < 0:
            raise LimitError("this trip is too much work for so long a window; shorten the window")
