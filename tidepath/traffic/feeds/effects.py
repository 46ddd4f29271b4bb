"""Turns a published feed's placed items into observations and a snapshot of incidents."""

import math

import numpy as np

from tidepath.compiled.arrays import F64, I32
from tidepath.core.network import Network
from tidepath.errors import InputError, LimitError
from tidepath.referencing.placer import MOST_SEGMENTS
from tidepath.referencing.places import Placing
from tidepath.traffic.formats.items import Item
from tidepath.traffic.live.forecast import EARLY_S
from tidepath.traffic.live.incidents import Posted, on_segments, only_for
from tidepath.traffic.live.observations import (
    CLOCK_SKEW_S,
    FORECAST_REACH_S,
    LONGEST_TIME_S,
    STALE_S,
    Kind,
    Observations,
    floors_s,
    joined,
    lengths_m,
)
from tidepath.traffic.live.snapshots import Snapshot, record_name
from tidepath.traffic.live.state import MOST_INCIDENT_SEGMENTS, MOST_INCIDENTS


class Effects:
    """Collects what the items of one delivery do."""

    def __init__(self, network: Network, now: float) -> None:
        self._network, self._now = network, now
        self._rows: list[tuple[int, float, Kind]] = []
        self._segments: list[I32] = []
        self._seconds: list[F64] = []
        self._incidents: dict[str, Posted] = {}
        self._undated: set[str] = set()
        self._unreadable: set[str] = set()
        self._observed = self._covered = 0
        everything = np.arange(network.roads.segment_count, dtype=np.int32)
        self._metres = lengths_m(network.roads, everything)

    def add(self, row: int, item: Item, placing: Placing, is_snapshot: bool) -> bool:
        """Whether the item has an effect. Raises `InputError` if it cannot be used."""
        segments = placing.segments
        if item.parts:
            ends = np.cumsum([part.length_m + 1e-9 for part in item.parts])
            part = np.minimum(ends.searchsorted(placing.along * ends[-1]), len(ends) - 1)
            kmh = np.array([one.speed_kmh for one in item.parts], np.float64)[part]
            closed, known = np.array([one.closed for one in item.parts])[part], ~np.isnan(kmh)
            seconds = 3.6 * self._metres[segments[known]] / kmh[known]
            is_observed = self._observe(row, item, segments[known], seconds)
            return self._announce(item, segments[closed], None) or is_observed
        if item.closed_to or (item.closed and is_snapshot):
            return self._announce(item, segments, None)
        if item.closed:  # until the next report
            return self._observe(row, item, segments, np.full(len(segments), np.inf))
        if item.speed_kmh:
            return self._observe(
                row, item, segments, self._metres[segments] * (3.6 / item.speed_kmh)
            )
        if item.travel_time_s:
            if item.travel_time_s > LONGEST_TIME_S:
                raise InputError("its travel time is over a day")
            return self._observe(row, item, segments, item.travel_time_s * placing.share)
        kmh = item.limit_kmh or math.inf
        if item.delay_s and item.delay_s > 0:
            seconds = (
                floors_s(self._network.roads, segments)
                + min(item.delay_s, LONGEST_TIME_S) * placing.share
            )
            kmh = min(
                kmh, max(round(3.6 * self._metres[segments].sum() / (seconds.sum() + 1e-9), 1), 0.1)
            )
        return kmh < math.inf and self._announce(item, segments, float(kmh))

    def keep(self, item: Item) -> None:
        """Leave as it is whatever a record that cannot be read has started."""
        if item.id:
            self._unreadable.add(record_name(item.id))

    def observations(self) -> Observations:
        if not self._rows:
            return joined([])
        counts = list(map(len, self._segments))
        row, time_s, kind = (np.repeat(column, counts) for column in zip(*self._rows, strict=True))
        segments, seconds = np.concatenate(self._segments), np.concatenate(self._seconds)
        seconds = np.where(np.isinf(seconds), np.inf, np.minimum(seconds, LONGEST_TIME_S))
        return Observations(
            row, segments, time_s.astype(np.float64), seconds, kind.astype(np.uint8)
        )

    def snapshot(self) -> Snapshot:
        return Snapshot(self._incidents, self._undated, self._unreadable)

    def _observe(self, row: int, item: Item, segments: I32, seconds: F64) -> bool:
        if len(segments) == 0:
            return False
        now, time_s = self._now, item.time_s or self._now
        if time_s < now - STALE_S:
            raise InputError(f"its time is stale: over {STALE_S // 60} minutes ago")
        if time_s > now + (FORECAST_REACH_S if item.is_forecast else CLOCK_SKEW_S):
            raise InputError("its time is too far in the future")
        self._observed += len(segments)
        if self._observed > MOST_SEGMENTS:
            raise LimitError(f"the items name over {MOST_SEGMENTS:,} segments; send fewer")
        self._rows.append(
            (row, time_s, Kind.SHORT_TERM)
            if item.is_forecast
            else (row, min(time_s, now), Kind.LIVE)
        )
        self._segments.append(segments)
        self._seconds.append(seconds)
        return True

    def _announce(self, item: Item, segments: I32, speed_kmh: float | None) -> bool:
        """An incident for each span of the item's validity. Without a speed it is a closure."""
        spans = item.validity.spans(self._now, self._network.calendar.zone)
        if len(segments) == 0 or not spans:
            return False
        segments = segments[np.sort(np.unique(segments, return_index=True)[1])]
        record = record_name(item.id or repr((item.places, item.validity.start_s, speed_kmh)))
        for start_s, end_s in spans:
            is_undated = start_s == -math.inf
            is_one_of_many = (
                bool(item.validity.periods or item.validity.exceptions) and not is_undated
            )
            name = f"{record}@{start_s:.0f}" if is_one_of_many else record
            if name in self._incidents:  # a feed may give one id to both directions
                name += "~" + record_name(repr((item.places, item.validity.start_s, speed_kmh)))
            if is_undated:
                self._undated.add(name)
            start_s = self._now - EARLY_S if is_undated else start_s
            posted = on_segments(
                self._network, name, segments, speed_kmh, start_s, end_s, item.description
            )
            self._incidents[name] = only_for(posted, item.closed_to) if item.closed_to else posted
            self._covered += len(segments)
            if len(self._incidents) > MOST_INCIDENTS or self._covered > MOST_INCIDENT_SEGMENTS:
                most = f"{MOST_INCIDENTS:,} incidents or {MOST_INCIDENT_SEGMENTS:,} segments"
                raise LimitError(f"the feed makes over {most}")
        return True
