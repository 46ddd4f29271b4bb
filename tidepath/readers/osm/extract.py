"""What routing needs of an OpenStreetMap file, whatever the order of its objects.

Osmium filters the objects and writes those that pass as lines of its OPL format. Splitting these
lines is several times faster than taking each tag and node through osmium's Python objects.
"""

import re
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import osmium
from osmium.filter import KeyFilter, TagFilter
from osmium.osm import NODE, RELATION, WAY, Way, osm_entity_bits

from tidepath.compiled.arrays import F64, I64, offsets
from tidepath.readers.osm.access import VEHICLES, Tags
from tidepath.readers.osm.files import ObjectKey, damage_named, open_map
from tidepath.readers.osm.ways import RULE_KEYS, WayRule

_OPL = "opl,add_metadata=version,locations_on_ways=true"
_ESCAPE = re.compile("%([0-9a-f]+)%")
_RULE_TAG = re.compile(f",((?:{RULE_KEYS})=[^,]*)")
_LABEL_TAG = re.compile(",(name|ref)=([^,]*)")
_WAYS_AT_A_TIME = 20_000


class Relation(NamedTuple):
    tags: Tags
    members: list[tuple[str, int, str]]  # "n", "w" or "r", id, role

    def members_of(self, kind: str, role: str) -> set[int]:
        return {member[1] for member in self.members if (member[0], member[2]) == (kind, role)}


@dataclass(frozen=True, eq=False)
class Extract:
    """The ways that cars may use, by rising id. A *visit* is one node of one way."""

    way_id: I64
    way_rule: list[WayRule]
    way_name: list[str]
    way_ref: list[str]
    way_first_visit: I64
    visit_node_id: I64
    visit_lonlat: F64  # NaN where the file lacks the node
    node_tags: dict[int, Tags]  # of barriers and traffic signals
    restrictions: list[Relation]


class _Line(NamedTuple):
    kind: str
    id: int
    version: int
    tags: str
    rest: list[str]


def read_extract(
    path: Path, rule_of: Callable[[Tags], WayRule | str], report: Counter[str]
) -> Extract:
    """Read a file. `rule_of` gives a way's rule, or the count under which the way is dropped."""
    with tempfile.TemporaryDirectory(prefix="tidepath-") as folder, damage_named(path):
        scratch = Path(folder)
        file, deleted = open_map(path, scratch)
        report["objects_deleted"] = len(deleted)
        source = _Source(file, scratch / "objects.opl", deleted)

        locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
        locations.ignore_errors()
        node_tags = {
            line.id: _parse_tags(line.tags)
            for line in source.lines(NODE, locations, KeyFilter("barrier", "highway"))
            if "barrier=" in line.tags or "=traffic_signals" in line.tags
        }
        ways, relations = _read_ways_and_relations(source, locations)
        kept = _apply_rules(ways, rule_of, report)
        node_id, lonlat = _parse_visits([line.rest[0] for line, _ in kept])
        _place_from_ways(source, [line.id for line, _ in kept], lonlat)
        _place_editors_nodes(source, node_id, lonlat)

    labels = [dict(_LABEL_TAG.findall("," + line.tags)) for line, _ in kept]
    return Extract(
        np.array([line.id for line, _ in kept], np.int64),
        [rule for _, rule in kept],
        [_unescape(label.get("name", "")) for label in labels],
        [_unescape(label.get("ref", "")) for label in labels],
        offsets(np.array([line.rest[0].count("n") for line, _ in kept], np.int64)),
        node_id,
        lonlat,
        node_tags,
        [_parse_relation(line) for line in relations],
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
        with self.scratch.open(encoding="utf-8", errors="replace", newline="\n") as text:
            for line in text:
                key, version, _, tags, *rest = line[:-1].split(" ")
                kind, number = key[0], int(key[1:])
                if (kind, number) not in self.deleted:
                    yield _Line(kind, number, int(version[1:]), tags[1:], rest)


def _read_ways_and_relations(
    source: _Source, *locations: osmium.BaseHandler
) -> tuple[list[_Line], list[_Line]]:
    """Roads and restrictions by rising id. Of an object given twice, the later version."""
    roads = KeyFilter("highway", "route")
    roads.enable_for(WAY)
    types = ["restriction", *(f"restriction:{vehicle}" for vehicle in VEHICLES)]
    restrictions = TagFilter(*(("type", name) for name in types))
    restrictions.enable_for(RELATION)
    latest: dict[str, dict[int, _Line]] = {"w": {}, "r": {}}
    for line in source.lines(WAY | RELATION, roads, restrictions, *locations):
        if line.version >= latest[line.kind].get(line.id, line).version:
            latest[line.kind][line.id] = line
    return sorted(latest["w"].values()), sorted(latest["r"].values())


def _apply_rules(
    ways: list[_Line], rule_of: Callable[[Tags], WayRule | str], report: Counter[str]
) -> list[tuple[_Line, WayRule]]:
    rules: dict[str, WayRule | str] = {}
    kept = []
    for line in ways:
        tags = ",".join(_RULE_TAG.findall("," + line.tags))
        if (rule := rules.get(tags)) is None:
            rule = rules[tags] = rule_of(_parse_tags(tags))
        if isinstance(rule, str):
            report[rule] += 1
        elif "," not in line.rest[0]:
            report["ways_without_geometry"] += 1
        else:
            kept.append((line, rule))
    return kept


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


def _parse_relation(line: _Line) -> Relation:
    members = [member.split("@") for member in line.rest[0][1:].split(",") if member]
    return Relation(
        _parse_tags(line.tags),
        [(key[0], int(key[1:]), _unescape(role).strip().lower()) for key, role in members],
    )


def _parse_tags(text: str) -> Tags:
    """Tags that rules read, so their values are trimmed and in lower case."""
    pairs = (pair.split("=") for pair in text.split(",") if pair)
    return {_unescape(key): _unescape(value).strip().lower() for key, value in pairs}


def _unescape(text: str) -> str:
    return _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text) if "%" in text else text
