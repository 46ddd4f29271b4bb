"""Made-up rush hours, for trying things out on a map that has no traffic data."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from tidepath.compiled.arrays import F64
from tidepath.functions.batch import Functions
from tidepath.network.dataset import Dataset, Profiles
from tidepath.network.roads import RoadClass, Roads

# A road's extra time at the height of the rush, as a multiple of its free-flow time.
_DELAY = {
    RoadClass.MOTORWAY: 1.5,
    RoadClass.TRUNK: 1.4,
    RoadClass.PRIMARY: 1.2,
    RoadClass.SECONDARY: 0.9,
    RoadClass.TERTIARY: 0.5,
}
_MAX_DELAY_S = 1800  # clears more slowly than time passes, so FIFO holds
# Hours, and the part of the full delay at each: three in the morning, then three in the evening.
_WORKING_DAY = ((5.5, 8, 10.5, 15, 17.5, 20.5), (0, 1, 0.25, 0.25, 1, 0))
_DAYS = {
    "friday": ((5.5, 8, 10.5, 13.5, 16.5, 20.5), (0, 0.9, 0.25, 0.3, 1.1, 0)),
    "saturday": ((5.5, 8.5, 11.5, 14, 17, 21), (0, 0.5, 0.6, 0.45, 0.5, 0)),
    "sunday": ((5.5, 8.5, 11.5, 14.5, 18, 21), (0, 0.45, 0.4, 0.3, 0.55, 0)),
}
_BUSY_SHARE = 0.25  # of links, on a map without road classes
_TREES, _PATHS_PER_TREE = 16, 500


def with_rush_hours(dataset: Dataset, seed: int = 0) -> Dataset:
    """The dataset with generated peaks on its main roads, in place of any profiles it had."""
    roads, rng = dataset.roads, np.random.default_rng(seed)
    delay = _delay_by_class(roads)
    if not delay.any():
        delay = _delay_by_use(roads, rng)
    links = np.flatnonzero(delay * roads.link_floor_s)
    floor_s = roads.link_floor_s[links, None].astype(np.float64)
    ways = roads.link_way_id if len(roads.link_way_id) else np.arange(roads.link_count)
    _, way = np.unique(ways[links], return_inverse=True)
    strength = delay[links] * rng.uniform(0.6, 1.4, len(links))[way]
    tide = 1 + 0.35 * np.outer(_inwardness(roads)[links], (1, 1, 0, 0, -1, -1))
    shift_s = 60.0 * rng.integers(-15, 16, (len(links), 1))[way]

    day_shapes = [_DAYS.get(name, _WORKING_DAY) for name in dataset.calendar.day_types]
    shapes = list(dict.fromkeys(day_shapes))
    time_s = np.concatenate([3600 * np.array(hours) + shift_s for hours, _ in shapes])
    delays = [floor_s * strength[:, None] * tide * parts for _, parts in shapes]
    value_s = np.concatenate([floor_s + np.minimum(extra, _MAX_DELAY_S) for extra in delays])
    first = np.arange(len(time_s) + 1, dtype=np.int64) * time_s.shape[1]
    link_function = np.full((roads.link_count, len(day_shapes)), -1, np.int32)
    for day, shape in enumerate(day_shapes):
        link_function[links, day] = shapes.index(shape) * len(links) + np.arange(len(links))
    spread = np.full(roads.link_count, 0.05, np.float32)
    spread[links] += 0.15 * strength
    functions = Functions(first, time_s.ravel(), value_s.ravel())
    profiles = Profiles(functions, link_function, "generated", link_spread=spread)
    return replace(dataset, profiles=profiles)


def _delay_by_class(roads: Roads) -> F64:
    return np.array([_DELAY.get(kind, 0.0) for kind in RoadClass])[roads.link_class]


def _delay_by_use(roads: Roads, rng: np.random.Generator) -> F64:
    """Main roads are those that most of a sample of shortest paths use."""
    count, tail, head = roads.node_count, roads.link_tail, roads.link_head
    graph = csr_array((roads.link_floor_s + 1e-3, (tail, head)), (count, count))
    use = np.zeros(roads.link_count)
    for root in rng.choice(tail, _TREES):
        _, parent = dijkstra(graph, indices=root, return_predecessors=True)
        passes = np.zeros(count)
        nodes = rng.choice(head, _PATHS_PER_TREE)
        while len(nodes := nodes[nodes >= 0]):
            np.add.at(passes, nodes, 1)
            nodes = parent[nodes]
        use += np.where(parent[head] == tail, np.sqrt(passes[head]), 0)
    busiest = np.argsort(-use, kind="stable")[: int(np.ceil(_BUSY_SHARE * roads.link_count))]
    delay = np.zeros(roads.link_count)
    delay[busiest] = np.linspace(max(_DELAY.values()), min(_DELAY.values()), len(busiest))
    return np.where(use > 0, delay, 0)


def _inwardness(roads: Roads) -> F64:
    """Per link, 1 if it heads for the middle of the map, down to -1 if it heads away."""
    if not roads.has_coordinates:
        return np.zeros(roads.link_count)
    middle = np.median(roads.node_lonlat, axis=0)
    points = (roads.node_lonlat - middle) * (np.cos(np.radians(middle[1])), 1)
    tail, head = points[roads.link_tail], points[roads.link_head]
    nearer = np.hypot(*tail.T) - np.hypot(*head.T)
    return np.asarray(nearer / np.maximum(np.hypot(*(head - tail).T), 1e-12))
