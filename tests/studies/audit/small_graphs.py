"""Small graphs with costs that are not FIFO, and their optimum by brute force."""

import random
from itertools import pairwise, permutations

import numpy as np

from tidepath.network.roads import straight_roads
from tidepath.network.turns import free_turns
from tidepath.studies.audit.bans import prohibit
from tidepath.studies.audit.trip import trip_graph


def graph_and_curve(links, origin, destination, bans=()):
    """`links` are (tail, head, points); a cost is level beyond its first and last points."""
    tail, head, points = zip(*links, strict=True)
    roads = straight_roads(np.arange(max(tail + head) + 1), tail, head, np.zeros(len(links)))

    def curve(link, start, end):
        times = np.array([start, *(t for t, _ in points[link] if start < t < end), end], float)
        return times, np.interp(times, *zip(*points[link], strict=True))

    return trip_graph(roads, prohibit(roads, free_turns(roads), bans), origin, destination), curve


def brute_force(links, origin, destination, waiting, bans=()):
    """Try every walk that repeats no link, and no node unless a turn is banned."""

    def arrivals(path, clock):
        if path[-1] == destination:
            yield clock
            return
        for tail, head, points in links:
            repeats = (tail, head) in pairwise(path) if bans else head in path
            if tail == path[-1] and not repeats and (*path[-2:], head) not in bans:
                starts = [clock, *(t for t, _ in points if t > clock and waiting)]
                leaves = min(t + np.interp(t, *zip(*points, strict=True)) for t in starts)
                yield from arrivals([*path, head], leaves)

    return min(arrivals([origin], 0), default=None)


def random_links(seed, nodes, count):
    rng = random.Random(seed)
    ring = [(node, (node + 1) % nodes) for node in range(nodes)]
    others = [pair for pair in permutations(range(nodes), 2) if pair not in ring]
    return [
        (tail, head, [(t, rng.uniform(1, 120)) for t in sorted(rng.sample(range(200), 5))])
        for tail, head in ring + rng.sample(others, count - nodes)
    ]
