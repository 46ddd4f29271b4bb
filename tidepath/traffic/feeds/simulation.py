"""Made-up jams on main roads, for trying Tidepath without a feed."""

import logging
import random
import threading
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, I32, Bools, spans
from tidepath.core.live import typical_traffic
from tidepath.errors import TidepathError, UnavailableError
from tidepath.network.roads import LinkFlag, RoadClass, Roads
from tidepath.network.time.conditions import link_times
from tidepath.traffic.live.observations import LiveNetwork, Reading, link_shares, live_observations
from tidepath.traffic.log.presence import read_feeds
from tidepath.traffic.updater import Updater

FEED = "simulated"
EVERY_S = 20.0

_JAM_DRIVE_S = 90.0  # of free flow
_LIFE_S = (240.0, 900.0)
_SLOWDOWN = (2.5, 6.0)
_LINKS_PER_JAM, _FEWEST_JAMS, _MOST_JAMS = 150, 3, 40

logger = logging.getLogger(__name__)


class _Jam(NamedTuple):
    links: I32
    slowdown: float
    end_s: float


def main_links(roads: Roads) -> I32:
    """Primary roads and above; where there are none, the tenth of the links that take longest."""
    if len(roads.link_class):
        is_main = (roads.link_class >= RoadClass.MOTORWAY) & (roads.link_class <= RoadClass.PRIMARY)
        if len(roads.link_flags):
            is_main &= roads.link_flags & LinkFlag.RAMP == 0
        if is_main.any():
            return np.flatnonzero(is_main).astype(np.int32)
    longest = roads.link_floor_s >= np.quantile(roads.link_floor_s, 0.9)
    return np.flatnonzero(longest).astype(np.int32)


def stretch(roads: Roads, link: int, drive_s: float, is_main: Bools, rng: random.Random) -> I32:
    """Links that follow on from `link` for this long, along main roads while there are any."""
    first_out, segments_out = roads.segments_out
    links, passed = [link], {int(roads.link_tail[link])}
    while (drive_s := drive_s - float(roads.link_floor_s[links[-1]])) > 0:
        passed.add(node := int(roads.link_head[links[-1]]))
        leaving = roads.segment_link[segments_out[first_out[node] : first_out[node + 1]]].tolist()
        onward = [one for one in leaving if is_main[one] and roads.link_head[one] not in passed]
        if not onward:
            break
        links.append(rng.choice(onward))
    return np.array(links, np.int32)


def end_simulation(updater: Updater, stopping: threading.Event) -> None:
    """Undo the jams of an earlier run, which must not pass for real ones, once Redis is there."""
    while not stopping.is_set():
        with suppress(UnavailableError):
            if any(feed.kind == "simulated" for feed in read_feeds(updater.log.client)):
                updater.forget(FEED)
            return
        stopping.wait(1.0)


class Simulation:
    """A feed whose jams come and go. It is named and marked as simulated."""

    def __init__(self, updater: Updater, seed: int | None = None) -> None:
        self._updater, self._rng = updater, random.Random(seed)
        self._live: LiveNetwork | None = None
        self._jams: list[_Jam] = []

    def run(self, stopping: threading.Event) -> None:
        while not stopping.is_set():
            try:
                self.report()
                stopping.wait(EVERY_S)
            except TidepathError as error:
                logger.debug("simulated traffic was not applied: %s", error)
                stopping.wait(1.0)

    def report(self) -> None:
        self._updater.report(self._read, FEED, kind="simulated")

    def _read(self, live: LiveNetwork, now: float) -> Reading:
        if live is not self._live:
            self._live, self._jams = live, []
        roads = live.network.roads
        over = [jam._replace(slowdown=1.0) for jam in self._jams if jam.end_s <= now]
        self._jams = [jam for jam in self._jams if jam.end_s > now]
        self._add_jams(roads, now)
        jams = over + self._jams
        links = np.concatenate([jam.links for jam in jams])
        seconds: F64 = np.empty(len(links))
        link_times(
            typical_traffic(live.network).conditions, links, np.full(len(links), now), seconds
        )
        slowdown = np.repeat([jam.slowdown for jam in jams], [len(jam.links) for jam in jams])
        seconds = np.maximum(seconds, slowdown * roads.link_floor_s[links])
        first, end = roads.link_first_segment[links], roads.link_first_segment[links + 1]
        segments = spans(first, end).astype(np.int32)
        seconds = np.repeat(seconds, end - first) * link_shares(roads, segments)
        return live_observations(segments, seconds, now)

    def _add_jams(self, roads: Roads, now: float) -> None:
        main, rng = main_links(roads), self._rng
        is_main = np.zeros(roads.link_count, np.bool_)
        is_main[main] = True
        while len(self._jams) < min(max(len(main) // _LINKS_PER_JAM, _FEWEST_JAMS), _MOST_JAMS):
            links = stretch(roads, int(main[rng.randrange(len(main))]), _JAM_DRIVE_S, is_main, rng)
            self._jams.append(_Jam(links, rng.uniform(*_SLOWDOWN), now + rng.uniform(*_LIFE_S)))
