"""Graphs of the 9th DIMACS Implementation Challenge: `.gr` arcs and `.co` coordinates."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from tidepath.compiled.arrays import F64, I64
from tidepath.errors import FileError
from tidepath.network.dataset import Dataset
from tidepath.network.roads import Roads, straight_roads
from tidepath.progress import Progress
from tidepath.readers.common.options import (
    MAX_LINK_S,
    METRES_IN,
    SECONDS_IN,
    Note,
    ReadOptions,
    floors,
    node_limit,
    oddities,
    with_coordinates,
)
from tidepath.readers.graphs.number_lines import NumberLines, read_number_lines
from tidepath.tables.streams import open_text, plain_name

_MAX_ID = 2**53 - 1  # the tokenizer's numbers are exact up to here


def coordinates_beside(path: Path) -> Path | None:
    """The `.co` file of the same name. The Challenge's time graphs share their distance twin's."""
    stem = Path(plain_name(path)).stem.lower()
    names = (f"{stem}.co", f"{stem.replace('-road-t.', '-road-d.')}.co")
    return next(
        (one for one in sorted(path.parent.iterdir()) if plain_name(one).lower() in names), None
    )


def read_dimacs(path: Path, options: ReadOptions, progress: Progress, note: Note) -> Dataset:
    lines = read_number_lines(path, True, progress)
    starts = _records(lines, "a", "an arc must read: a TAIL HEAD WEIGHT")
    ends = np.column_stack([starts, starts + 1]).ravel()
    node_id = _node_ids(lines, ends)
    tail, head = node_id.searchsorted(lines.values[ends].astype(np.int64)).reshape(-1, 2).T
    weight = lines.values[starts + 2]
    lines.check(weight < 0, starts + 2, "the weight {} is negative")

    unit = options.weight_unit or _likely_unit(path, weight, options, note)
    seconds = weight * (SECONDS_IN.get(unit) or METRES_IN[unit] * 3.6 / options.speed_kmh)
    lines.check(seconds > MAX_LINK_S, starts + 2, "the weight {} is too large")
    roads = straight_roads(node_id, tail, head, floors(seconds))
    if unit in METRES_IN:
        roads = replace(roads, link_length_m=(weight * METRES_IN[unit]).astype(np.float32))
    if options.nodes:
        roads = _placed(roads, options.nodes, progress, note)
    return Dataset(Path(plain_name(path)).stem, roads, report=oddities(roads))


def _records(lines: NumberLines, tag: str, form: str) -> I64:
    """Where the three numbers of each line with this tag start."""
    counts, own = np.diff(lines.first), lines.tag == ord(tag)
    wrong = np.where(own, counts != 3, (lines.tag != ord("p")) & ((counts > 0) | (lines.tag > 0)))
    if wrong.any():
        line = int(wrong.argmax()) + 1
        raise FileError(lines.path, form + ("; the file is cut" if line == len(own) else ""), line)
    if not own.any():
        raise FileError(lines.path, f"the file has no '{tag}' lines")
    return np.asarray(lines.first[:-1][own])


def _node_ids(lines: NumberLines, ends: I64) -> I64:
    """Nodes run from 1, or from 0, to the problem line's count. Without one they are as named."""
    problem = np.flatnonzero(lines.tag == ord("p"))
    if not len(problem):
        return np.unique(lines.whole(ends, 0, _MAX_ID, "node"))
    at, end = lines.first[problem[0] : problem[0] + 2]
    if len(problem) > 1 or end - at != 2:
        cause = "there must be one problem line: p sp NODES ARCS"
        raise FileError(lines.path, cause, int(problem[-1]) + 1)
    arcs, found = lines.whole(np.array([at + 1]), 0, _MAX_ID, "the arc count")[0], len(ends) // 2
    if found < arcs:
        raise lines.error_at(ends[-1], f"the file ends after {found} of {arcs} arcs; it is cut")
    if found > arcs:
        raise lines.error_at(ends[2 * arcs], f"the problem line says {arcs} arcs, but more follow")
    count = int(lines.whole(np.array([at]), 1, node_limit(found), "the node count")[0])
    low = 0 if lines.values[ends].min() == 0 and lines.values[ends].max() < count else 1
    lines.whole(ends, low, low + count - 1, "node")
    return np.arange(low, low + count, dtype=np.int64)


def _likely_unit(path: Path, weight: F64, options: ReadOptions, note: Note) -> str:
    with open_text(path) as text:
        start = text.read(4096)
    if re.search(r"^c .*\bin met(er|re)s\b", start, re.MULTILINE | re.IGNORECASE):
        note(
            f"Weights are read as metres, as the comments say, at {options.speed_kmh:g} km/h "
            "(--weight-unit, --speed-kmh)."
        )
        return "m"
    if len(weight) >= 1000 and (median := np.median(weight)) >= 2000:
        note(f"Weights are read as milliseconds, since their median is {median:g} (--weight-unit).")
        return "ms"
    note("Weights are read as seconds (--weight-unit).")
    return "s"


def _placed(roads: Roads, path: Path, progress: Progress, note: Note) -> Roads:
    lines = read_number_lines(path, True, progress)
    starts = _records(lines, "v", "a node must read: v ID X Y")
    nodes = roads.find_nodes(lines.whole(starts, 0, _MAX_ID, "node"))
    lonlat = np.full((roads.node_count, 2), np.nan)
    lonlat[nodes[nodes >= 0]] = lines.values[starts[nodes >= 0, None] + (1, 2)]
    if (missing := np.isnan(lonlat[:, 0])).any():
        cause = f"the file ends without coordinates for node {roads.node_id[missing.argmax()]}"
        raise lines.error_at(starts[-1], cause)
    if (np.abs(lonlat) > (180, 90)).any():
        lonlat /= 1e6
    if (np.abs(lonlat) > (180, 90)).any():
        note(f"{path.name} is not used: it holds neither degrees nor millionths of a degree.")
        return roads
    note(f"Coordinates are read from {path.name} (--nodes).")
    return with_coordinates(roads, lonlat)
