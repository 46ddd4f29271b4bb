"""The soak's clients: one asks and one writes, and each checks what it is told."""

import math
import random
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import cycle
from typing import Any, NamedTuple

import httpx

from tidepath.network.roads import Roads

PATIENCE_S = 120.0  # for a killed part to come back

_INCIDENTS, _OBSERVATIONS = "/v1/traffic/incidents", "/v1/traffic/observations"
_SAME_S = 0.05
_WATCHED_ROADS = 24
_FEED_ROWS = 300  # enough for a rolling update
_REPORT_TOLERANCE = 0.08  # the updater's threshold, and its fit


class FaultError(Exception):
    """The platform broke a promise."""


@dataclass
class Tally:
    counts: Counter[str] = field(default_factory=Counter)
    faults: list[str] = field(default_factory=list)

    def fault(self, text: str) -> None:
        self.faults.append(text)
        print(f"{time.strftime('%X')} FAULT: {text}", flush=True)


def body_of(answer: httpx.Response) -> Any:
    if not answer.is_success:
        raise FaultError(f"{answer.url} gave {answer.status_code}: {answer.text[:200]}")
    return answer.json()


class Asker:
    """Some replica is always alive, so every query must be answered."""

    def __init__(
        self, http: httpx.Client, roads: Roads, tally: Tally, seed: int, now: Callable[[], float]
    ) -> None:
        self._http, self._roads, self._tally, self._now = http, roads, tally, now
        self._random = random.Random(seed)

    def step(self) -> None:
        kinds = self._route, self._arrival, self._matrix, self._departures, self._other
        [ask] = self._random.choices(kinds, weights=(12, 3, 2, 1, 2))
        ask(self._place(), self._place(), round(self._now()) + self._random.randrange(7200))

    def _route(self, origin: str, destination: str, when: int) -> None:
        trip = {"from": origin, "to": destination, "depart_at": when}
        if found := self._ask("/v1/route", trip):
            self._compare("route", trip, found["duration_s"], found["traffic_version"])
        elif self._ask("/v1/route", {**trip, "algorithm": "dijkstra"}):
            raise FaultError(f"wrong answer: only Dijkstra finds a route for {trip}")

    def _arrival(self, origin: str, destination: str, when: int) -> None:
        trip = {"from": origin, "to": destination, "arrive_by": when + 1800}
        if found := self._ask("/v1/route", trip):
            self._compare("route", trip, found["duration_s"], found["traffic_version"])

    def _matrix(self, origin: str, destination: str, when: int) -> None:
        sources, targets = [origin, self._place()], [destination, self._place(), self._place()]
        found = self._ask("/v1/matrix", {"sources": sources, "targets": targets, "depart_at": when})
        trip = {"from": origin, "to": destination, "depart_at": when}
        self._compare("matrix", trip, found["durations_s"][0][0], found["traffic_version"])

    def _departures(self, origin: str, destination: str, when: int) -> None:
        ends = {"from": origin, "to": destination}
        if found := self._ask("/v1/departures", {**ends, "earliest": when, "latest": when + 900}):
            first_s, version = found["profile"][0]["duration_s"], found["traffic_version"]
            self._compare("departures", {**ends, "depart_at": when}, first_s, version)

    def _other(self, origin: str, destination: str, when: int) -> None:
        self._ask("/v1/nearest", {"at": origin})
        self._ask("/v1/isochrone", {"from": origin, "minutes": 3, "depart_at": when})
        body_of(self._http.get(f"/table/v1/driving/{origin};{destination}"))
        self._tally.counts["Queries"] += 1

    def _compare(self, kind: str, trip: dict[str, Any], got_s: float | None, version: int) -> None:
        plain = self._ask("/v1/route", {**trip, "algorithm": "dijkstra", "geometry": "none"})
        if plain and plain["traffic_version"] != version:
            return
        self._tally.counts["Answers compared with Dijkstra's at the same version"] += 1
        true_s = plain["duration_s"] if plain else None
        if got_s != true_s and (got_s is None or true_s is None or abs(got_s - true_s) > _SAME_S):
            raise FaultError(f"wrong {kind} at version {version}: {got_s}, not {true_s}, {trip}")

    def _ask(self, path: str, fields: dict[str, Any]) -> Any:
        """None if there is no route. All closures end, so that does not depend on the version."""
        self._tally.counts["Queries"] += 1
        if path == "/v1/matrix" or self._random.random() < 0.5:
            answer = self._http.post(path, json=fields)
        else:
            answer = self._http.get(path, params=fields)
        is_cut_off = answer.status_code == 404 and answer.json()["code"] == "no_route"
        return None if is_cut_off else body_of(answer)

    def _place(self) -> str:
        lon, lat = self._roads.node_lonlat[self._random.randrange(self._roads.node_count)]
        return f"{lon + self._random.gauss(0, 1e-4):.6f},{lat + self._random.gauss(0, 1e-4):.6f}"


class Road(NamedTuple):
    from_node: int
    to_node: int
    floor_s: float

    @property
    def name(self) -> str:
        return f"soak-{self.from_node}-{self.to_node}"


class Promise(NamedTuple):
    """What an acknowledged write means for a road, from its version on."""

    version: int
    at: int
    travel_time_s: float | None = None  # None: typical
    tolerance: float = 1e-3
    incident: str | None = None


class Writer:
    """Slows and restores some watched roads in turn, and sends feeds about the others.

    A write is checked once it is acknowledged, and again before the road's next write. The feeds
    pile up for `cycle_s`, and are then undone.
    """

    def __init__(
        self,
        http: httpx.Client,
        roads: Roads,
        tally: Tally,
        seed: int,
        now: Callable[[], float],
        cycle_s: float,
    ) -> None:
        self._now = now
        self._cycle_s, self._undo_at = cycle_s, time.monotonic() + cycle_s
        self._http, self._tally, self._random = http, tally, random.Random(seed)
        self._others = _lone_roads(roads)
        self._random.shuffle(self._others)
        self._turns = cycle([self._others.pop() for _ in range(_WATCHED_ROADS)])
        self._promises: dict[Road, Promise] = {}
        self._version = 0

    def step(self) -> None:
        road = next(self._turns)
        if before := self._promises.pop(road, None):
            self._check(road, before)
        wait = self._random.random() < 0.3
        is_typical = before is not None and before.travel_time_s is None
        if promise := self._slow(road, wait) if is_typical else self._restore(road):
            self._check(road, promise, at_once=wait and is_typical)
            self._promises[road] = promise
        if self._random.random() < 0.2:
            self._feed()

    def check_all(self) -> None:
        for road, promise in self._promises.items():
            self._check(road, promise)

    def _slow(self, road: Road, wait: bool) -> Promise | None:
        """None if the write was not acknowledged. It may then have been made or not."""
        at, slow_s = round(self._now()) + 240, road.floor_s * self._random.uniform(8, 16)
        kind, options = self._random.choice(("report", "slow", "closed")), {"wait": wait}
        if kind == "report":
            row = {"from_node": road.from_node, "to_node": road.to_node, "travel_time_s": slow_s}
            done = self._write("POST", _OBSERVATIONS, {**options, "feed": road.name}, [row])
            return Promise(done["traffic_version"], at, slow_s, _REPORT_TOLERANCE) if done else None
        effect = {"travel_time_s": slow_s} if kind == "slow" else {"closed": True, "end": at + 600}
        incident = {"links": [road[:2]], "description": road.name, **effect}
        if not (done := self._write("POST", _INCIDENTS, options, incident)):
            return None
        if kind == "closed":
            slow_s = 600 + self._link(road, at + 600)["typical_s"]
        return Promise(done["traffic_version"], at, slow_s, incident=done["id"])

    def _restore(self, road: Road) -> Promise | None:
        undos: list[tuple[str, dict[str, str]]]
        undos = [(f"{_INCIDENTS}/{name}", {}) for name in self._incidents_on(road)]
        for path, options in undos or [(_OBSERVATIONS, {"feed": road.name})]:
            if not (done := self._write("DELETE", path, options)):
                return None
        return Promise(done["traffic_version"], round(self._now()) + 240)

    def _feed(self) -> None:
        if time.monotonic() > self._undo_at:
            if self._write("DELETE", _OBSERVATIONS, {"feed": "soak"}):
                self._undo_at += self._cycle_s
            return
        kind, ahead_s = self._random.choice((("live", 0), ("short_term", 900), ("mid_term", 3600)))
        rows = [
            {
                "from_node": road.from_node,
                "to_node": road.to_node,
                "travel_time_s": road.floor_s * self._random.uniform(1, 5),
                "kind": kind,
                "time": round(self._now()) + ahead_s,
            }
            for road in self._random.sample(self._others, _FEED_ROWS)
        ]
        if done := self._write("POST", _OBSERVATIONS, {"feed": "soak", "strict": True}, rows):
            self._tally.counts["Rows of feeds"] += done["accepted"]

    def _write(self, method: str, path: str, options: dict[str, Any], body: Any = None) -> Any:
        answer = self._http.request(method, path, params=options, json=body)
        if answer.status_code == 503:
            self._tally.counts["Writes refused during an outage"] += 1
            return None
        done, before = body_of(answer), self._version
        self._version = done["traffic_version"]
        self._tally.counts["Writes acknowledged"] += 1
        if self._version < before:
            raise FaultError(f"lost write: the log went from version {before} to {self._version}")
        return done

    def _check(self, road: Road, promise: Promise, at_once: bool = False) -> None:
        deadline = time.monotonic() + (0 if at_once else PATIENCE_S)
        # A report goes back with the clock, and an incident keeps its end.
        at = promise.at if promise.incident else min(promise.at, round(self._now()) + 240)
        while (link := self._link(road, at))["traffic_version"] < promise.version:
            if time.monotonic() > deadline:
                raise FaultError(f"version {link['traffic_version']} is served after {promise}")
            time.sleep(0.1)
        served_s, due_s = link["travel_time_s"], promise.travel_time_s or link["typical_s"]
        if not math.isclose(served_s or math.inf, due_s, rel_tol=promise.tolerance, abs_tol=0.01):
            raise FaultError(f"lost write: {road} takes {served_s} s, not {due_s}, after {promise}")
        if (listed := self._incidents_on(road)) != ([promise.incident] if promise.incident else []):
            raise FaultError(f"lost write: {road} has the incidents {listed} after {promise}")
        self._tally.counts["Checks of an acknowledged write's effect"] += 1

    def _link(self, road: Road, at: int) -> Any:
        return body_of(self._http.get(f"/v1/links/{road.from_node}/{road.to_node}?at={at}"))

    def _incidents_on(self, road: Road) -> list[str]:
        deadline = time.monotonic() + PATIENCE_S
        while (answer := self._http.get(_INCIDENTS)).status_code == 503:
            if time.monotonic() > deadline:
                break
            time.sleep(0.25)
        return [one["id"] for one in body_of(answer) if one["description"] == road.name]


def _lone_roads(roads: Roads) -> list[Road]:
    """Each link's first segment, unless another joins the same two nodes."""
    ids = roads.node_id
    pairs: list[tuple[int, int]] = list(
        zip(ids[roads.segment_tail].tolist(), ids[roads.segment_head].tolist(), strict=True)
    )
    uses = Counter(pairs)
    return [
        Road(*pairs[int(segment)], float(floor_s * roads.segment_end[segment]))
        for segment, floor_s in zip(roads.link_first_segment[:-1], roads.link_floor_s, strict=True)
        if uses[pairs[segment]] == 1
    ]
