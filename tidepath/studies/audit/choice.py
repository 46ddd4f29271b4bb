"""Which trips to audit."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from tidepath.functions.batch import DAY_S
from tidepath.network.dataset import Dataset
from tidepath.network.places import locate_place
from tidepath.network.snapping import Role, Snapper
from tidepath.network.time.calendar import EPOCH, FIRST_DAY
from tidepath.studies.audit.input_times import profiles_of
from tidepath.studies.audit.repairs import Repair
from tidepath.times import to_datetime


class Trip(NamedTuple):
    origin: int  # the input's ids of two junctions
    destination: int
    depart_s: float


def junction_at(dataset: Dataset, place: str, role: Role) -> int:
    """The id of the junction at a place, or at the nearer end of the link that it lies on."""
    roads = dataset.roads
    location = locate_place(roads, Snapper(roads, dataset.turns), place, role)
    links = np.concatenate([location.leave_link, location.reach_link])
    shares = np.concatenate([location.leave_share, location.reach_share])
    if len(links) == 0:
        return int(roads.node_id[location.node])
    ends = roads.link_tail if shares[0] <= 0.5 else roads.link_head
    return int(roads.node_id[ends[links[0]]])


def trips_over(dataset: Dataset, repairs: Sequence[Repair], from_s: float) -> Iterator[Trip]:
    """For each repair, the trip along its link at its worst moment, on a fitting day."""
    roads = dataset.roads
    for repair in repairs:
        tail, head = roads.node_id[[roads.link_tail[repair.link], roads.link_head[repair.link]]]
        if tail != head:
            yield Trip(int(tail), int(head), _moment(dataset, repair, from_s))


def _moment(dataset: Dataset, repair: Repair, from_s: float) -> float:
    """On the first date, from that of `from_s` on, that has the repaired profile."""
    calendar, period_s = dataset.calendar, profiles_of(dataset).period_s
    if period_s != DAY_S:
        return from_s // period_s * period_s + repair.enter_s
    day = to_datetime(from_s, calendar.zone).date()
    types = [calendar.day_types.index(name) for name in repair.day_types or calendar.day_types]
    fitting = np.isin(calendar.type_of_day[(day - EPOCH).days - FIRST_DAY :], types)
    midnight = datetime(day.year, day.month, day.day, tzinfo=calendar.zone)
    return (midnight + timedelta(int(fitting.argmax()), repair.enter_s)).timestamp()
