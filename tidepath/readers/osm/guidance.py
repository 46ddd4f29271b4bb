"""Reads exit numbers, destination signs, turn lanes and the roads that are closed to cars."""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, I32, I64, Bools
from tidepath.network.along import bearings_between
from tidepath.network.guidance import Guidance
from tidepath.network.roads import LinkFlag, Roads
from tidepath.readers.osm.extract import Extract
from tidepath.readers.osm.tags.words import Tags
from tidepath.readers.osm.way_list import Ways

_BEND_DEGREES = 25  # from here, a driver could take a closed road for the way on


class ClosedArms(NamedTuple):
    """Where closed ways leave the nodes of open ones, by rising node."""

    node: I32
    bearing: F64
    way: I64


def closed_arms(ways: Ways, node_id: I64) -> ClosedArms:
    at = ways.joined_visits()
    here, there = np.append(at, at + 1), np.append(at + 1, at)
    met = np.flatnonzero(np.isin(ways.visit_node_id[here], node_id))
    met = met[np.argsort(ways.visit_node_id[here[met]], kind="stable")]
    here, there = here[met], there[met]
    return ClosedArms(
        node_id.searchsorted(ways.visit_node_id[here]).astype(np.int32),
        bearings_between(ways.visit_lonlat[here], ways.visit_lonlat[there]),
        ways.visit_way[here],
    )


def bends_at_closed_roads(arms: ClosedArms, tail: I32, head: I32, lonlat: F64) -> Bools:
    """Per node, whether the open road bends away where a closed one meets it."""
    found = np.zeros(len(lonlat), bool)
    at = np.flatnonzero((head[:-1] == tail[1:]) & np.isin(head[:-1], arms.node))
    before, after = (bearings_between(lonlat[tail[of]], lonlat[head[of]]) for of in (at, at + 1))
    found[head[at]] = np.abs((after - before + 180) % 360 - 180) > _BEND_DEGREES
    return found


def read_guidance(
    extract: Extract, roads: Roads, backward: Bools, arms: ClosedArms, names: dict[str, int]
) -> Guidance:
    """`backward` marks the links that run against their way. New texts are added to `names`."""

    def number(text: str) -> int:
        return names.setdefault(text, len(names))

    ways, closed = extract.ways, extract.closed_ways
    way = ways.id.searchsorted(roads.link_way_id)
    is_signed = np.array([bool(label.keys() - {"name", "ref"}) for label in ways.labels])[way]
    leaves_exit = np.isin(roads.node_id[roads.link_tail], list(extract.exit_labels))
    leaves_exit &= roads.link_flags & LinkFlag.RAMP != 0
    columns = np.zeros((3, roads.link_count), np.int32)
    for link in np.flatnonzero(is_signed | leaves_exit).tolist():
        rule, label = extract.way_rule[way[link]], ways.labels[way[link]]
        one_way = not (rule.forward.access and rule.backward.access)
        tags = _facing(label, "backward" if backward[link] else "forward", one_way)
        exit_node = int(roads.node_id[roads.link_tail[link]])
        node = extract.exit_labels[exit_node] if leaves_exit[link] else {}
        columns[:, link] = [
            number(_listed(tags.get("junction:ref") or node.get("ref", ""), "; ")),
            number(_destinations(tags) or _listed(node.get("exit_to", ""))),
            number(tags.get("turn:lanes", "").lower().replace(" ", "")),
        ]
    minis = [
        node for node, tags in extract.node_tags.items() if tags.get("highway") == "mini_roundabout"
    ]
    exits, destinations, turn_lanes = (one.astype(np.min_scalar_type(one.max())) for one in columns)
    return Guidance(
        link_exits=exits,
        link_destinations=destinations,
        link_turn_lanes=turn_lanes,
        mini_roundabouts=np.flatnonzero(np.isin(roads.node_id, minis)).astype(np.int32),
        closed_node=arms.node,
        closed_bearing=arms.bearing.astype(np.float32),
        closed_class=np.array(extract.closed_class, np.uint8)[arms.way],
        closed_name=np.array(
            [number(closed.labels[at].get("name", "")) for at in arms.way], np.int32
        ),
    )


def _facing(label: Tags, side: str, one_way: bool) -> Tags:
    """The tags for one direction. One that names no direction counts only on a one-way road."""
    suffix = f":{side}"
    own = {key.removesuffix(suffix): text for key, text in label.items() if key.endswith(suffix)}
    return {**label, **own} if one_way else own


def _destinations(tags: Tags) -> str:
    places = tags.get("destination") or tags.get("destination:street", "")
    return ": ".join(filter(None, map(_listed, (tags.get("destination:ref", ""), places))))


def _listed(value: str, separator: str = ", ") -> str:
    return separator.join(filter(None, map(str.strip, value.split(";"))))
