"""On real maps, there is a route wherever a plain search of the file finds a way."""

import itertools
from contextlib import suppress

import numpy as np
import osmium
import pytest
from scipy.sparse import csgraph, csr_array

from tests.real_maps import MAPS
from tidepath.errors import NoRouteError

CLASSES = "motorway trunk primary secondary tertiary unclassified residential living_street service"
USABLE = ("yes", "permissive", "designated", "destination", "private", "customers", "delivery")


def admits_cars(tags):
    keys = ("motorcar", "motor_vehicle", "vehicle", "access")
    return next((tags[key] for key in keys if key in tags), "yes") in USABLE


def plain_graph(path):
    """Places, and which lead to which: by one-ways, access and barriers, but no turn rules."""
    blocked, number, places, steps = set(), {}, [], []
    tagged = osmium.filter.KeyFilter("highway", "barrier")
    for item in osmium.FileProcessor(path).with_locations().with_filter(tagged):
        tags = item.tags
        if item.is_node():
            if tags.get("barrier", "gate") not in ("gate", "lift_gate") or not admits_cars(tags):
                blocked.add(item.id)
        elif item.is_way() and tags.get("highway", "").removesuffix("_link") in CLASSES.split():
            if not admits_cars(tags) or tags.get("area") == "yes":
                continue
            implied = tags["highway"] == "motorway" or tags.get("junction") == "roundabout"
            oneway = tags.get("oneway", "yes" if implied else "no")
            for pair in itertools.pairwise(item.nodes):
                if all(node.location.valid() and node.ref not in blocked for node in pair):
                    for node in pair:
                        if number.setdefault(node.ref, len(places)) == len(places):
                            places.append((node.lon, node.lat))
                    step = number[pair[0].ref], number[pair[1].ref]
                    steps += [step] * (oneway != "-1") + [step[::-1]] * (oneway in ("no", "-1"))
    arcs = np.ones(len(steps)), tuple(np.array(steps).T)
    return np.array(places), csr_array(arcs, shape=(len(places),) * 2)


def joined_and_routed(router, path):
    """For each pair of 200 places, whether a plain search joins them, and whether Tidepath does."""
    places, graph = plain_graph(path)
    chosen = np.random.default_rng(20).choice(len(places), 200, replace=False)
    reached = (csgraph.breadth_first_order(graph, one, return_predecessors=False) for one in chosen)
    joined = np.array([np.isin(chosen, nodes) for nodes in reached])
    routed = np.isfinite(router.matrix(places[chosen].tolist()).durations_s)
    for pair in np.argwhere(joined & ~routed):  # a route can stay on an island; a matrix cannot
        with suppress(NoRouteError):
            routed[tuple(pair)] = bool(router.route(*places[chosen[pair]]))
    return joined, routed


@pytest.mark.parametrize("name", MAPS)
def test_places_that_a_plain_search_joins_have_a_route(map_router, map_file, name):
    joined, routed = joined_and_routed(map_router(name), map_file(name))
    assert joined.mean() > 0.5
    assert np.argwhere(joined & ~routed).tolist() == []
