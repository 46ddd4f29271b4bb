"""Preprocesses a dataset into a network: travel-time functions, contraction and landmarks."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import depth_first_order

from tidepath.compiled.arrays import I32, group_by
from tidepath.compiled.memory import tidy_up
from tidepath.core.bounds.choosing import take_sample
from tidepath.core.bounds.dissection import dissect
from tidepath.core.bounds.metrics import Metrics, no_metrics
from tidepath.core.bounds.weighing import make_metrics
from tidepath.core.cells import contract_by_cells
from tidepath.core.graph import plain_graph
from tidepath.core.hierarchy import Arranged, arrange, store_functions
from tidepath.core.landmarks import Landmarks, choose_landmarks, longest_trip_s, sample_arcs
from tidepath.core.limits import Limits
from tidepath.core.network import Moves, Network
from tidepath.core.shortcuts import FEW_TERMS, PlainArcs
from tidepath.core.storage import fingerprint
from tidepath.core.typical import lay_profiles
from tidepath.core.vehicles.laying import lay_rules
from tidepath.errors import InputError
from tidepath.functions.batch import pack
from tidepath.network.dataset import Dataset, Fades
from tidepath.network.time.timeline import Timeline
from tidepath.network.time.timetable import MOST_TERMS
from tidepath.network.time.trends import find_grid
from tidepath.network.turns import Turns, free_turns
from tidepath.progress import Progress, silent

_SMALL_CORE, _NEAR_FLOORS = 10_000, 1.15
_LANDMARKS_WITH_METRICS = 8  # they then only tell how long a trip may be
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

    grid = find_grid(typical)
    ends, most_terms = (turns.arc_tail, turns.arc_head), MOST_TERMS if len(grid) else FEW_TERMS
    arcs = PlainArcs(*ends, turns.arc_link, turns.arc_delay_s, floor_s, typical, most_terms)
    nearby_order = _nearby_order(turns)
    arranged = arrange(contract_by_cells(arcs, turns.state_count, limits, progress), nearby_order)
    tidy_up(len(link_floor_s))
    progress("Choosing landmarks")
    landmarks = choose_landmarks(arranged.graph, min(limits.landmarks, _LANDMARKS_WITH_METRICS))
    metrics = _metrics(arranged, typical.timeline, landmarks, progress)
    if metrics.weights.size == 0 and limits.landmarks > _LANDMARKS_WITH_METRICS:
        landmarks = choose_landmarks(arranged.graph, limits.landmarks)
    progress("Storing shortcuts")
    number, (hierarchy, typical) = arranged.number, store_functions(arranged, arcs, grid)
    del arranged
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
        metrics=metrics,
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


def _metrics(
    arranged: Arranged, timeline: Timeline, landmarks: Landmarks, progress: Progress
) -> Metrics:
    graph, core = arranged.graph, arranged.core_arcs
    if len(core.size) == 0:
        return no_metrics()
    chosen = sample_arcs(graph)
    sample, floor_s = take_sample(core, chosen, timeline), max(graph.floor_s[chosen].mean(), 1e-3)
    if graph.core_size < _SMALL_CORE and sample.mean_s.mean() < _NEAR_FLOORS * floor_s:
        return no_metrics()  # they would cost a search more than they save
    arcs = slice(len(core.size))
    chordal = dissect(graph.backward.far[arcs], graph.forward.far[arcs], graph.core_size)
    if chordal is None:
        return no_metrics()
    longest_s = max(longest_trip_s(landmarks), 1.0) * float(sample.mean_s.min() / floor_s)
    return make_metrics(chordal, core, sample, longest_s, progress)
