"""Learns typical profiles from trips: routes them and fits the model, in turns."""

from contextlib import closing
from itertools import compress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from tidepath.compiled.arrays import F64
from tidepath.core.network import Network
from tidepath.core.prepare import prepare
from tidepath.errors import InputError
from tidepath.progress import Progress, silent
from tidepath.readers.profiles.day_types import with_day_types
from tidepath.readers.profiles.files import with_profiles
from tidepath.readers.trip_logs import Trips
from tidepath.router import Router
from tidepath.search.path import Path as Route
from tidepath.traffic.history.trips import engine
from tidepath.traffic.history.trips.day_grid import HOURS, DayGrid
from tidepath.traffic.history.trips.drives import Spool, drives_of, lots, pieces_of
from tidepath.traffic.history.trips.evaluation import errors
from tidepath.traffic.history.trips.factors import Model
from tidepath.traffic.history.trips.fleet_log import FleetLog
from tidepath.traffic.history.trips.patterns import write_model
from tidepath.traffic.history.trips.solver import Solver
from tidepath.traffic.history.trips.spreads import link_spreads, trip_spread
from tidepath.traffic.history.trips.traces import Traces

DEFAULT_TEST_SHARE = 0.25

_MOST_HELD_OUT, _LEAST_HELD_OUT = 5000, 10
_ROUNDS = 3  # of routing; only the last takes more than a sample
_SAMPLE = 30_000
_ITERATIONS = 40
_TRIPS_AT_A_TIME = 5000
_PERIOD_STARTS_H = (6, 11, 15, 20)  # the trips of a period are routed on its mean times
_LEAST_IN_PERIOD = 1500  # fewer trips are not worth a network of their own
_LEAST_IN_HOUR = 3  # trips, for an hour to count as covered


def learn(
    network: Network,
    log: FleetLog,
    out: Path,
    test_share: float = DEFAULT_TEST_SHARE,
    progress: Progress = silent,
) -> dict[str, Any]:
    """Write profiles for every link to `out`, and return the report."""
    if not 0 <= test_share < 1:
        raise InputError("--test-share must be at least 0 and below 1")
    with closing(Spool()) as routed, closing(Spool()) as pieces:
        return _Learning(network, log, routed, pieces, progress).run(out, test_share)


class _Learning:
    def __init__(
        self, network: Network, log: FleetLog, routed: Spool, pieces: Spool, progress: Progress
    ) -> None:
        self._network, self._dataset, self._progress = network, engine.roads_of(network), progress
        self._snapper = Router(network).snapper
        self._grid = DayGrid(network.calendar)
        self._model = Model(network.roads, self._grid)
        self._log, self._routed, self._pieces = log, routed, pieces
        self._solver = Solver(self._model, routed, pieces)

    def run(self, out: Path, test_share: float) -> dict[str, Any]:
        trips, limits_s, rest = self._read()
        lot = lots(trips)
        least_lot = min(test_share, np.sort(lot)[_MOST_HELD_OUT:].min(initial=1))
        is_held = lot < least_lot
        if is_held.sum() < _LEAST_HELD_OUT or is_held.all():
            least_lot, is_held = 0.0, lot < 0
        for turn in range(1, _ROUNDS + 1):
            self._routed.clear()
            self._route(trips, f"Routing the trips, round {turn} of {_ROUNDS}")
            if turn == _ROUNDS:
                self._route(rest, "Routing the other trips", are_checked=False)
            self._progress(f"Fitting, round {turn} of {_ROUNDS}")
            self._solver.fit(least_lot, _ITERATIONS)

        held_out = None
        spread, use = link_spreads(len(self._model.links.zone), self._solver.misses())
        if is_held.any():
            took_s = trips["duration_s"]
            learned_s, explained = self._through_the_engine(trips[is_held], use, spread)
            factor = float(np.median((took_s / limits_s)[~is_held]))
            held_out = {
                "trips": int(is_held.sum()),
                "learned": errors(learned_s, took_s[is_held]),
                "single_factor": errors(factor * limits_s[is_held], took_s[is_held]),
                "speed_limits": errors(limits_s[is_held], took_s[is_held]),
            }
            late = np.log(took_s[is_held] / learned_s)
            self._progress("Fitting to all trips")
            self._solver.fit(0.0, _ITERATIONS)
        else:
            late = -np.concatenate([miss for _, _, miss in self._solver.misses()])[
                : len(trips) or None
            ]
            explained = np.zeros(len(late))
        shared = trip_spread(late, explained)
        self._progress(f"Writing {out.name}")
        write_model(out, self._model, self._network.roads, use, spread, shared)
        return {
            "trips": sum(len(drives.lot) for drives in self._routed),
            "trace_pieces": sum(len(drives.lot) for drives in self._pieces),
            **self._log.report(),
            "links": len(use),
            "links_driven": int((use > 0).sum()),
            "hours_estimated": self._hours_without_trips(),
            "trip_spread": round(shared, 3),
            "held_out": held_out,
        }

    def _read(self) -> tuple[Trips, F64, Trips]:
        """A sample's usable trips, with their times at the speed limits; and all other trips."""

        def keep_pieces(traces: Traces) -> None:
            for drives in pieces_of(self._network, self._snapper, self._grid, traces):
                self._pieces.add(drives)

        trips = self._log.read(self._progress, keep_pieces)
        trips, rest = np.split(trips[np.argsort(lots(trips))], [_SAMPLE])
        router = Router(self._network)
        if self._network.traffic_origin != "free_flow":
            router = engine.static_router(self._dataset, self._network.roads.link_floor_s)
        route_m, limits_s = engine.lengths_and_times(router, self._snapper, trips, self._progress)
        usable = self._log.follow_their_routes(trips, route_m)
        if not usable.any() and next(iter(self._pieces), None) is None:
            raise self._log.nothing_usable()
        return trips[usable], limits_s[usable], rest

    def _route(self, trips: Trips, stage: str, are_checked: bool = True) -> None:
        middle = self._grid.positions(trips["depart_s"] + trips["duration_s"] / 2)
        period = np.digitize(middle % HOURS, _PERIOD_STARTS_H) % len(_PERIOD_STARTS_H)
        period[np.bincount(period)[period] < _LEAST_IN_PERIOD] = -1
        done = 0
        for one in np.unique(period).tolist():
            self._progress(stage, done, len(trips))
            members = np.flatnonzero(period == one)
            knots = np.bincount(
                middle[members].round().astype(np.int64) % self._grid.size,
                minlength=self._grid.size,
            )
            mean_s = np.concatenate([some @ knots / len(members) for some in self._model.times_s()])
            router = engine.static_router(self._dataset, mean_s)
            for first in range(0, len(members), _TRIPS_AT_A_TIME):
                block = trips[members[first:][:_TRIPS_AT_A_TIME]]
                self._add_routes(router, block, are_checked)
                self._progress(stage, done := done + len(block), len(trips))

    def _add_routes(self, router: Router, trips: Trips, are_checked: bool) -> None:
        found = list(engine.routes(router, self._snapper, trips))
        if not are_checked:
            route_m = np.array([engine.length_m(one) for one in found])
            usable = self._log.follow_their_routes(trips, route_m)
            trips, found = trips[usable], list(compress(found, usable))
        if rows := [route.driven for route in found if isinstance(route, Route)]:
            drive = np.repeat(np.arange(len(rows)), list(map(len, rows)))
            timing = trips["depart_s"], trips["duration_s"], lots(trips)
            joined = np.concatenate(rows, dtype=rows[0].dtype)
            self._routed.add(drives_of(self._grid, joined, drive, *timing))

    def _through_the_engine(self, trips: Trips, use: F64, spread: F64) -> tuple[F64, F64]:
        """Each trip's time on a build of the profiles, and its spread by its links' alone."""
        self._progress("Building a network to test on held-out trips")
        with TemporaryDirectory(prefix="tidepath-") as folder:
            table = Path(folder) / "profiles.csv"
            write_model(table, self._model, self._network.roads, use, spread, 0.0)
            dataset = with_day_types(with_profiles(self._dataset, [table]), None)
        seconds, explained = [], []
        router = Router(prepare(dataset, self._network.limits))
        for route in engine.routes(router, self._snapper, trips):
            assert isinstance(route, Route)  # other times cut no place off
            rows = route.driven
            moving_s = np.diff(rows["exit_s"], prepend=route.depart_s) - rows["delay_s"]
            seconds.append(route.duration_s)
            explained.append(np.linalg.norm(spread[rows["link"]] * moving_s) / route.duration_s)
        return np.array(seconds), np.array(explained)

    def _hours_without_trips(self) -> dict[str, list[int]]:
        seen = np.zeros(self._grid.size)
        for spool, weight in ((self._routed, 1.0), (self._pieces, 0.1)):
            for drives in spool:
                drive = np.repeat(np.arange(len(drives.lot)), np.diff(drives.first))
                visits = np.unique(drive * len(seen) + drives.position.astype(np.int64))
                seen += weight * np.bincount(visits % len(seen), minlength=len(seen))
        days = zip(self._grid.calendar.day_types, seen.reshape(-1, HOURS), strict=True)
        return {day: np.flatnonzero(counts < _LEAST_IN_HOUR).tolist() for day, counts in days}
