"""Cutting out a part of a dataset that is small enough for the MILP."""

from dataclasses import replace

import numpy as np

from tidepath.compiled.arrays import F64, I32, I64
from tidepath.errors import LimitError, NoRouteError
from tidepath.functions.batch import select
from tidepath.network.dataset import Dataset
from tidepath.network.roads import Roads, straight_roads
from tidepath.network.turns import Turns, free_turns
from tidepath.studies.audit.input_times import profiles_of
from tidepath.studies.audit.trip import trip_graph


def corridor(dataset: Dataset, origin: int, destination: int, size: int) -> tuple[I64, float]:
    """The `size` junctions with the least detours, and the least time of a route by any other."""
    roads = dataset.roads
    graph = trip_graph(roads, dataset.turns or free_turns(roads), origin, destination)
    cost_s = _least_times(dataset)[graph.link] + graph.delay_s
    if (path := graph.static_path(cost_s)) is None:
        ids = roads.node_id[[origin, destination]]
        raise NoRouteError(f"no route leads from node {ids[0]} to node {ids[1]}")
    on_path = np.union1d([origin], roads.link_head[graph.link[path]])
    if len(on_path) > size:
        raise LimitError(
            f"the free-flow route alone passes {len(on_path)} junctions, and the subnetwork may "
            f"have {size}; raise --max-nodes, or audit a shorter trip"
        )
    through_s = graph.from_source(cost_s)[graph.tail] + cost_s + graph.to_target(cost_s)[graph.head]
    detour_s = np.full(roads.node_count + 1, np.inf)
    np.minimum.at(detour_s, roads.link_head[graph.link], through_s)
    detour_s[on_path] = 0
    order = np.lexsort((~np.isin(np.arange(len(detour_s)), on_path), detour_s))
    count = min(size, int(np.isfinite(detour_s).sum()))
    return order[:count], float(detour_s[order[count]])


def links_among(roads: Roads, junctions: I64) -> I64:
    return np.flatnonzero(np.isin(roads.link_tail, junctions) & np.isin(roads.link_head, junctions))


def subnetwork(dataset: Dataset, junctions: I64) -> Dataset:
    """The links among the junctions, with their turns and profiles and without their shapes."""
    roads, profiles, kept = dataset.roads, profiles_of(dataset), np.unique(junctions)
    links = links_among(roads, kept)
    tail, head = (kept.searchsorted(ends[links]) for ends in (roads.link_tail, roads.link_head))
    link_function = profiles.link_function[links]
    functions = np.unique(link_function[link_function >= 0])
    return Dataset(
        name=dataset.name,
        roads=straight_roads(roads.node_id[kept], tail, head, roads.link_floor_s[links]),
        turns=dataset.turns and _turns_among(dataset.turns, links),
        profiles=replace(
            profiles,
            functions=select(profiles.functions, functions),
            link_function=np.where(link_function < 0, -1, _positions(functions, link_function)),
            link_spread=np.empty(0, np.float32),
        ),
        calendar=dataset.calendar,
    )


def _turns_among(turns: Turns, links: I64) -> Turns:
    arcs = np.isin(turns.arc_link, links)
    tail, head, link_state = turns.arc_tail[arcs], turns.arc_head[arcs], turns.link_state[links]
    states = np.unique(np.concatenate([tail, head, link_state]))
    return Turns(
        len(states),
        _positions(states, tail),
        _positions(states, head),
        _positions(links, turns.arc_link[arcs]),
        turns.arc_delay_s[arcs],
        _positions(states, link_state),
    )


def _positions(kept: I32 | I64, numbers: I32) -> I32:
    return kept.searchsorted(numbers).astype(np.int32)


def _least_times(dataset: Dataset) -> F64:
    profiles = profiles_of(dataset)
    first, _, values = profiles.functions
    least_s = np.append(np.minimum.reduceat(values, first[:-1]), np.nan)[profiles.link_function]
    free_flow_s = dataset.roads.link_floor_s[:, None]
    return np.asarray(np.where(np.isnan(least_s), free_flow_s, least_s).min(axis=1))
