"""What routing needs of an OpenStreetMap file, whatever the order of its objects.

Osmium filters the objects and writes those that pass as lines of its OPL format. Splitting these
lines is several times faster than taking each tag and node through osmium's Python objects.
"""

import re
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import osmium
from osmium.filter import IdFilter, KeyFilter, TagFilter
from osmium.osm import NODE, RELATION, WAY, Way, osm_entity_bits

from tidepath.compiled.arrays import F64, I64, offsets
from tidepath.compiled.memory import require
from tidepath.network.roads import RoadClass
from tidepath.progress import Progress, silent, tracked
from tidepath.readers.osm.files import ObjectKey, damage_named, open_map
from tidepath.readers.osm.tags.access import ACCESS_KEYS
from tidepath.readers.osm.tags.words import VEHICLES, Tags
from tidepath.readers.osm.ways import RULE_KEYS, Dropped, WayRule

_OPL = "opl,add_metadata=version,locations_on_ways=true"
_ESCAPE = re.compile("%([0-9a-f]+)%")
_RULE_TAG = re.compile(f",((?:{RULE_KEYS})=[^,]*)")
_LABEL_TAG = re.compile(
    ",(name|ref|exit_to|(?:junction:ref|turn:lanes|destination(?::ref|:street)?)"
    "(?::forward|:backward)?)=([^,]*)"
)
_FORMS = ("", ":conditional", ":physical", ":hgv", ":goods", ":hgv:conditional")
_NODE_KEYS = ("barrier", "highway", *(key + form for key in ACCESS_KEYS for form in _FORMS))
_NODE_RULE = re.compile(
    f"barrier=|(?:{'|'.join(ACCESS_KEYS)})[=:]|=traffic_signals|=mini_roundabout|=turning_"
)
_CARRIERS = ("ferry", "shuttle_train")
_WAYS_AT_A_TIME = 20_000
_LEAST_BYTES_PER_CHARACTER = 2  # of the lines, once they are objects
_SAME_PLACE_DEGREES = 1e-5  # about a metre


class Relation(NamedTuple):
    tags: Tags
    members: list[tuple[str, int, str]]  # "n", "w" or "r", id, role

    def members_of(self, kind: str, role: str) -> set[int]:
        return {member[1] for member in self.members if (member[0], member[2]) == (kind, role)}

    @property
    def course(self) -> set[int]:
        """The ways of a route, without its platforms and stops."""
        return set().union(*(self.members_of("w", role) for role in ("", "forward", "backward")))


@dataclass(frozen=True, eq=False)
class Ways:
    """Ways by rising id. A *visit* is one node of one way."""

    id: I64
    labels: list[Tags]  # names and signs, as they are written
    first_visit: I64
    visit_node_id: I64
    visit_lonlat: F64  # NaN where the file lacks the node

    @cached_property
    def visit_way(self) -> I64:
        return np.repeat(np.arange(len(self.id)), np.diff(self.first_visit))

    def joined_visits(self) -> I64:
        """The visits from which a piece of the way leads to the next visit."""
        way, ids, placed = self.visit_way, self.visit_node_id, np.isfinite(self.visit_lonlat[:, 0])
        return np.flatnonzero(
            (way[:-1] == way[1:]) & (ids[:-1] != ids[1:]) & placed[:-1] & placed[1:]
        )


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


class _Line(NamedTuple):
    kind: str
    id: int
    version: int
    tags: str
    rest: list[str]


def read_extract(
    path: Path,
    rule_of: Callable[[Tags], WayRule | Dropped],
    report: Counter[str],
    progress: Progress = silent,
) -> Extract:
    with tempfile.TemporaryDirectory(prefix="tidepath-") as folder, damage_named(path):
        scratch = Path(folder)
        file, deleted = open_map(path, scratch)
        report["objects_deleted"] = len(deleted)
        source = _Source(file, scratch / "objects.opl", deleted)

        locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
        locations.ignore_errors()
        node_tags, exit_labels = {}, {}
        for line in source.lines(NODE, locations, KeyFilter(*_NODE_KEYS)):
            if _NODE_RULE.search(line.tags):
                node_tags[line.id] = _parse_tags(line.tags)
            if "highway=motorway_junction" in line.tags:
                exit_labels[line.id] = _parse_labels(line.tags)
        lines, restrictions, routes = _read_ways_and_relations(source, locations)
        kept, closed = _apply_rules(tracked(lines, "Sorting out roads", progress), rule_of, report)
        del lines
        return Extract(
            _parse_ways(source, [line for line, _ in kept]),
            [rule for _, rule in kept],
            _parse_ways(source, [line for line, _ in closed]),
            [road_class for _, road_class in closed],
            node_tags,
            exit_labels,
            [_parse_relation(line) for line in restrictions],
            [_parse_relation(line) for line in routes],
        )


@dataclass(frozen=True)
class _Source:
    file: osmium.io.File
    scratch: Path
    deleted: set[ObjectKey]

    def lines(self, entities: osm_entity_bits, *handlers: osmium.BaseHandler) -> Iterator[_Line]:
        """One pass over the file: the objects that all the handlers let through."""
        with (
            osmium.io.Reader(self.file, entities) as reader,
            osmium.SimpleWriter(osmium.io.File(self.scratch, _OPL), overwrite=True) as writer,
        ):
            osmium.apply(reader, *handlers, writer)
        require(_LEAST_BYTES_PER_CHARACTER * self.scratch.stat().st_size)
        with self.scratch.open(encoding="utf-8", errors="replace", newline="\n") as text:
            for line in text:
                key, version, _, tags, *rest = line[:-1].split(" ")
                kind, number = key[0], int(key[1:])
                if (kind, number) not in self.deleted:
                    yield _Line(kind, number, int(version[1:]), tags[1:], rest)


def _read_ways_and_relations(
    source: _Source, *locations: osmium.BaseHandler
) -> tuple[list[_Line], list[_Line], list[_Line]]:
    """Roads, restrictions and ferry routes. A ferry's way takes the tags of its route too."""
    roads = KeyFilter("highway", "route")
    roads.enable_for(WAY)
    types = ["restriction", *(f"restriction:{vehicle}" for vehicle in VEHICLES)]
    wanted = TagFilter(*(("type", name) for name in types), *(("route", by) for by in _CARRIERS))
    wanted.enable_for(RELATION)
    latest = _latest(source.lines(WAY | RELATION, roads, wanted, *locations))
    ways, restrictions, routes = latest["w"], list[_Line](), list[_Line]()
    for line in sorted(latest["r"].values()):
        (routes if _parse_tags(line.tags).get("route") in _CARRIERS else restrictions).append(line)

    courses = [_parse_relation(route).course for route in routes]
    if untagged := [way for course in courses for way in course if way > 0 and way not in ways]:
        ways |= _latest(source.lines(WAY, IdFilter(untagged), *locations))["w"]
    for route, course in zip(routes, courses, strict=True):
        shared = [tag for tag in route.tags.split(",") if not tag.startswith("duration=")]
        for way in (ways[number] for number in course if number in ways):
            if "highway" not in _parse_tags(way.tags):  # of a key given twice, the last counts
                ways[way.id] = way._replace(tags=",".join([*shared, way.tags]))
    return sorted(ways.values()), restrictions, routes


def _latest(lines: Iterator[_Line]) -> dict[str, dict[int, _Line]]:
    """Ways and relations by kind and id. Of an object given twice, the later version."""
    latest: dict[str, dict[int, _Line]] = {"w": {}, "r": {}}
    for line in lines:
        if line.version >= latest[line.kind].get(line.id, line).version:
            latest[line.kind][line.id] = line
    return latest


def _apply_rules(
    ways: Iterable[_Line], rule_of: Callable[[Tags], WayRule | Dropped], report: Counter[str]
) -> tuple[list[tuple[_Line, WayRule]], list[tuple[_Line, RoadClass]]]:
    """The ways that some vehicle may use, and the closed ones that look like roads."""
    rules: dict[str, WayRule | Dropped] = {}
    kept, closed = [], []
    for line in ways:
        tags = ",".join(_RULE_TAG.findall("," + line.tags))
        if (rule := rules.get(tags)) is None:
            rule = rules[tags] = rule_of(_parse_tags(tags))
        has_geometry = "," in line.rest[0]
        if isinstance(rule, Dropped):
            report[rule.reason] += 1
            if rule.looks_like and has_geometry:
                closed.append((line, rule.looks_like))
        elif has_geometry:
            kept.append((line, rule))
        else:
            report["ways_without_geometry"] += 1
    return kept, closed


def _parse_ways(source: _Source, lines: list[_Line]) -> Ways:
    ids = [line.id for line in lines]
    node_id, lonlat = _parse_visits([line.rest[0] for line in lines])
    _place_from_ways(source, ids, lonlat)
    _place_editors_nodes(source, node_id, lonlat)
    _join_at_antimeridian(node_id, lonlat)
    first_visit = offsets(np.array([line.rest[0].count("n") for line in lines], np.int64))
    shared: dict[tuple[tuple[str, str], ...], Tags] = {}  # a street is many ways
    each = (_parse_labels(line.tags) for line in lines)
    labels = [shared.setdefault(tuple(label.items()), label) for label in each]
    return Ways(np.array(ids, np.int64), labels, first_visit, node_id, lonlat)


def _parse_visits(node_lists: list[str]) -> tuple[I64, F64]:
    """Ids and coordinates from lists such as `Nn1x9.1y45.2,n2xy`."""
    ids, coordinates = [np.empty(0, np.int64)], [np.empty((0, 2))]
    separators = str.maketrans("xy", ",,", "Nn")
    for start in range(0, len(node_lists), _WAYS_AT_A_TIME):
        text = ",".join(node_lists[start : start + _WAYS_AT_A_TIME])
        fields = text.replace("xy", "x?y?").translate(separators).replace("?", "nan").split(",")
        ids.append(np.array(fields[0::3], np.int64))
        coordinates.append(np.array([fields[1::3], fields[2::3]], np.float64).T)
    return np.concatenate(ids), np.concatenate(coordinates)


def _place_from_ways(source: _Source, way_ids: list[int], lonlat: F64) -> None:
    """Some files have coordinates in their ways, which osmium wipes where it lacks the node."""
    missing = np.isnan(lonlat)
    if missing.any() and _has_located_ways(source.file):
        visits = {line.id: line.rest[0] for line in _read_ways_and_relations(source)[0]}
        lonlat[missing] = _parse_visits([visits[way] for way in way_ids])[1][missing]


def _has_located_ways(file: osmium.io.File) -> bool:
    for way in osmium.FileProcessor(file, WAY):
        return isinstance(way, Way) and any(node.location.valid() for node in way.nodes)
    return False


def _place_editors_nodes(source: _Source, node_id: I64, lonlat: F64) -> None:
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


def _parse_labels(text: str) -> Tags:
    return {key: _unescape(value) for key, value in _LABEL_TAG.findall("," + text)}


def _parse_relation(line: _Line) -> Relation:
    members = [member.split("@") for member in line.rest[0][1:].split(",") if member]
    return Relation(
        _parse_tags(line.tags),
        [(key[0], int(key[1:]), _unescape(role).strip().lower()) for key, role in members],
    )


def _parse_tags(text: str) -> Tags:
    """Tags that rules read, so their values are trimmed and, but for conditions, in lower case."""
    pairs = (pair.split("=") for pair in text.split(",") if pair)
    tags = {_unescape(key): _unescape(value).strip() for key, value in pairs}
    return {key: value if "@" in value else value.lower() for key, value in tags.items()}


def _unescape(text: str) -> str:
    return _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text) if "%" in text else text
