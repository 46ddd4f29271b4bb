"""What a ferry takes from its route relation, and the lanes that lead on board."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from tidepath.compiled.arrays import F64, I32, I64, Bools
from tidepath.network.connectivity import reachable
from tidepath.readers.osm.speeds import parse_duration
from tidepath.readers.osm.stream.opl import Relation
from tidepath.readers.osm.ways import WayRule


def way_durations_s(
    way_id: I64, rules: Sequence[WayRule], length_m: F64, routes: Iterable[Relation]
) -> F64:
    """Each way's own duration, else its share by length of its route's. 0 if it has neither."""
    durations_s = np.array([rule.duration_s for rule in rules], np.float64)
    places: Mapping[int, int] = {
        int(way_id[at]): at for at, rule in enumerate(rules) if rule.is_ferry and length_m[at] > 0
    }
    for route in routes:
        total_s, members = parse_duration(route.tags.get("duration", "")), route.course
        if total_s and members and members <= places.keys():
            ways = np.array([places[member] for member in members])
            shares_s = total_s * length_m[ways] / length_m[ways].sum()
            durations_s[ways] = np.where(durations_s[ways] > 0, durations_s[ways], shares_s)
    return durations_s


def terminal_nodes(node_count: int, tail: I32, head: I32, is_ferry: Bools, is_lane: Bools) -> Bools:
    """The nodes of ferries, and those that the pieces of road in `is_lane` join to them."""
    aboard = np.zeros(node_count, bool)
    aboard[tail[is_ferry]] = aboard[head[is_ferry]] = True
    if not aboard.any():
        return aboard
    one, other = tail[is_lane], head[is_lane]
    return reachable(aboard, np.append(one, other), np.append(other, one))
