"""Loads the updater's kernels, so that the first feed does not wait for them."""

import time

import numpy as np

from tidepath.network.geometry import encode_polyline
from tidepath.referencing.places import drawn
from tidepath.traffic.feeds.probes import read_probes
from tidepath.traffic.feeds.speeds import read_feed
from tidepath.traffic.live.observations import LiveNetwork
from tidepath.traffic.live.state import TrafficState


def warm_up(live: LiveNetwork) -> None:
    """Work out a small update that is never applied."""
    roads, now = live.network.roads, time.time()
    segment = int(roads.link_first_segment[np.argmax(roads.link_floor_s)])
    ends = [roads.segment_tail[segment], roads.segment_head[segment]]
    from_id, to_id = roads.node_id[ends]
    rows = ["from_node,to_node,polyline,travel_time_s", f"{from_id},{to_id},,600"]
    if roads.has_coordinates:
        rows.append(f",,{encode_polyline(roads.node_lonlat[ends])},600")
        live.placer.place([drawn(roads.node_lonlat[ends])])
        fixes = (f"a,{now},{lon},{lat}\n" for lon, lat in roads.node_lonlat[ends])
        read_probes("".join(["vehicle,time,lon,lat\n", *fixes]).encode(), live, now)
    reading = read_feed("\n".join(rows).encode(), live, now)
    TrafficState(live.network).observe(reading.observations, "", now)
