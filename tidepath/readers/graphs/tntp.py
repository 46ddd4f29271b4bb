"""TNTP, the format of Transportation Networks for Research: links, trips and node positions."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, I64
from tidepath.errors import FileError
from tidepath.tables.cells import shown
from tidepath.tables.streams import open_text

_TAG = re.compile(r"<([^>]*)>(.*)")
_ORIGIN = re.compile(r"origin\s*(\S*)(.*)", re.IGNORECASE)
_LINK_VALUES = ("capacity", "length", "free-flow time", "B", "power", "speed", "toll")
_NEEDED_FIELDS = 7  # up to the power
_LARGEST = 1e15  # leaves costs finite, and ids exact as floats


@dataclass(frozen=True, eq=False)
class TntpNetwork:
    """Links in the file's own order and units."""

    zone_count: int
    first_through_node: int  # a trip may only start or end at a node below it
    toll_weight: float
    distance_weight: float
    from_node: I64
    to_node: I64
    capacity: F64
    length: F64
    free_flow_time: F64
    alpha: F64
    beta: F64
    toll: F64


class TntpTrips(NamedTuple):
    origin: I64
    destination: I64
    trips: F64
    line: I64


class _File:
    """The metadata of a file, and its other lines without comments."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._tags: dict[str, tuple[int, str]] = {}
        self.lines: list[tuple[int, str]] = []
        with open_text(path) as stream:
            for line, whole in enumerate(stream, 1):
                text = whole.partition("~")[0].strip()
                if tag := _TAG.match(text):
                    name = " ".join(tag[1].upper().split())
                    self._tags[name] = line, tag[2].strip(" \t;")
                    if name == "END OF METADATA":
                        self.lines.clear()
                elif text.strip("; \t\x1a"):
                    self.lines.append((line, text))

    def tag(self, name: str, default: float = 0) -> float:
        if name not in self._tags:
            return default
        line, text = self._tags[name]
        return self.number(text, f"<{name}>", line)

    def number(self, text: str, meaning: str, line: int, least: float = 0) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not least <= value <= _LARGEST:
            cause = f"{meaning} must be a number from {least:g} to {_LARGEST:g}, not {shown(text)}"
            raise FileError(self.path, cause, line)
        return value

    def node(self, text: str, line: int) -> int:
        if not (text.isdecimal() and len(text) < 16):
            raise FileError(self.path, f"{shown(text)} is not a node number", line)
        return int(text)


def read_network(path: Path) -> TntpNetwork:
    file = _File(path)
    declared = int(file.tag("NUMBER OF LINKS"))
    if not declared:
        cause = "this is not a TNTP network: it declares no <NUMBER OF LINKS>"
        raise FileError(path, f"{cause}; for any other map, run `tidepath build` first")
    links = list(_links(file))
    if len(links) != declared:
        raise FileError(
            path,
            f"it holds {len(links)} links but declares {declared}; "
            "if it is not cut, correct <NUMBER OF LINKS>",
        )
    tail, head, capacity, length, time, alpha, beta, _, toll = np.array(links).T.copy()
    return TntpNetwork(
        zone_count=int(file.tag("NUMBER OF ZONES")),
        first_through_node=int(file.tag("FIRST THRU NODE")),
        toll_weight=file.tag("TOLL FACTOR"),
        distance_weight=file.tag("DISTANCE FACTOR"),
        from_node=tail.astype(np.int64),
        to_node=head.astype(np.int64),
        capacity=capacity,
        length=length,
        free_flow_time=time,
        alpha=alpha,
        beta=beta,
        toll=toll,
    )


def _links(file: _File) -> Iterator[list[float]]:
    for line, text in file.lines:
        fields = text.replace(";", " ").split()
        if len(fields) < _NEEDED_FIELDS:
            cause = f"a link needs two nodes, {', '.join(_LINK_VALUES[:4])} and power"
            raise FileError(file.path, f"{cause}, but there are {len(fields)} fields", line)
        cells = zip([*fields[2:], "0", "0"], _LINK_VALUES, strict=False)
        values = [file.number(cell, meaning, line) for cell, meaning in cells]
        capacity, _, time, alpha, beta, *_ = values
        if capacity == 0 and time and alpha and beta:
            raise FileError(file.path, "the capacity is 0; a link of constant cost has B = 0", line)
        yield [file.node(fields[0], line), file.node(fields[1], line), *values]


def read_trips(path: Path, network: TntpNetwork) -> TntpTrips:
    """The entries above zero of a trip table for the network."""
    file = _File(path)
    if not file.lines:
        raise FileError(path, "it holds no trips")
    entries = np.array([entry for entry in _entries(file) if entry[2]]).reshape(-1, 4)
    origin, destination, _, line = entries.T.astype(np.int64, order="C")
    trips = entries[:, 2].copy()
    declared = file.tag("TOTAL OD FLOW")
    if trips.sum() < declared * (1 - 1e-4):
        raise FileError(
            path,
            f"its trips add up to {trips.sum():.10g} but it declares {declared:.10g}; "
            "if it is not cut, correct <TOTAL OD FLOW>",
        )
    nodes = np.union1d(network.from_node, network.to_node)
    for zones in (origin, destination):
        unknown = ((zones < 1) | (zones > network.zone_count)) & ~np.isin(zones, nodes)
        for row in np.flatnonzero(unknown)[:1]:
            raise FileError(path, f"zone {zones[row]} is not in the network", line[row])
    return TntpTrips(origin, destination, trips, line)


def _entries(file: _File) -> Iterator[tuple[int, int, float, int]]:
    origin = None
    for line, text in file.lines:
        if heading := _ORIGIN.match(text):
            origin, text = file.node(heading[1], line), heading[2]
        if origin is None:
            raise FileError(file.path, "TNTP trips start with a line such as 'Origin 1'", line)
        fields = text.replace(";", " ").replace(":", " : ").split()
        if len(fields) % 3 or fields[1::3] != [":"] * (len(fields) // 3):
            raise FileError(file.path, f"expected 'zone : trips;', not {shown(text)}", line)
        for zone, trips in zip(fields[::3], fields[2::3], strict=True):
            yield origin, file.node(zone, line), file.number(trips, "trips", line), line


def read_lonlat(path: Path, nodes: I64) -> F64:
    """The longitude and latitude of each of the nodes."""
    file, positions = _File(path), {}
    for at, (line, text) in enumerate(file.lines):
        fields = text.replace(";", " ").split()
        if at == 0 and not fields[0].isdecimal():
            continue
        if len(fields) < 3:
            raise FileError(path, "a node needs its number, X and Y", line)
        lon, lat = (file.number(cell, "a coordinate", line, -_LARGEST) for cell in fields[1:3])
        if abs(lon) > 180 or abs(lat) > 90:
            cause = f"{fields[1]}, {fields[2]} is no longitude and latitude; convert it to WGS 84"
            raise FileError(path, cause, line)
        positions[file.node(fields[0], line)] = lon, lat
    try:
        return np.array([positions[node] for node in nodes.tolist()])
    except KeyError as error:
        raise FileError(path, f"node {error} has no position") from None
