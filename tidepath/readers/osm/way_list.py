"""Gathers ways into arrays as their lines stream by, so that no line is kept."""

import re
from array import array
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tidepath.compiled.arrays import F64, I64, extend, offsets, spans
from tidepath.readers.osm.stream.opl import Line, parse_labels, parse_tags, parse_visits
from tidepath.readers.osm.tags.words import Tags
from tidepath.readers.osm.ways import RULE_KEYS, Dropped, WayRule

RuleOf = Callable[[Tags], WayRule | Dropped]

_RULE_TAG = re.compile(f",((?:{RULE_KEYS})=[^,]*)")
_WAYS_AT_A_TIME = 20_000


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


class WayList:
    """Has a row for each line. Only a way that is a road, or looks like one, keeps its visits."""

    def __init__(self, rule_of: RuleOf) -> None:
        self._rule_of = rule_of
        self._known_rules: dict[str, WayRule | Dropped] = {}
        self._known_labels: dict[tuple[tuple[str, str], ...], Tags] = {}  # a street is many ways
        self.ids, self._versions, self._sizes = array("q"), array("q"), array("q")
        self.rules: list[WayRule | Dropped] = []
        self._labels: list[Tags] = []
        self._unparsed: list[str] = []
        self._node_id, self._lonlat = np.empty(0, np.int64), np.empty(0)

    def add(self, line: Line) -> None:
        tags, visits = ",".join(_RULE_TAG.findall("," + line.tags)), line.rest[0]
        if (rule := self._known_rules.get(tags)) is None:
            rule = self._known_rules[tags] = self._rule_of(parse_tags(tags))
        is_wanted = "," in visits and (not isinstance(rule, Dropped) or bool(rule.looks_like))
        label = parse_labels(line.tags) if is_wanted else {}
        self.ids.append(line.id)
        self._versions.append(line.version)
        self._sizes.append(visits.count("n") if is_wanted else 0)
        self.rules.append(rule)
        self._labels.append(self._known_labels.setdefault(tuple(label.items()), label))
        if is_wanted:
            self._unparsed.append(visits)
            if len(self._unparsed) >= _WAYS_AT_A_TIME:
                self._parse()

    def _parse(self) -> None:
        if self._unparsed:
            node_id, lonlat = parse_visits(self._unparsed)
            extend(self._node_id, node_id)
            extend(self._lonlat, lonlat.ravel())
            self._unparsed.clear()

    def sort_out(self, report: Counter[str]) -> tuple[list[int], list[int]]:
        """The rows of the ways that some vehicle may use, and of closed ones that look like roads.

        Of a way given twice, the later version counts.
        """
        ids = np.array(self.ids)
        order = np.lexsort((np.array(self._versions), ids))
        is_latest = np.ones(len(order), np.bool_)
        is_latest[:-1] = ids[order[:-1]] != ids[order[1:]]
        kept, closed = list[int](), list[int]()
        for row in order[is_latest].tolist():
            if is_dropped := isinstance(rule := self.rules[row], Dropped):
                report[rule.reason] += 1
            if self._sizes[row]:
                (closed if is_dropped else kept).append(row)
            elif not is_dropped:
                report["ways_without_geometry"] += 1
        return kept, closed

    def ways(self, rows: list[int]) -> Ways:
        self._parse()
        at, first = np.array(rows, np.int64), offsets(np.array(self._sizes))
        visits = spans(first[at], first[at + 1])
        return Ways(
            np.array(self.ids)[at],
            [self._labels[row] for row in rows],
            offsets(first[at + 1] - first[at]),
            self._node_id[visits],
            self._lonlat.reshape(-1, 2)[visits],
        )
