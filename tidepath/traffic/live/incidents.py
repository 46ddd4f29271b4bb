"""Closures and slowdowns that someone has announced."""

import json
import math
import secrets
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from hashlib import blake2s
from typing import Any

import numpy as np

from tidepath.compiled.arrays import F64, I32
from tidepath.core.network import Network
from tidepath.errors import (
    BadPlaceError,
    BadTimeError,
    InputError,
    LimitError,
    UnknownLinkError,
)
from tidepath.network.chains import Chains, match_pairs, match_ways
from tidepath.network.roads import Roads
from tidepath.network.time.changes import Incident
from tidepath.referencing.geojson import geometry_places
from tidepath.times import Time, format_time, parse_time
from tidepath.traffic.live.forecast import EARLY_S
from tidepath.traffic.live.observations import LONGEST_TIME_S, LiveNetwork, lengths_m

MOST_LINKS = 20_000  # in one incident
FEED_CLOSURES = "feed-closures"  # the id under which segments closed by a feed are served


@dataclass(frozen=True)
class Notice:
    """An incident as it was announced."""

    id: str
    links: list[tuple[int, int]]
    closed: bool
    speed_kmh: float | None
    travel_time_s: float | None
    start: str
    end: str | None
    description: str
    location: list[float] | None  # lon, lat of the middle of its links


@dataclass(frozen=True)
class Posted:
    incident: Incident
    notice: Notice | None  # None for `FEED_CLOSURES`

    @property
    def is_set_aside(self) -> bool:
        """Whether it waits for a build that has its roads."""
        return len(self.incident.segments) == 0


@dataclass(frozen=True)
class IncidentRequest:
    """Give one of `closed`, `speed_kmh` and `travel_time_s`, which is for each pair of nodes.

    In place of `links` there may be a `geometry`, a `way_id` or `openlr`, and one time for it.
    """

    links: Sequence[tuple[int, int]] = ()
    closed: bool = False
    speed_kmh: float | None = None
    travel_time_s: float | None = None
    start: Time | None = None
    end: Time | None = None
    description: str = ""
    geometry: Mapping[str, Any] | None = None
    way_id: int | None = None
    openlr: str | None = None


def new_incident_id(key: str | None = None, asked: IncidentRequest | None = None) -> str:
    """With an idempotency key, its first half follows from the key and its second from `asked`."""
    if key is None:
        return secrets.token_hex(8)
    texts = key, json.dumps(asked and vars(asked), sort_keys=True, default=str)
    return "".join(
        blake2s(text.encode(errors="replace"), digest_size=8).hexdigest() for text in texts
    )


def is_retry(name: str, in_force: Iterable[str]) -> bool:
    """For an id that was made from a key. Raises if another incident has that key."""
    twins = [other for other in in_force if len(other) == len(name) and other[:16] == name[:16]]
    if twins and name not in twins:
        raise InputError("that Idempotency-Key was used for another incident; send a new key")
    return bool(twins)


def by_links(live: LiveNetwork, asked: IncidentRequest) -> IncidentRequest:
    """The request with its place as pairs of nodes. Raises if the place is not sure."""
    others = sum(one is not None for one in (asked.geometry, asked.way_id, asked.openlr))
    if others + bool(asked.links) != 1:
        raise InputError(
            "give exactly one of links (at least one pair), geometry, way_id and openlr"
        )
    if not others:
        return asked
    roads, (segments, share) = live.network.roads, _find_place(live, asked)
    speed_kmh, seconds = asked.speed_kmh, asked.travel_time_s
    if seconds is not None and speed_kmh is None and 0 < seconds <= LONGEST_TIME_S:
        if len(roads.link_length_m):
            speed_kmh = 3.6 * lengths_m(roads, segments).sum() / (seconds * share.sum())
            speed_kmh, seconds = min(max(round(float(speed_kmh), 3), 0.1), 400), None
        else:
            seconds *= float(share.mean())
    links = _node_pairs(roads, segments)
    return IncidentRequest(
        links, asked.closed, speed_kmh, seconds, asked.start, asked.end, asked.description
    )


def _find_place(live: LiveNetwork, asked: IncidentRequest) -> tuple[I32, F64]:
    """Its segments, and their shares of its travel time."""
    if asked.way_id is not None:
        chains = match_ways(
            live.network.roads, np.array([asked.way_id][: abs(asked.way_id) < 2**63], np.int64)
        )
        if len(chains.segments) == 0:
            raise UnknownLinkError(f"way {asked.way_id} is not in the network")
        return chains.segments, chains.share
    placings = live.placer.place(
        geometry_places(asked.geometry) if asked.openlr is None else [asked.openlr]
    )
    if not (found := [one for one in placings if len(one.segments)]):
        raise BadPlaceError(placings[0].problem)
    if doubt := next((one.problem for one in found if one.problem), None):
        raise BadPlaceError(f"the place is in doubt: {doubt}")
    metres = np.array([lengths_m(live.network.roads, one.segments).sum() + 1e-9 for one in found])
    shares = [one.share * part for one, part in zip(found, metres / metres.sum(), strict=True)]
    return np.concatenate([one.segments for one in found]), np.concatenate(shares)


def on_segments(
    network: Network,
    name: str,
    segments: I32,
    speed_kmh: float | None,
    start_s: float,
    end_s: float,
    description: str,
) -> Posted:
    """An incident from a feed. Without a speed it is a closure."""
    roads, zone = network.roads, network.calendar.zone
    notice = Notice(
        id=name,
        links=_node_pairs(roads, segments),
        closed=speed_kmh is None,
        speed_kmh=speed_kmh,
        travel_time_s=None,
        start=format_time(start_s, zone),
        end=None if end_s == math.inf else format_time(end_s, zone),
        description=description,
        location=_middle(roads, segments),
    )
    seconds = (
        3.6 * lengths_m(roads, segments) / speed_kmh
        if speed_kmh
        else np.full(len(segments), np.inf)
    )
    return Posted(Incident(segments, seconds, start_s, end_s), notice)


def _node_pairs(roads: Roads, segments: I32) -> list[tuple[int, int]]:
    tails, heads = (
        roads.node_id[ends[segments]].tolist() for ends in (roads.segment_tail, roads.segment_head)
    )
    return list(dict.fromkeys(zip(tails, heads, strict=True)))


def post(network: Network, name: str, asked: IncidentRequest, now: float) -> Posted:
    """Check a request that has `links`, and find its segments."""
    if sum((asked.closed, asked.speed_kmh is not None, asked.travel_time_s is not None)) != 1:
        raise InputError("give exactly one of closed, speed_kmh and travel_time_s")
    zone = network.calendar.zone
    start = now if asked.start in (None, "now") else parse_time(asked.start, zone, "start")
    end = math.inf if asked.end is None else parse_time(asked.end, zone, "end")
    if end <= max(start, now):
        limit = f"its start, {format_time(start, zone)}" if start > now else "now and its start"
        raise BadTimeError(f"the incident's end, {format_time(end, zone)}, must be after {limit}")
    chains = find_links(network.roads, asked.links)
    notice = Notice(
        id=name,
        links=list(asked.links),
        closed=asked.closed,
        speed_kmh=asked.speed_kmh,
        travel_time_s=asked.travel_time_s,
        start=format_time(start, zone),
        end=None if asked.end is None else format_time(end, zone),
        description=asked.description,
        location=_middle(network.roads, chains.segments),
    )
    if asked.travel_time_s is not None and not 0 < asked.travel_time_s <= LONGEST_TIME_S:
        raise InputError(f"travel_time_s must be above 0 and at most {LONGEST_TIME_S}")
    if asked.speed_kmh is not None and len(network.roads.link_length_m) == 0:
        raise InputError("this network has no lengths, so give travel_time_s and not a speed")
    if asked.speed_kmh is not None and not 0.1 <= asked.speed_kmh <= 400:
        raise InputError("speed_kmh must be from 0.1 to 400; to close a road, give closed")
    seconds = _seconds(network.roads, chains, asked.speed_kmh, asked.travel_time_s)
    effective_start = now - EARLY_S if start == now else start
    return Posted(Incident(chains.segments, seconds, effective_start, end), notice)


def restored(network: Network, posted: Posted) -> Posted:
    """The incident on all of its roads that this network has, whatever earlier builds lacked."""
    roads, incident, notice = network.roads, posted.incident, posted.notice
    if notice is None:
        return posted
    from_id, to_id = np.array(notice.links, np.int64).reshape(-1, 2).T
    chains = match_pairs(roads, from_id, to_id)
    is_back = ~np.isin(chains.segments, incident.segments)
    if not is_back.any() or (notice.speed_kmh and len(roads.link_length_m) == 0):
        return posted
    seconds = _seconds(roads, chains, notice.speed_kmh, notice.travel_time_s)
    whole = replace(
        incident,
        segments=np.concatenate([incident.segments, chains.segments[is_back]]),
        travel_time_s=np.concatenate([incident.travel_time_s, seconds[is_back]]),
    )
    return Posted(whole, notice)


def started_by(network: Network, posted: Posted, now: float) -> Posted | None:
    """The incident from now on, if it began on being posted and the clock has gone back since."""
    incident, notice, zone = posted.incident, posted.notice, network.calendar.zone
    if notice is None or incident.start_s <= now:
        return None
    if not math.isclose(parse_time(notice.start, zone) - incident.start_s, EARLY_S, abs_tol=0.01):
        return None
    return Posted(
        replace(incident, start_s=now - EARLY_S), replace(notice, start=format_time(now, zone))
    )


def _seconds(
    roads: Roads, chains: Chains, speed_kmh: float | None, travel_time_s: float | None
) -> F64:
    if travel_time_s is not None:
        return travel_time_s * chains.share
    if speed_kmh is not None:
        return 3.6 * lengths_m(roads, chains.segments) / speed_kmh
    return np.full(len(chains.segments), np.inf)


def _middle(roads: Roads, segments: I32) -> list[float] | None:
    if not roads.has_coordinates:
        return None
    segment = segments[len(segments) // 2]
    ends = roads.node_lonlat[[roads.segment_tail[segment], roads.segment_head[segment]]]
    return [round(float(degrees), 7) for degrees in ends.mean(axis=0)]


def find_links(roads: Roads, links: Sequence[tuple[int, int]]) -> Chains:
    """The segments between each pair of nodes. Raises unless every pair has some."""
    if not links:
        raise InputError("links must name at least one [from_node, to_node] pair")
    if len(links) > MOST_LINKS:
        raise LimitError(f"an incident takes {MOST_LINKS:,} links at most, not {len(links):,}")
    for pair in links:
        roads.node(pair[0])
        roads.node(pair[1])
    from_id, to_id = np.array(links, np.int64).T
    chains = match_pairs(roads, from_id, to_id)
    if len(missed := np.flatnonzero(chains.outcome)):
        row = int(missed[0])
        raise UnknownLinkError(
            f"no link from node {from_id[row]} to node {to_id[row]}: {chains.reason(row)}"
        )
    return chains
