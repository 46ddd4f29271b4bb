"""Preprocesses a dataset into a network: travel-time functions, contraction and landmarks."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import depth_first_order

from tidepath.compiled.arrays import I32, group_by
from tidepath.compiled.memory import tidy_up
from tidepath.core.bounds.choosing import paced_clock
from tidepath.core.bounds.dissection import dissect
from tidepath.core.bounds.metrics import Metrics, no_metrics
from tidepath.core.bounds.weighing import make_metrics
from tidepath.core.cells import contract_by_cells
from tidepath.core.graph import plain_graph
from tidepath.core.hierarchy import Hierarchy, assemble
from tidepath.core.landmarks import Landmarks, choose_landmarks, longest_trip_s, sample_arcs
from tidepath.core.limits import Limits
from tidepath.core.network import Moves, Network
from tidepath.core.shortcuts import PlainArcs
from tidepath.core.storage import fingerprint
from tidepath.core.typical import lay_profiles
from tidepath.core.vehicles.laying import lay_rules
from tidepath.errors import InputError
from tidepath.functions.batch import pack
from tidepath.network.dataset import Dataset, Fades
from tidepath.network.turns import Turns, free_turns
from tidepath.progress import Progress, silent

_SMALL_CORE, _NEAR_FLOORS = 10_000, 1.15
_PLAIN_LANDMARKS = 4  # for ALT and TDALT; each costs eight bytes a state


def prepare(dataset: Dataset, limits: Limits | None = None, progress: Progress = silent) -> Network:
    limits = (limits or Limits()).checked()
    if dataset.roads.link_count == 0:
        raise InputError(f"{dataset.name} has no links")
    turns = dataset.turns or free_turns(dataset.roads)
    _check(turns, dataset.roads.link_count)
    typical, link_floor_s, repaired = lay_profiles(dataset, progress)
    floor_s = link_floor_s[turns.arc_link] + turns.arc_delay_s
    dataset = _lightened(dataset)
    tidy_up(len(link_floor_s))

    arcs = PlainArcs(
        turns.arc_tail, turns.arc_head, turns.arc_link, turns.arc_delay_s, floor_s, typical
    )
    nearby_order = _nearby_order(turns)
    work = contract_by_cells(arcs, turns.state_count, limits, progress)
    tidy_up(len(link_floor_s))
    progress("Storing shortcuts")
    hierarchy, number, typical = assemble(work, arcs, nearby_order)
    tidy_up(len(link_floor_s))
    moves = Moves(
        number[turns.arc_tail],
        number[turns.arc_head],
        turns.arc_link,
        turns.arc_delay_s,
        number[turns.link_state],
        *group_by(turns.arc_link, dataset.roads.link_count),
    )
    plain = plain_graph(moves.tail, moves.head, floor_s, turns.state_count)

    progress("Choosing landmarks")
    landmarks = choose_landmarks(hierarchy.graph, limits.landmarks)
    profiles = dataset.profiles
    network = Network(
        name=dataset.name,
        attribution=dataset.attribution,
        generated=dataset.generated,
        traffic_origin=profiles.origin if profiles else "free_flow",
        report={**dataset.report, "links_made_fifo": repaired},
        limits=limits,
        calendar=dataset.calendar,
        roads=replace(dataset.roads, link_floor_s=link_floor_s),
        typical=typical,
        link_spread=profiles.link_spread if profiles else np.empty(0, np.float32),
        moves=moves,
        plain=plain,
        plain_landmarks=choose_landmarks(plain, min(limits.landmarks, _PLAIN_LANDMARKS)),
        hierarchy=hierarchy,
        core_landmarks=landmarks,
        metrics=_metrics(hierarchy, landmarks),
        trip_spread=profiles.trip_spread if profiles else 0.0,
        rules=lay_rules(dataset),
        fades=profiles.fades if profiles else Fades(),
    )
    return replace(network, build_id=fingerprint(network))


def _lightened(dataset: Dataset) -> Dataset:
    """Without the profiles' functions, and without the indexes that its roads have cached."""
    profiles = dataset.profiles and replace(
        dataset.profiles, functions=pack([]), link_function=np.empty((0, 1), np.int32)
    )
    return replace(dataset, roads=replace(dataset.roads), profiles=profiles)


def _check(turns: Turns, link_count: int) -> None:
    for numbers, count in (
        (turns.arc_tail, turns.state_count),
        (turns.arc_head, turns.state_count),
        (turns.link_state, turns.state_count),
        (turns.arc_link, link_count),
    ):
        if np.any((numbers < 0) | (numbers >= count)):
            raise InputError("the graph names a node or link that does not exist")
    if not np.all((turns.arc_delay_s >= 0) & np.isfinite(turns.arc_delay_s)):
        raise InputError("turn delays must be finite and not negative")


def _nearby_order(turns: Turns) -> I32:
    """States in an order that keeps the ones along a road together in memory."""
    count = turns.state_count
    # A chain through all states, tried last at each, lets one walk reach every component.
    chain = np.arange(count - 1, dtype=np.int32)
    tail = np.concatenate([turns.arc_tail, turns.arc_head, chain])
    head = np.concatenate([turns.arc_head, turns.arc_tail, chain + 1])
    first, arcs = group_by(tail, count)
    matrix = csr_array((np.ones(len(arcs)), head[arcs], first), (count, count))
    return np.asarray(depth_first_order(matrix, 0, return_predecessors=False), np.int32)


def _metrics(hierarchy: Hierarchy, landmarks: Landmarks) -> Metrics:
    graph = hierarchy.graph
    arcs = slice(graph.forward.first[graph.core_size])
    chordal = dissect(graph.backward.far[arcs], graph.forward.far[arcs], graph.core_size)
    if chordal is None:
        return no_metrics()
    sample = sample_arcs(graph)
    floor_s = max(float(graph.floor_s[sample].mean()), 1e-3)
    usual_s = paced_clock(hierarchy.typical, sample)[1].mean()
    if graph.core_size < _SMALL_CORE and usual_s < _NEAR_FLOORS * floor_s:
        return no_metrics()  # they would cost a search more than they save
    widest = max(longest_trip_s(landmarks), 1.0) / floor_s
    return make_metrics(chordal, hierarchy.typical, sample, widest)
