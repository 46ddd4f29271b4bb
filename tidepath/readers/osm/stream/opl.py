"""Streams the objects of an OpenStreetMap file as lines of osmium's OPL format.

Splitting these lines is several times faster than taking each tag and node through osmium's Python
objects.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import osmium
from osmium.osm import osm_entity_bits

from tidepath.compiled.arrays import F64, I64
from tidepath.readers.osm.stream.files import ObjectKey
from tidepath.readers.osm.tags.words import Tags

_OPL = "opl,add_metadata=version,locations_on_ways=true"
_ESCAPE = re.compile("%([0-9a-f]+)%")
_LABEL_TAG = re.compile(
    ",(name|ref|exit_to|(?:junction:ref|turn:lanes|destination(?::ref|:street)?)"
    "(?::forward|:backward)?)=([^,]*)"
)
_SEPARATORS = str.maketrans("xy", ",,", "Nn")
_BLOCK_CHARACTERS = 1 << 21


class Line(NamedTuple):
    kind: str
    id: int
    version: int
    tags: str
    rest: list[str]


class Relation(NamedTuple):
    tags: Tags
    members: list[tuple[str, int, str]]  # "n", "w" or "r", id, role

    def members_of(self, kind: str, role: str) -> set[int]:
        return {member[1] for member in self.members if (member[0], member[2]) == (kind, role)}

    @property
    def course(self) -> set[int]:
        """The ways of a route, without its platforms and stops."""
        return set().union(*(self.members_of("w", role) for role in ("", "forward", "backward")))


@dataclass(frozen=True)
class Source:
    file: osmium.io.File
    scratch: Path
    deleted: set[ObjectKey]

    def lines(
        self,
        entities: osm_entity_bits,
        *handlers: osmium.BaseHandler,
        watch: Callable[[int, int], None] = lambda done, total: None,
    ) -> Iterator[Line]:
        """One pass over the file: the objects that all the handlers let through."""
        with (
            osmium.io.Reader(self.file, entities) as reader,
            osmium.SimpleWriter(osmium.io.File(self.scratch, _OPL), overwrite=True) as writer,
        ):
            osmium.apply(reader, *handlers, writer)
        done, size = 0, self.scratch.stat().st_size
        with self.scratch.open(encoding="utf-8", errors="replace", newline="\n") as text:
            while block := text.readlines(_BLOCK_CHARACTERS):
                watch(done, size)
                done += sum(map(len, block))
                for line in block:
                    key, version, _, tags, *rest = line[:-1].split(" ")
                    kind, number = key[0], int(key[1:])
                    if (kind, number) not in self.deleted:
                        yield Line(kind, number, int(version[1:]), tags[1:], rest)


def parse_visits(node_lists: list[str]) -> tuple[I64, F64]:
    """Ids and coordinates from lists such as `Nn1x9.1y45.2,n2xy`, of which there must be some."""
    text = ",".join(node_lists).replace("xy", "x?y?")
    fields = text.translate(_SEPARATORS).replace("?", "nan").split(",")
    lonlat = np.array([fields[1::3], fields[2::3]], np.float64).T
    return np.array(fields[0::3], np.int64), lonlat


def parse_labels(text: str) -> Tags:
    return {key: _unescape(value) for key, value in _LABEL_TAG.findall("," + text)}


def parse_relation(line: Line) -> Relation:
    members = [member.split("@") for member in line.rest[0][1:].split(",") if member]
    return Relation(
        parse_tags(line.tags),
        [(key[0], int(key[1:]), _unescape(role).strip().lower()) for key, role in members],
    )


def parse_tags(text: str) -> Tags:
    """Tags that rules read, so their values are trimmed and, but for conditions, in lower case."""
    pairs = (pair.split("=") for pair in text.split(",") if pair)
    tags = {_unescape(key): _unescape(value).strip() for key, value in pairs}
    return {key: value if "@" in value else value.lower() for key, value in tags.items()}


def _unescape(text: str) -> str:
    return _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text) if "%" in text else text
