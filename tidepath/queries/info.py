"""A summary of a network, and of the links near a point."""

from dataclasses import dataclass

from tidepath.core.network import Network
from tidepath.core.storage import FORMAT_VERSION
from tidepath.network.dataset import TrafficOrigin
from tidepath.network.roads import Roads
from tidepath.network.snapping import Snap

_TRAFFIC_NOTES: dict[TrafficOrigin, str] = {
    "free_flow": "No typical traffic was given: every road runs at free flow.",
    "supplied": "Typical traffic comes from the profiles that were supplied.",
    "learned": "Typical traffic is learned from recorded trips.",
    "estimated": "Typical traffic is an estimate from the map, not a measurement.",
    "modelled": "Typical traffic is modelled from demand, not measured.",
    "generated": "The rush hours are generated, not measured.",
}


@dataclass(frozen=True)
class NetworkInfo:
    name: str
    build_id: str
    format_version: int
    generated: bool  # the roads are made up
    attribution: str
    bounds: tuple[float, float, float, float] | None  # west, south, east, north
    timezone: str
    day_types: tuple[str, ...]
    holidays: str | None
    typical_traffic: TrafficOrigin
    typical_traffic_note: str
    nodes: int
    links: int
    segments: int
    states: int
    core_states: int
    shortcuts: int
    breakpoints: int
    limits: dict[str, float]
    report: dict[str, float]


@dataclass(frozen=True)
class NearbyLink:
    """`from_node` and `to_node` are the ends of the nearest segment, in the direction of travel."""

    from_node: int
    to_node: int
    way_id: int | None
    name: str
    location: tuple[float, float]
    distance_m: float
    bearing: float
    fraction: float  # of the segment, behind the location


def describe_network(network: Network) -> NetworkInfo:
    roads, hierarchy = network.roads, network.hierarchy
    bounds = None
    if roads.has_coordinates:
        lon, lat = roads.node_lonlat.T
        bounds = float(lon.min()), float(lat.min()), float(lon.max()), float(lat.max())
    note = _TRAFFIC_NOTES[network.traffic_origin]
    if network.traffic_origin == "estimated" and network.report.get("profile_rows_matched"):
        note += " Supplied profiles replace it on some roads."
    return NetworkInfo(
        name=network.name,
        build_id=network.build_id,
        format_version=FORMAT_VERSION,
        generated=network.generated,
        attribution=network.attribution,
        bounds=bounds,
        timezone=network.calendar.timezone,
        day_types=network.calendar.day_types,
        holidays=network.calendar.holiday_region,
        typical_traffic=network.traffic_origin,
        typical_traffic_note=note,
        nodes=roads.node_count,
        links=roads.link_count,
        segments=roads.segment_count,
        states=network.state_count,
        core_states=hierarchy.graph.core_size,
        shortcuts=len(hierarchy.graph.floor_s),
        breakpoints=int(hierarchy.typical.first[-1] - hierarchy.typical.first[0]),
        limits=network.limits._asdict(),
        report=dict(network.report),
    )


def describe_snap(roads: Roads, snap: Snap) -> NearbyLink:
    return NearbyLink(
        from_node=int(roads.node_id[roads.segment_tail[snap.segment]]),
        to_node=int(roads.node_id[roads.segment_head[snap.segment]]),
        way_id=int(roads.link_way_id[snap.link]) if len(roads.link_way_id) else None,
        name=roads.name(snap.link),
        location=(round(snap.lonlat[0], 7), round(snap.lonlat[1], 7)),
        distance_m=round(snap.distance_m, 2),
        bearing=round(snap.bearing, 1),
        fraction=round(snap.fraction, 4),
    )
