"""The updater's state. Its methods work out an `Update`; only `apply` changes anything."""

import math
import threading
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from tidepath.compiled.arrays import F64, I32, I64, Bools, offsets
from tidepath.core.network import Network
from tidepath.errors import LimitError, NotFoundError
from tidepath.network.time.changes import Incident
from tidepath.traffic.live.curves import BREAKPOINT, Edits, edit_curves, removal, whole_curves
from tidepath.traffic.live.forecast import FADE_S, HOLD_ON_ARRIVAL_S
from tidepath.traffic.live.incidents import FEED_CLOSURES, Notice, Posted, restored, started_by
from tidepath.traffic.live.observations import (
    POINT,
    STALE_S,
    Kind,
    Observations,
    feed_mark,
    floors_s,
    live_room,
)
from tidepath.traffic.live.points import merge_points
from tidepath.traffic.live.refit import DEFAULT_THRESHOLD, most_breakpoints, refit
from tidepath.traffic.live.runs import Runs, RunStore, empty_runs
from tidepath.traffic.live.snapshots import IncidentCounts, Snapshot, changes_for
from tidepath.traffic.live.updates import Update

GRACE_S = 600  # what has ended is dropped this much later
MOST_POINTS = 4_000_000
MOST_INCIDENTS = 10_000
MOST_INCIDENT_SEGMENTS = 1_000_000

_POINT_LIFE_S = STALE_S + HOLD_ON_ARRIVAL_S + FADE_S


@dataclass(frozen=True)
class Outcomes:
    """What became of a feed's accepted rows."""

    late: int = 0
    repeated: int = 0
    raised_to_floor: int = 0
    refitted: int = 0  # segments
    breakpoints: int = 0


class TrafficState:
    """One thread may plan and apply, while others call `points_of` and `notices`."""

    def __init__(self, network: Network, threshold: float = DEFAULT_THRESHOLD) -> None:
        self.network, self.threshold = network, threshold
        self._points = RunStore(POINT, network.roads.segment_count)
        self._most_points = max(MOST_POINTS, live_room(network.roads))
        self._curves = RunStore(BREAKPOINT, network.roads.segment_count)
        self._incidents: dict[str, Posted] = {}
        self._changing = threading.Lock()

    def apply(self, update: Update) -> None:
        with self._changing:
            self._points.put(update.points)
            edit_curves(self._curves, update.edits)
            merged = {**self._incidents, **update.incidents}
            self._incidents = {name: posted for name, posted in merged.items() if posted}

    def points_of(self, segments: I32) -> Runs:
        with self._changing:
            return self._points.get(segments)

    def notices(self, now: float) -> list[Notice]:
        """The incidents that have not ended, oldest first."""
        posted = (one for one in self._incidents.values() if not one.is_set_aside)
        return [one.notice for one in posted if one.notice and one.incident.end_s > now]

    def set_aside(self) -> list[str]:
        """The ids of incidents whose roads this network lacks."""
        return [name for name, one in self._incidents.items() if one.is_set_aside]

    def snapshot(self) -> Update:
        """The update that leads from nothing to this state."""
        curves = whole_curves(self._curves.everything())
        return Update(self._points.everything(), curves, self._incidents)

    def observe(self, seen: Observations, feed: str, now: float) -> tuple[Update, Outcomes]:
        points, late, repeated = merge_points(self._points, seen, feed, now)
        update = self._with_points(points, now)
        breakpoints = len(update.edits.breakpoints.rows)
        _check_room(self._points, points, self._most_points, "observations")
        _check_room(
            self._curves, update.edits.breakpoints, most_breakpoints(self.network), "breakpoints"
        )
        too_fast = seen.travel_time_s < 0.9999 * floors_s(self.network.roads, seen.segment)
        rows = _count_rows(seen.row)
        return update, Outcomes(
            late=rows - _count_rows(seen.row[~late]),
            repeated=rows - _count_rows(seen.row[~repeated]),
            raised_to_floor=_count_rows(seen.row[too_fast]),
            refitted=len(update.edits.window),
            breakpoints=breakpoints,
        )

    def forget(self, feed: str | None, now: float) -> Update:
        """Drop the observations of one feed, or of all."""
        points = self._points.everything()
        if feed is not None:
            return self._with_points(points.without(points.rows["feed"] == feed_mark(feed)), now)
        points = empty_runs(POINT, points.segments)
        return Update(points, removal(self._curves.everything().segments), self._closures(points))

    def announce(self, name: str, posted: Posted) -> Update:
        return self._with_incidents({name: posted})

    def replace_incidents(
        self, feed: str, snapshot: Snapshot, now: float
    ) -> tuple[Update, IncidentCounts]:
        changes, counts = changes_for(feed, snapshot, self._incidents, now)
        return self._with_incidents(changes), counts

    def incident_ids(self) -> Collection[str]:
        return self._incidents.keys()

    def withdraw(self, name: str) -> Update:
        if name not in self._incidents or name == FEED_CLOSURES:
            raise NotFoundError(f"there is no incident {name[:60]!r}; it may have ended")
        return Update(incidents={name: None})

    def expire(self, now: float) -> Update:
        points, curves = self._points.everything(), self._curves.everything()
        is_over: Bools = points.rows["time_s"] < now - _POINT_LIFE_S
        ended = curves.rows["time_s"][curves.first[1:] - 1] < now - GRACE_S
        return Update(
            points.without(is_over & np.isfinite(points.rows["value_s"])),
            removal(curves.segments[ended]),
            {
                name: None
                for name, one in self._incidents.items()
                if one.incident.end_s < now - GRACE_S
            },
        )

    def refitted(self, now: float) -> "TrafficState":
        """A copy with curves made anew from the points, as a new build's typical times need."""
        fresh = TrafficState(self.network, self.threshold)
        update = fresh._with_points(self._points.everything(), now)
        kept = {
            name: restored(self.network, one)
            for name, one in self._incidents.items()
            if name != FEED_CLOSURES
        }
        fresh.apply(replace(update, incidents={**kept, **update.incidents}))
        return fresh

    def redated(self, now: float) -> Update:
        """After the clock has gone back: what had happened is not put off until it comes again."""
        points = self._points.everything()
        points = points.of(np.unique(points.owners[points.rows["received_s"] > now]))
        rows = points.rows
        is_live = rows["kind"] == Kind.LIVE
        rows["time_s"][is_live] = np.minimum(rows["time_s"][is_live], now)
        # A near arrival stays, so that the report also holds if the clock is put forward again.
        rows["received_s"][rows["received_s"] > now + STALE_S] = now
        started = {
            name: started_by(self.network, one, now) for name, one in self._incidents.items()
        }
        incidents = {name: one for name, one in started.items() if one}
        return Update(points, self._fitted_afresh(points, now), incidents)

    def absorb(self, other: Update, now: float) -> Update:
        """Take from a snapshot the incidents that this lacks, and segments that it knows better."""
        own = self._points.get(other.points.segments)
        points = other.points.of(np.flatnonzero(_last_arrivals(other.points) > _last_arrivals(own)))
        _check_room(self._points, points, self._most_points, "observations")
        new = {
            name: restored(self.network, one)
            for name, one in other.incidents.items()
            if one and one.notice and name not in self._incidents
        }
        incidents = {**self._with_incidents(new).incidents, **self._closures(points)}
        return Update(points, self._fitted_afresh(points, now), incidents)

    def _fitted_afresh(self, points: Runs, now: float) -> Edits:
        """Edits that replace the whole curves of these segments."""
        nothing = empty_runs(BREAKPOINT, points.segments)
        fitted = refit(self.network, points, nothing, now, self.threshold).breakpoints
        counts = np.zeros(len(points.segments), np.int64)
        counts[np.searchsorted(points.segments, fitted.segments)] = np.diff(fitted.first)
        return whole_curves(Runs(points.segments, offsets(counts), fitted.rows))

    def _with_incidents(self, changes: Mapping[str, Posted | None]) -> Update:
        if any(changes.values()):
            after = [one for one in {**self._incidents, **changes}.values() if one]
            if len(after) > MOST_INCIDENTS:
                raise LimitError(f"there may be {MOST_INCIDENTS:,} incidents at most; delete some")
            if (
                sum(len(one.incident.segments) for one in after if one.notice)
                > MOST_INCIDENT_SEGMENTS
            ):
                raise LimitError(f"incidents may cover {MOST_INCIDENT_SEGMENTS:,} segments in all")
        return Update(incidents=changes)

    def _with_points(self, points: Runs, now: float) -> Update:
        curves = self._curves.get(points.segments)
        edits = refit(self.network, points, curves, now, self.threshold, self._points)
        return Update(points, edits, self._closures(points))

    def _closures(self, points: Runs) -> dict[str, Posted | None]:
        """The change to the segments that feeds have closed, given some segments' new points."""
        posted = self._incidents.get(FEED_CLOSURES)
        before = posted.incident.segments if posted else np.empty(0, np.int32)
        closing = points.segments[points.owners[np.isinf(points.rows["value_s"])]]
        closed = np.union1d(before[~np.isin(before, points.segments)], closing).astype(np.int32)
        if np.array_equal(closed, before):
            return {}
        if len(closed) > MOST_INCIDENT_SEGMENTS:
            raise LimitError(f"feeds may close {MOST_INCIDENT_SEGMENTS:,} segments in all")
        incident = Incident(closed, np.full(len(closed), np.inf), 0.0, math.inf)
        return {FEED_CLOSURES: Posted(incident, None) if len(closed) else None}


def _last_arrivals(points: Runs) -> F64:
    last = np.full(len(points.segments), -np.inf)
    np.maximum.at(last, points.owners, points.rows["received_s"])
    return last


def _count_rows(rows: I64) -> int:
    return int(np.count_nonzero(np.diff(rows, prepend=-1)))


def _check_room(store: RunStore, new: Runs, most: int, what: str) -> None:
    total = len(store) + len(new.rows)
    if total > most and total - len(store.get(new.segments).rows) > most:
        raise LimitError(f"live traffic may hold {most:,} {what}; send fewer forecasts or links")
