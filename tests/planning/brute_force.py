"""Small random networks, and every path through them."""

import math
import random

import numpy as np

from tests.reference import Model
from tidepath.network.time.changes import Changes, Incident


def small_model(seed, profile, node_count=8, extra_links=14):
    """A chain from node 0 to the last, and random other links. No two join the same nodes."""
    rng = random.Random(seed)
    pairs = {(node, node + 1) for node in range(node_count - 1)}
    while len(pairs) < node_count - 1 + extra_links:
        tail, head = rng.sample(range(node_count), 2)
        if head - tail < node_count // 2:
            pairs.add((tail, head))
    return Model(node_count, [(*pair, [profile(rng)]) for pair in sorted(pairs)])


def grid_model(size, profile, seed=0):
    rng, links = random.Random(seed), []
    for node in range(size * size):
        neighbours = [node + 1] * ((node + 1) % size > 0) + [node + size] * (
            node < size * size - size
        )
        for other in neighbours:
            links += [(node, other, [profile(rng)]), (other, node, [profile(rng)])]
    return Model(size * size, links)


def all_paths(model):
    """Each loopless path from the first node to the last, as a tuple of links."""

    def extend(links, nodes):
        if nodes[-1] == model.node_count - 1:
            yield links
            return
        for link, (tail, head, _) in enumerate(model.links):
            if tail == nodes[-1] and head not in nodes:
                yield from extend((*links, link), (*nodes, head))

    return list(extend((), (0,)))


def links_of(route):
    return tuple(link for leg in route.legs for link in leg.path.driven["link"].tolist())


def letters(town, route):
    names = {number: letter for letter, number in town.ids.items()}
    return "".join(names[node] for node in route.nodes)


def with_incident(router, links, start_s, end_s=math.inf, seconds=math.inf, now_s=None):
    """Apply an incident, by default a closure with no end, to these links of a `Model`."""
    incident = Incident(
        np.array(links, np.int32), np.full(len(links), float(seconds)), start_s, end_s
    )
    router.apply(
        Changes(1, incidents={"incident": incident}), now=start_s if now_s is None else now_s
    )
    return router
