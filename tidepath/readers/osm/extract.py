"""What routing needs of an OpenStreetMap file, whatever the order of its objects."""

import re
import tempfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import cast

import numpy as np
import osmium
from osmium.filter import IdFilter, KeyFilter, TagFilter
from osmium.osm import NODE, RELATION, WAY, Way

from tidepath.compiled.arrays import F64, I64
from tidepath.compiled.memory import require
from tidepath.network.roads import RoadClass
from tidepath.progress import Progress, silent
from tidepath.readers.osm.stream.files import damage_named, open_map
from tidepath.readers.osm.stream.opl import (
    Line,
    Relation,
    Source,
    parse_labels,
    parse_relation,
    parse_tags,
)
from tidepath.readers.osm.tags.access import ACCESS_KEYS
from tidepath.readers.osm.tags.words import VEHICLES, Tags
from tidepath.readers.osm.way_list import RuleOf, WayList, Ways
from tidepath.readers.osm.ways import Dropped, WayRule

_FORMS = ("", ":conditional", ":physical", ":hgv", ":goods", ":hgv:conditional")
_NODE_KEYS = ("barrier", "highway", *(key + form for key in ACCESS_KEYS for form in _FORMS))
_NODE_RULE = re.compile(
    f"barrier=|(?:{'|'.join(ACCESS_KEYS)})[=:]|=traffic_signals|=mini_roundabout|=turning_"
)
_CARRIERS = ("ferry", "shuttle_train")
_LEAST_BYTES_PER_CHARACTER = 1  # of the ways' lines, once they are arrays
_SAME_PLACE_DEGREES = 1e-5  # about a metre


@dataclass(frozen=True, eq=False)
class Extract:
    ways: Ways  # that some vehicle may use
    way_rule: list[WayRule]
    closed_ways: Ways  # that look like roads
    closed_class: list[RoadClass]
    node_tags: dict[int, Tags]  # of the nodes that stop or turn traffic
    exit_labels: dict[int, Tags]  # of motorway junctions
    restrictions: list[Relation]
    ferry_routes: list[Relation]


def read_extract(
    path: Path, rule_of: RuleOf, report: Counter[str], progress: Progress = silent
) -> Extract:
    with tempfile.TemporaryDirectory(prefix="tidepath-") as folder, damage_named(path):
        scratch = Path(folder)
        file, deleted = open_map(path, scratch)
        report["objects_deleted"] = len(deleted)
        source = Source(file, scratch / "objects.opl", deleted)

        locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
        locations.ignore_errors()
        node_tags, exit_labels = {}, {}
        for line in source.lines(NODE, locations, KeyFilter(*_NODE_KEYS)):
            if _NODE_RULE.search(line.tags):
                node_tags[line.id] = parse_tags(line.tags)
            if "highway=motorway_junction" in line.tags:
                exit_labels[line.id] = parse_labels(line.tags)
        listed, restrictions, routes = _read_ways_and_relations(
            source, rule_of, progress, locations
        )
        del locations
        kept, closed = listed.sort_out(report)
        ways, closed_ways = listed.ways(kept), listed.ways(closed)
        _place_from_ways(source, rule_of, (ways, kept), (closed_ways, closed))
        for some in (ways, closed_ways):
            _place_editors_nodes(source, some.visit_node_id, some.visit_lonlat)
            _join_at_antimeridian(some.visit_node_id, some.visit_lonlat)
        return Extract(
            ways,
            [cast(WayRule, listed.rules[row]) for row in kept],
            closed_ways,
            [cast(Dropped, listed.rules[row]).looks_like for row in closed],
            node_tags,
            exit_labels,
            [parse_relation(line) for line in restrictions],
            [parse_relation(line) for line in routes],
        )


def _read_ways_and_relations(
    source: Source, rule_of: RuleOf, progress: Progress, *locations: osmium.BaseHandler
) -> tuple[WayList, list[Line], list[Line]]:
    """Roads, restrictions and ferry routes. A ferry's way takes the tags of its route too."""

    def watch(done: int, total: int) -> None:
        if done == 0:
            require(_LEAST_BYTES_PER_CHARACTER * total)
        progress("Sorting out roads", done, total)

    roads = KeyFilter("highway", "route")
    roads.enable_for(WAY)
    types = ["restriction", *(f"restriction:{vehicle}" for vehicle in VEHICLES)]
    wanted = TagFilter(*(("type", name) for name in types), *(("route", by) for by in _CARRIERS))
    wanted.enable_for(RELATION)
    listed, others, relations = WayList(rule_of), dict[int, Line](), dict[int, Line]()
    for line in source.lines(WAY | RELATION, roads, wanted, *locations, watch=watch):
        if line.kind == "w" and ",highway=" in f",{line.tags}":
            listed.add(line)
        else:
            _keep_latest(others if line.kind == "w" else relations, line)
    restrictions, routes = list[Line](), list[Line]()
    for line in sorted(relations.values()):
        (routes if parse_tags(line.tags).get("route") in _CARRIERS else restrictions).append(line)

    courses = [parse_relation(route).course for route in routes]
    unknown = np.array([way for way in set().union(*courses) if way > 0 and way not in others], int)
    if untagged := unknown[~np.isin(unknown, listed.ids)].tolist():
        for line in source.lines(WAY, IdFilter(untagged), *locations):
            _keep_latest(others, line)
    for route, course in zip(routes, courses, strict=True):
        shared = [tag for tag in route.tags.split(",") if not tag.startswith("duration=")]
        for way in (others[number] for number in course if number in others):
            if "highway" not in parse_tags(way.tags):  # of a key given twice, the last counts
                others[way.id] = way._replace(tags=",".join([*shared, way.tags]))
    for line in others.values():
        listed.add(line)
    return listed, restrictions, routes


def _keep_latest(lines: dict[int, Line], line: Line) -> None:
    if line.version >= lines.get(line.id, line).version:
        lines[line.id] = line


def _place_from_ways(source: Source, rule_of: RuleOf, *chosen: tuple[Ways, list[int]]) -> None:
    """Some files have coordinates in their ways, which osmium wipes where it lacks the node."""
    is_lacking = any(np.isnan(ways.visit_lonlat).any() for ways, _ in chosen)
    if is_lacking and _has_located_ways(source.file):
        listed = _read_ways_and_relations(source, rule_of, silent)[0]
        for ways, rows in chosen:
            missing = np.isnan(ways.visit_lonlat)
            ways.visit_lonlat[missing] = listed.ways(rows).visit_lonlat[missing]


def _has_located_ways(file: osmium.io.File) -> bool:
    for way in osmium.FileProcessor(file, WAY):
        return isinstance(way, Way) and any(node.location.valid() for node in way.nodes)
    return False


def _place_editors_nodes(source: Source, node_id: I64, lonlat: F64) -> None:
    """Osmium's locations include deleted nodes, and lack new ones, whose ids are negative."""
    deleted = np.array([number for kind, number in source.deleted if kind == "n"], np.int64)
    lonlat[np.isin(node_id, deleted)] = np.nan
    if (new := node_id < 0).any():
        places = {
            line.id: [float(field[1:] or "nan") for field in line.rest]
            for line in source.lines(NODE)
            if line.id < 0
        }
        lonlat[new] = [places.get(number, [np.nan] * 2) for number in node_id[new].tolist()]


def _join_at_antimeridian(node_id: I64, lonlat: F64) -> None:
    """A road is mapped up to 180° east and on from 180° west. The two nodes become the first."""
    east = np.flatnonzero(lonlat[:, 0] >= 180 - _SAME_PLACE_DEGREES)
    for west in np.flatnonzero(lonlat[:, 0] <= _SAME_PLACE_DEGREES - 180) if len(east) else ():
        nearest = east[np.abs(lonlat[east, 1] - lonlat[west, 1]).argmin()]
        if abs(lonlat[nearest, 1] - lonlat[west, 1]) <= _SAME_PLACE_DEGREES:
            node_id[west], lonlat[west] = node_id[nearest], lonlat[nearest]
