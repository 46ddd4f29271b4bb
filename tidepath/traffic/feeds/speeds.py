"""Reads a feed of speeds or travel times into observations of segments."""

import re
import time
from datetime import date

import numpy as np

from tidepath.compiled.arrays import F64, U8, Bools
from tidepath.readers.common.options import KMH_PER_MPH
from tidepath.tables.cells import CellError
from tidepath.tables.columns import folded
from tidepath.tables.reader import Rows, Table, TableOptions
from tidepath.tables.streams import Source
from tidepath.times import to_datetime
from tidepath.traffic.feeds.bodies import open_body
from tidepath.traffic.feeds.placing import KEY_COLUMNS, Matcher, Matches
from tidepath.traffic.live.observations import (
    CLOCK_SKEW_S,
    FORECAST_REACH_S,
    LONGEST_TIME_S,
    STALE_S,
    Kind,
    LiveNetwork,
    Observations,
    Reading,
    joined,
    lengths_m,
    link_shares,
    live_room,
)

VALUE_COLUMNS = ("speed_kmh", "speed_mph", "travel_time_s")
COLUMNS = (*KEY_COLUMNS, *VALUE_COLUMNS, "time", "kind")
FASTEST_KMH = 400

_OSRM_COLUMNS = ("from_node", "to_node", "speed_kmh")
_ALIASES = {"polyline": ("encoded_polyline", "geometry", "coordinates", "wkt"), "openlr": ("olr",)}
_KINDS = {folded(kind.name): kind for kind in Kind}
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d)?")
_SLOWEST_LINK_S = 4 * 86_400  # FIFO lets a link's time fall by only a second per second


def read_feed(
    body: Source,
    live: LiveNetwork,
    now: float | None,
    options: TableOptions | None = None,
    name: str = "the body",
) -> Reading:
    """A row that cannot be used is reported. A feed that cannot be read raises `InputError`.

    Without `now`, no row is too old or too far ahead.
    """
    options, matcher = options or TableOptions(), Matcher(live)
    parts, count, room = [], 0, live_room(live.network.roads)
    with open_body(
        body, COLUMNS, options, headerless=_OSRM_COLUMNS, aliases=_ALIASES, name=name, room=room
    ) as (table, chunks):
        _check_columns(table)
        for rows in chunks:
            seen = _observations(rows, matcher.match(rows), live, now)
            parts.append(seen._replace(row=seen.row + count))
            count += len(rows)
        return Reading(joined(parts), count, table.rejected, table.problems, table.first_unused())


def _check_columns(table: Table) -> None:
    key = table.one_of("from_node", "way_id", "polyline", "lon", "openlr")
    if partner := {"from_node": "to_node", "lon": "lat"}.get(key):
        table.one_of(partner)
    table.one_of(*VALUE_COLUMNS)


def _observations(
    rows: Rows, matches: Matches, live: LiveNetwork, now: float | None
) -> Observations:
    roads, (row, segment, share) = live.network.roads, matches
    speed_kmh, travel_time_s, is_closed = _values(rows, len(roads.link_length_m) > 0)
    seconds = np.where(
        np.isnan(speed_kmh[row]),
        travel_time_s[row] * share,
        3.6 * lengths_m(roads, segment) / speed_kmh[row],
    )
    slowest = np.minimum(LONGEST_TIME_S, _SLOWEST_LINK_S * link_shares(roads, segment) + 1e-3)
    is_too_slow = np.zeros(len(rows), np.bool_)
    is_too_slow[row[seconds > slowest]] = True
    rows.reject(is_too_slow, "at that pace the link would take days; to close it, post an incident")
    seconds[is_closed[row]] = np.inf
    kind = _kinds(rows)
    time_s = _times(rows, kind, live, now)
    kept = rows.good[row]
    row = row[kept]
    return Observations(row, segment[kept], time_s[row], seconds[kept], kind[row])


def _values(rows: Rows, has_lengths: bool) -> tuple[F64, F64, Bools]:
    """Each row's speed or else travel time, NaN where unusable, and which rows are closures."""
    table = rows.table
    kmh, mph, seconds = (
        rows.numbers(name, True, maximum=most) if table.has(name) else np.full(len(rows), np.nan)
        for name, most in zip(VALUE_COLUMNS, (FASTEST_KMH, 250, np.inf), strict=True)
    )
    kmh = np.where(np.isnan(kmh), mph * KMH_PER_MPH, kmh)
    is_closed = (kmh == 0) & (table.headerless and not table.options.columns)
    rows.reject(np.isnan(kmh) & np.isnan(seconds), "the row has no speed or travel time")
    has_data = is_closed | (kmh > 0) | (seconds > 0)
    rows.reject(~has_data, "no data: a speed or travel time of 0 or less says nothing")
    if not has_lengths:
        cause = "this network has no lengths, so give travel_time_s and not a speed"
        rows.reject(~is_closed & ~(seconds > 0), cause)
    kmh = np.where((kmh > 0) & has_lengths, np.maximum(kmh, 1e-9), np.nan)
    return kmh, np.where(seconds > 0, np.minimum(seconds, 1e30), np.nan), is_closed


def _kinds(rows: Rows) -> U8:
    if not rows.table.has("kind"):
        return np.full(len(rows), Kind.LIVE, np.uint8)
    return np.array(rows.parsed("kind", _parse_kind, Kind.LIVE, optional=True), np.uint8)


def _parse_kind(text: str) -> Kind:
    if folded(text) not in _KINDS:
        raise CellError("is not live, short_term or mid_term")
    return _KINDS[folded(text)]


def _times(rows: Rows, kind: U8, live: LiveNetwork, as_of: float | None) -> F64:
    is_live, now = kind == Kind.LIVE, time.time() if as_of is None else as_of
    if not rows.table.has("time"):
        return np.full(len(rows), now)
    zone = live.network.calendar.zone
    if not rows.table.has("date"):
        _add_today(rows.cells("time"), to_datetime(now, zone).date())
    time_s = rows.times("time", zone, optional=True)
    for wrong, fault in (
        (time_s < now - STALE_S, f"is stale: over {STALE_S // 60} minutes ago"),
        (
            is_live & (time_s > now + CLOCK_SKEW_S),
            "is in the future; check the zone, or give a forecast's kind",
        ),
        (time_s > now + FORECAST_REACH_S, f"is over {FORECAST_REACH_S // 3600} hours ahead"),
    ):
        rows.reject_cells(wrong & (as_of is not None), "time", fault)
    return np.where(np.isnan(time_s) | (is_live & (time_s > now)), now, time_s)


def _add_today(cells: list[str], today: date) -> None:
    """Spell out `HH:MM` and `now`, which a feed may use as a query does, and history may not."""
    short = {cell for cell in set(cells) if len(cell) < 10}
    spelt = {cell: f"{today} {cell.strip()}" for cell in short if _CLOCK.fullmatch(cell.strip())}
    spelt |= {cell: "" for cell in short if cell.strip().lower() == "now"}
    if spelt:
        cells[:] = [spelt.get(cell, cell) for cell in cells]
