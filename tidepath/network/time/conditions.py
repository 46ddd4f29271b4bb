"""Evaluates the travel time of any part of a link at any time, live traffic included."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tidepath.compiled.arrays import F32, F64, I32
from tidepath.compiled.jit import loop, prefetch, step
from tidepath.functions import polyline
from tidepath.network.time.patches import Patches, patch_rows
from tidepath.network.time.timetable import Typical, expect_entry, typical_time
from tidepath.rules.binding import Binding

INCIDENT = np.dtype([("start_s", np.float64), ("end_s", np.float64), ("time_s", np.float64)])


class Conditions(NamedTuple):
    """The links' typical times, with the live traffic on their segments."""

    typical: Typical
    first_segment: I32
    segment_end: F32
    curves: Patches
    first_incident: I32  # per segment; empty where there are no incidents
    incidents: NDArray[np.void]
    binding: Binding  # the vehicle's rules, which only `driving` obeys


@step
def incidents_on(conditions: Conditions, first_segment: int, end_segment: int) -> range:
    start, end = 0, 0
    if len(conditions.first_incident) > 0:
        start, end = (
            conditions.first_incident[first_segment],
            conditions.first_incident[end_segment],
        )
    return range(start, end)


@step
def is_live(conditions: Conditions, link: int) -> bool:
    """Whether the link has a curve or an incident, at any time."""
    span, first_incident = conditions.curves.span, conditions.first_incident
    if len(span) == 0 and len(first_incident) == 0:
        return False
    start, end = conditions.first_segment[link], conditions.first_segment[link + 1]
    if len(first_incident) > 0 and first_incident[start] < first_incident[end]:
        return True
    for segment in range(start, end if len(span) > 0 else start):
        if span[segment, 0] < span[segment, 1]:
            return True
    return False


@step
def expect_link(conditions: Conditions, link: int) -> None:
    """Start loading what it takes to drive the link."""
    expect_entry(conditions.typical, link)
    prefetch(conditions.binding.link_marks, link)
    if len(conditions.curves.span) > 0 or len(conditions.first_incident) > 0:
        prefetch(conditions.curves.span, 2 * conditions.first_segment[link])
        prefetch(conditions.first_incident, conditions.first_segment[link])


@step
def drive(conditions: Conditions, link: int, time: float, start: float, end: float) -> float:
    """The arrival at share `end` of the link, leaving share `start` at `time`. May be infinite."""
    if is_live(conditions, link):
        return drive_live(conditions, link, time, start, end)[0]
    return time + (end - start) * typical_time(conditions.typical, link, time)


@loop
def drive_live(
    conditions: Conditions, link: int, time: float, start: float, end: float
) -> tuple[float, float]:
    """The arrival, and how long it pays to wait first for an incident to end."""
    arrival, wait = time + without_waiting(conditions, link, time, start, end), 0.0
    tried = time
    for at in incidents_on(
        conditions, conditions.first_segment[link], conditions.first_segment[link + 1]
    ):
        over = conditions.incidents[at].end_s
        if time < over < arrival and over != tried:
            tried = over
            later = over + without_waiting(conditions, link, over, start, end)
            if later < arrival:
                arrival, wait = later, over - time
    return arrival, wait


@loop
def without_waiting(
    conditions: Conditions, link: int, time: float, start: float, end: float
) -> float:
    if end <= start:
        return 0.0
    typical = typical_time(conditions.typical, link, time)
    total, behind = 0.0, 0.0
    for segment in range(conditions.first_segment[link], conditions.first_segment[link + 1]):
        ahead: float = np.float64(conditions.segment_end[segment])
        share, driven = ahead - behind, min(ahead, end) - max(behind, start)
        behind = ahead
        if driven < 0 or (driven == 0 and share > 0):
            continue
        seconds = share * typical
        curve = conditions.curves.rows[patch_rows(conditions.curves, segment)]
        if len(curve) > 0 and curve[0, 0] <= time <= curve[-1, 0]:
            seconds = polyline.evaluate(curve, time)
        for at in incidents_on(conditions, segment, segment + 1):
            incident = conditions.incidents[at]
            if incident.start_s <= time < incident.end_s:
                seconds = max(seconds, incident.time_s)
        total += seconds * driven / share if share > 0 else seconds
    return total


@loop
def link_times(conditions: Conditions, links: I32, times: F64, out: F64) -> None:
    """Write how long each whole link takes when it is entered at its time, waiting included."""
    for at in range(len(links)):
        out[at] = drive(conditions, links[at], times[at], 0.0, 1.0) - times[at]
