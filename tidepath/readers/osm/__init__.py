"""OpenStreetMap extracts, read by the rules for cars, vans and lorries."""

from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import tzfpy

from tidepath.compiled.arrays import distinct
from tidepath.compiled.memory import require, tidy_up
from tidepath.errors import FileError
from tidepath.network.dataset import Dataset
from tidepath.network.roads import LinkFlag, Roads
from tidepath.network.time.calendar import Calendar
from tidepath.progress import Progress, silent
from tidepath.readers.osm.config import Config, read_config
from tidepath.readers.osm.extract import Extract, read_extract
from tidepath.readers.osm.links import build_streets
from tidepath.readers.osm.turn_graph import build_turns
from tidepath.readers.osm.ways import way_rule
from tidepath.tables.streams import plain_name

__all__ = ["read_osm"]

ATTRIBUTION = "© OpenStreetMap contributors, ODbL"
_ZONE_SAMPLES = 101
_LEAST_BYTES_PER_VISIT = 150  # to find the junctions and turns


def read_osm(path: Path, config: Path | None = None, progress: Progress = silent) -> Dataset:
    """Read PBF or XML, plain or compressed. `config` is a TOML file of speeds and delays."""
    settings = read_config(config) if config else Config()
    report: Counter[str] = Counter()
    progress("Reading the map")
    extract = read_extract(path, partial(way_rule, config=settings), report, progress)
    tidy_up(len(extract.way_rule))
    require(_LEAST_BYTES_PER_VISIT * len(extract.ways.visit_node_id))
    if np.isnan(extract.ways.visit_lonlat).all():
        lack = "none of the nodes of its roads" if extract.way_rule else "no road that cars may use"
        raise FileError(path, f"the map holds {lack}")

    progress("Finding junctions")
    streets = build_streets(extract, settings, report)
    roads = streets.roads
    if not roads.link_count:
        raise FileError(path, "no road of the map has two nodes in a row")
    tidy_up(roads.link_count)
    timezone = _timezone(roads)
    roads = _with_sides(roads, extract, settings.drives_on_left(timezone))
    streets = replace(streets, roads=roads)
    turns = build_turns(streets, extract.restrictions, settings, report, progress)

    restricted = roads.link_flags & LinkFlag.RESTRICTED != 0
    report["ways_used"] = len(distinct(roads.link_way_id))
    report["ways_trip_ends_only"] = len(distinct(roads.link_way_id[restricted]))
    report["speed_limits_unreadable"] = sum(rule.has_unreadable_limit for rule in extract.way_rule)
    report["conditions_unread"] += sum(rule.unread_conditions for rule in extract.way_rule)
    timed = [any(one.hours for group in rule for one in group) for rule in streets.rules.rules]
    report["ways_timed"] = len(distinct(roads.link_way_id[np.array(timed)[streets.link_rule]]))
    return Dataset(
        name=plain_name(path).removesuffix(".pbf").removesuffix(".xml").removesuffix(".osm"),
        roads=roads,
        turns=turns,
        calendar=Calendar(timezone),
        attribution=ATTRIBUTION,
        report={name: count for name, count in sorted(report.items()) if count},
        rules=streets.rules.table(streets.link_rule),
    )


def _with_sides(roads: Roads, extract: Extract, keeps_left: bool) -> Roads:
    """`keeps_left` holds for the ways that have no `driving_side` of their own."""
    sides = [
        keeps_left if rule.keeps_left is None else rule.keeps_left for rule in extract.way_rule
    ]
    way = extract.ways.id.searchsorted(roads.link_way_id)
    return replace(roads, link_keeps_left=np.array(sides, np.uint8)[way])


def _timezone(roads: Roads) -> str:
    """The zone of most of the nodes."""
    sample = roads.node_lonlat[:: max(roads.node_count // _ZONE_SAMPLES, 1)]
    zones = Counter(tzfpy.get_tz(lon, lat) for lon, lat in sample.tolist())
    return zones.most_common(1)[0][0] or "UTC"
