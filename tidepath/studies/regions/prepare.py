"""The guarantee region of each pair of clusters.

Let U be the greatest time of a trip by way of its two centres. The region holds that way, and every
state of a path whose floors add up to less than U / K. So either the best route lies inside, or it
takes at least U / K while the region offers one of at most U.

The thesis's definition 2.1.5 takes those paths from centre to centre, which does not give its
theorem: the best route passes neither. Here they run from any start in the one cluster to any end
in the other, each with its own U. A trip's place lies on several links, of which one names its
cluster; so the links that meet a cluster's links count as its starts and ends too.

A region also holds the free-flow path between its centres. That is for good routes, not for K.
"""

import zlib
from collections.abc import Iterator

import numpy as np

from tidepath.compiled.arrays import F32, F64, I32, I64, Bools, offsets
from tidepath.core.network import Network
from tidepath.errors import InputError, LimitError
from tidepath.network.roads import Roads
from tidepath.planning.digraph import NONE, Tree, within
from tidepath.progress import Progress, silent
from tidepath.queries.routes.trips import check_search
from tidepath.search.regions.storage import Regions, as_flags
from tidepath.studies.regions.clusters import (
    Clusters,
    choose_centres,
    forest,
    greatest_times,
    grow_clusters,
    move_times,
)

MAX_CLUSTERS = 500
_MAX_DISTANCES = 500_000_000  # clusters × states, of four bytes each


def prepare_regions(
    network: Network, k: float, clusters: int, seed: int = 0, progress: Progress = silent
) -> Regions:
    check_search("regions", k)
    if not 1 <= clusters <= MAX_CLUSTERS:
        raise InputError(f"there must be from 1 to {MAX_CLUSTERS} clusters, not {clusters}")
    if clusters > (most := _MAX_DISTANCES // network.state_count):
        raise LimitError(f"a network of this size takes {most} clusters at most")
    progress("Choosing centres")
    graph, moves, greatest_s = network.plain, network.moves, greatest_times(network)
    slow_s, fast_s = (move_times(network, one) for one in (greatest_s, network.roads.link_floor_s))
    centres = choose_centres(graph, slow_s, clusters, seed)
    outward, inward = (grow_clusters(one, slow_s, centres) for one in (graph.reversed(), graph))
    leave_cluster = outward.cluster[moves.link_state]
    leave_s = greatest_s + outward.distance_s[moves.link_state]
    reach_cluster, reach_s = _entries(network, inward, slow_s)

    count = len(centres)
    between_s, to_ends = (
        np.empty((count, count)),
        np.empty((count, network.state_count), np.float32),
    )
    for target in range(count):
        progress("Measuring the ways to each cluster", target, count)
        spare_s = _spare_times(network.roads, reach_cluster == target, reach_s / k)[moves.link]
        to_ends[target] = forest(graph.backward, fast_s, moves.tail, -spare_s).distance

    def all_regions() -> Iterator[Bools]:
        for source in range(count):
            progress("Marking regions", source, count)
            spare_s = _spare_times(network.roads, leave_cluster == source, leave_s / k)
            from_starts = forest(graph.forward, fast_s, moves.link_state, -spare_s).distance
            trees = [forest(graph.forward, one, centres[[source]]) for one in (slow_s, fast_s)]
            between_s[source] = trees[0].distance[centres]
            paths = np.hstack([_paths(tree, moves.tail, centres) for tree in trees])
            for target, path in enumerate(paths):
                region = _near(from_starts, to_ends[target], between_s[source, target] / k)
                region |= (outward.cluster == source) | (inward.cluster == target)
                region[path] = True
                yield region
        yield from (outward.cluster < 0, inward.cluster < 0)

    sizes, deflated = zip(
        *((np.count_nonzero(one), zlib.compress(as_flags(one).data, 1)) for one in all_regions()),
        strict=True,
    )
    return Regions(
        build_id=network.build_id,
        k=float(k),
        free_states=min(network.state_count // count, network.state_count - int(max(sizes))),
        centres=as_flags(np.isin(np.arange(network.state_count), centres)),
        greatest_s=greatest_s,
        leave_cluster=leave_cluster,
        leave_s=leave_s,
        reach_cluster=reach_cluster,
        reach_s=reach_s,
        between_s=between_s,
        sizes=np.array(sizes, np.int64),
        first_byte=offsets(np.array([len(one) for one in deflated])),
        deflated=np.frombuffer(b"".join(deflated), np.uint8),
    )


def _entries(network: Network, inward: Clusters, slow_s: F64) -> tuple[I32, F64]:
    """For each link, the cluster whose centre is nearest before it, and the time to its end."""
    moves, count = network.moves, network.roads.link_count
    cluster, reach_s = np.full(count, -1, np.int32), np.full(count, np.inf)
    over_s = inward.distance_s[moves.tail] + slow_s
    np.minimum.at(reach_s, moves.link, over_s)
    best = over_s == reach_s[moves.link]
    cluster[moves.link[best]] = inward.cluster[moves.tail[best]]
    return cluster, reach_s


def _spare_times(roads: Roads, own: Bools, link_s: F64) -> F64:
    """Per link, the most `link_s` of the `own` links that it meets; minus infinity if none."""
    most_s = np.full(roads.node_count, -np.inf)
    for ends in (roads.link_tail, roads.link_head):
        np.maximum.at(most_s, ends[own], link_s[own])
    return np.asarray(np.maximum(most_s[roads.link_tail], most_s[roads.link_head]))


def _near(from_starts: F64, to_ends: F32, limit_s: float) -> Bools:
    return within(from_starts + to_ends, limit_s + 0.05)  # with room for the rounding of `to_ends`


def _paths(tree: Tree, tail: I32, ends: I64) -> I64:
    """A row for each end: the states of the tree's path to it, padded with the root."""
    steps = [ends]
    while (going := tree.arc[steps[-1]] != NONE).any():
        steps.append(np.where(going, tail[tree.arc[steps[-1]]], steps[-1]))
    return np.column_stack(steps)
