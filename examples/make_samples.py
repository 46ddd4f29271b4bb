"""Writes made-up data about the demo city into samples/, for the manual's examples."""

import csv
import json
import random
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import osmium

import tidepath
from tidepath.network.roads import RoadClass

FOLDER = Path("samples")
router = tidepath.load("city")
roads = router.network.roads
random.seed(1)


def write(name, header, rows):
    with (FOLDER / name).open("w", newline="") as file:
        csv.writer(file).writerows([header.split(","), *rows])


def write_map():
    """The city without its traffic, as OpenStreetMap would have it."""
    with osmium.SimpleWriter(FOLDER / "town.osm.pbf", overwrite=True) as writer:
        for node, lonlat in zip(roads.node_id.tolist(), roads.node_lonlat.tolist(), strict=True):
            writer.add_node(osmium.osm.mutable.Node(id=node, location=tuple(lonlat)))
        for link, tail in enumerate(roads.link_tail):
            heads = roads.segment_head[slice(*roads.link_first_segment[link : link + 2])]
            kind = RoadClass(roads.link_class[link]).name.lower()
            tags = {"highway": kind, "name": roads.name(link), "oneway": "yes"}
            nodes = roads.node_id[[tail, *heads]].tolist()
            writer.add_way(osmium.osm.mutable.Way(id=link + 1, nodes=nodes, tags=tags))


def trips(month):
    for _ in range(200):
        ends = random.choices(roads.node_lonlat, k=2)
        start = datetime(2026, month, 1, tzinfo=UTC) + timedelta(days=random.uniform(0, 28))
        seconds = router.route(*ends, depart_at=start).duration_s * random.uniform(1.2, 1.5)
        yield *ends[0], *ends[1], f"{start:%F %T}", round(seconds)


def history(tail, head):
    for hour in range(14 * 24):
        at = datetime(2026, 3, 2) + timedelta(hours=hour)
        yield tail, head, f"{at:%F %T}", round(random.gauss(12 if at.hour in (8, 17) else 28, 2))


FOLDER.mkdir(exist_ok=True)
write_map()
for name, month in (("march", 3), ("april", 4)):
    write(f"{name}.csv", "from_lon,from_lat,to_lon,to_lat,depart_at,duration_s", trips(month))

route = router.route((2.98, 55.0), (3.02, 55.0), depart_at="2026-03-02T12:00")
(FOLDER / "ride.gpx").write_text(route.gpx())
line = route.coordinates[::3]
times = time.time() - np.linspace(route.duration_s, 0, len(line))
fixes = [("van", round(at), *point) for at, point in zip(times, line, strict=True)]
write("fixes.csv", "vehicle,time,lon,lat", fixes)
write("history.csv", "from_node,to_node,time,speed_kmh", history(*route.nodes[5:7]))

works = {"id": "1", "type": "ROAD_CLOSED", "direction": "ONE_DIRECTION", "street": "Roadworks"}
works["polyline"] = " ".join(f"{lat} {lon}" for lon, lat in route.coordinates[10:20])
works |= {"starttime": "2036-05-04T22:00:00Z", "endtime": "2036-05-05T06:00:00Z"}
(FOLDER / "closures.json").write_text(json.dumps({"incidents": [works]}))
