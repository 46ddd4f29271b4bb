"""Closures and slowdowns that someone has announced."""

import math
import secrets
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, fields

import numpy as np

from tidepath.core.network import Network
from tidepath.errors import BadTimeError, InputError, LimitError, NotFoundError, UnknownLinkError
from tidepath.network.chains import Chains, match_pairs
from tidepath.network.roads import Roads
from tidepath.network.time.changes import Incident
from tidepath.times import Time, format_time, parse_time
from tidepath.traffic.live.forecast import EARLY_S
from tidepath.traffic.live.observations import LONGEST_TIME_S, lengths_m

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
    """Give one of `closed`, `speed_kmh` and `travel_time_s`, which is for each pair of nodes."""

    links: Sequence[tuple[int, int]]
    closed: bool = False
    speed_kmh: float | None = None
    travel_time_s: float | None = None
    start: Time | None = None
    end: Time | None = None
    description: str = ""


def new_incident_id() -> str:
    return secrets.token_hex(8)


def post(network: Network, name: str, asked: IncidentRequest, now: float) -> Posted:
    """Check the request and find its segments."""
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
        location=_middle(network.roads, chains),
    )
    if asked.closed:
        seconds = np.full(len(chains.segments), np.inf)
    elif asked.travel_time_s is not None:
        if not 0 < asked.travel_time_s <= LONGEST_TIME_S:
            raise InputError(f"travel_time_s must be above 0 and at most {LONGEST_TIME_S}")
        seconds = asked.travel_time_s * chains.share
    elif len(network.roads.link_length_m) == 0:
        raise InputError("this network has no lengths, so give travel_time_s and not a speed")
    elif asked.speed_kmh is not None and 0.1 <= asked.speed_kmh <= 400:
        seconds = 3.6 * lengths_m(network.roads, chains.segments) / asked.speed_kmh
    else:
        raise InputError("speed_kmh must be from 0.1 to 400; to close a road, give closed")
    effective_start = now - EARLY_S if start == now else start
    return Posted(Incident(chains.segments, seconds, effective_start, end), notice)


def restored(network: Network, posted: Posted, now: float) -> Posted:
    """An incident that was set aside, in force again if this network has all of its roads."""
    if posted.is_set_aside and (notice := posted.notice):
        asked = {field.name: getattr(notice, field.name) for field in fields(IncidentRequest)}
        with suppress(InputError, NotFoundError):
            return post(network, notice.id, IncidentRequest(**asked), now)
    return posted


def _middle(roads: Roads, chains: Chains) -> list[float] | None:
    if not roads.has_coordinates:
        return None
    segment = chains.segments[len(chains.segments) // 2]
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
