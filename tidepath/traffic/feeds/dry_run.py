"""What a feed would do on a network, whatever its age."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tidepath.compiled.arrays import I32
from tidepath.errors import BadPlaceError
from tidepath.network.roads import Roads
from tidepath.referencing.codes import read_code
from tidepath.referencing.decoding import OFF_THE_MAP
from tidepath.referencing.places import Line, Place, Spot
from tidepath.tables.header import MAX_PROBLEMS
from tidepath.tables.reader import Problem, TableOptions
from tidepath.traffic.feeds.item_places import placed_items
from tidepath.traffic.feeds.published import context_for, problem_of
from tidepath.traffic.feeds.speeds import read_feed
from tidepath.traffic.formats.detect import Page
from tidepath.traffic.formats.items import Item, SiteTable
from tidepath.traffic.live.observations import LiveNetwork


@dataclass
class DryRun:
    format: str
    items: int = 0
    matched: int = 0  # placed on roads, wholly or in part
    effects: Counter[str] = field(default_factory=Counter)  # of those
    problems: list[Problem] = field(default_factory=list)  # the first of them
    features: list[dict[str, Any]] = field(default_factory=list)


def dry_run(
    page: Page, live: LiveNetwork, options: TableOptions, sites: SiteTable | None, draws: bool
) -> DryRun:
    """With `draws`, there is a GeoJSON feature for each item."""
    context, roads = context_for(live, options, sites), live.network.roads
    if (items := page.items(context)) is None:
        return _of_table(page, live, options, draws)
    run, far = DryRun(""), list[Problem]()
    for run.items, (item, placing) in enumerate(placed_items(live, items), 1):
        is_matched = len(placing.segments) > 0
        problem = item.fault or ("" if is_matched else placing.problem)
        effect = _effect(item) if not problem else "none"
        run.matched += is_matched
        run.effects[effect] += is_matched
        listed = far if problem == OFF_THE_MAP else run.problems
        if problem and len(listed) < MAX_PROBLEMS:
            listed.append(problem_of(run.items, item, problem))
        if draws:
            told = {"id": item.id, "description": item.description, "closed": item.closed}
            told |= {"effect": effect, "problem": problem or item.remark or None}
            geometry = _roads(roads, placing.segments) if is_matched else _given(item)
            run.features.append(_feature(geometry, item=run.items, matched=is_matched, **told))
    run.format, run.problems = context.format, (run.problems + far)[:MAX_PROBLEMS]
    run.effects = +run.effects
    return run


def _of_table(page: Page, live: LiveNetwork, options: TableOptions, draws: bool) -> DryRun:
    reading = read_feed(page.source, live, None, options, page.name)
    matched, seen = reading.rows - reading.rejected, reading.observations
    run = DryRun("table", reading.rows, matched, +Counter(speed=matched), list(reading.problems))
    if draws:
        rows, starts = np.unique(seen.row, return_index=True)
        for row, segments in zip(rows.tolist(), np.split(seen.segment, starts)[1:], strict=True):
            geometry = _roads(live.network.roads, segments)
            run.features.append(_feature(geometry, item=row + 1, matched=True))
        run.features += [
            _feature(None, line=line, matched=False, problem=why) for line, why in run.problems
        ]
    return run


def _effect(item: Item) -> str:
    if item.closed or any(part.closed for part in item.parts):
        return "closure"
    if item.closed_to:
        return "vehicle_closure"
    if item.speed_kmh or item.travel_time_s or any(part.speed_kmh for part in item.parts):
        return "speed"
    return "speed_limit" if item.limit_kmh else "delay" if item.delay_s else "none"


def _feature(geometry: dict[str, Any] | None, **properties: object) -> dict[str, Any]:
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def _roads(roads: Roads, segments: I32) -> dict[str, Any] | None:
    if not roads.has_coordinates:
        return None
    breaks = np.flatnonzero(roads.segment_tail[segments[1:]] != roads.segment_head[segments[:-1]])
    lines = [
        roads.node_lonlat[np.append(roads.segment_tail[run[0]], roads.segment_head[run])].tolist()
        for run in np.split(segments, breaks + 1)
    ]
    return {"type": "MultiLineString", "coordinates": lines}


def _given(item: Item) -> dict[str, Any] | None:
    shapes = [shape for shape in map(_points, item.places) if shape]
    if shapes and all(len(shape) > 1 for shape in shapes):
        return {"type": "MultiLineString", "coordinates": shapes}
    return {"type": "MultiPoint", "coordinates": [shape[0] for shape in shapes]} if shapes else None


def _points(place: Place) -> list[list[float]]:
    try:
        read = read_code(place) if isinstance(place, str) else place
    except BadPlaceError:
        return []
    if isinstance(read, Line):
        return list(read.lonlat.tolist())
    return [[one.lon, one.lat] for one in ([read] if isinstance(read, Spot) else read.points)]
