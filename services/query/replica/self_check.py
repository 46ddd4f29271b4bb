"""A query whose answer can be checked, which tells a sound replica from a broken one."""

import math
import time

import numpy as np

from tidepath.core.network import Network
from tidepath.errors import NoRouteError
from tidepath.router import Router
from tidepath.search.fastest import Algorithm

_TRIP_LINKS = 12


class SelfCheck:
    """Asks TDCALT and Dijkstra for one short trip, under the traffic being served."""

    def __init__(self, router: Router) -> None:
        self._router = router
        self._ends = _short_trip(router.network)

    def fault(self) -> str | None:
        traffic, now = self._router.traffic, time.time()
        try:
            fast, plain = self._duration_s("tdcalt", now), self._duration_s("dijkstra", now)
            if self._router.network.roads.has_coordinates:
                self._router.nearest(self._ends[0])
        except Exception as error:
            return f"the self-check query failed: {error!r}"
        if math.isinf(plain) and traffic.version == 0:
            return "the self-check query found no route"
        if self._router.traffic is traffic and not math.isclose(fast, plain, abs_tol=1):
            return f"the self-check query took {fast:.1f} s, and {plain:.1f} s by Dijkstra"
        return None

    def _duration_s(self, algorithm: Algorithm, now: float) -> float:
        try:
            return self._router.route(*self._ends, depart_at=now, algorithm=algorithm).duration_s
        except NoRouteError:
            return math.inf


def _short_trip(network: Network) -> tuple[str, str]:
    """The ends of a walk along allowed turns."""
    moves, roads = network.moves, network.roads
    walk = [len(moves.link) // 2]
    while len(walk) < _TRIP_LINKS:
        onward = np.flatnonzero(moves.tail == moves.head[walk[-1]])
        unvisited = onward[~np.isin(moves.head[onward], moves.tail[walk])]
        if len(unvisited) == 0:
            break
        walk.append(int(unvisited[0]))
    first, last = moves.link[walk[0]], moves.link[walk[-1]]
    start, end = roads.link_tail[first], roads.segment_head[roads.link_first_segment[last + 1] - 1]
    return f"node:{roads.node_id[start]}", f"node:{roads.node_id[end]}"
