"""How slow each segment is at one time."""

import numpy as np

from tidepath.compiled.arrays import F32, F64, I32, I64, Bools
from tidepath.compiled.jit import loop, step
from tidepath.core.live import Traffic
from tidepath.network.time.conditions import Conditions, drive_live, incidents_on, is_live
from tidepath.network.time.timetable import typical_time

LEVELS = ("free", "slow", "heavy", "jammed", "closed")
_SPEED_SHARES = np.array([0.75, 0.5, 0.35, 0.0])  # of free flow: at or below each, the next level
_NOTABLE = 0.8  # live traffic is marked where it cuts the typical speed to less than this share


def congestion(traffic: Traffic, segments: I32, time: float) -> tuple[I64, Bools]:
    """Each segment's place in `LEVELS`, and whether it is notably slower than is typical."""
    roads = traffic.network.roads
    seconds = np.empty((2, len(segments)))
    _measure(traffic.conditions, roads.segment_link, roads.segment_start, segments, time, seconds)
    typical_s, live_s = seconds
    floor_s = roads.link_floor_s[roads.segment_link[segments]]
    speed_share = np.divide(floor_s, live_s, out=np.ones_like(live_s), where=live_s > 0)
    speed_share[(speed_share == 0) & (live_s < np.inf)] = 1  # a link with no free-flow time
    return level_of(speed_share), typical_s < _NOTABLE * live_s


def level_of(speed_share: F64) -> I64:
    """The place in `LEVELS` of speeds that are these shares of free flow."""
    return np.digitize(speed_share, _SPEED_SHARES, right=True)


@loop
def _measure(
    conditions: Conditions, segment_link: I32, start: F32, segments: I32, time: float, out: F64
) -> None:
    """Write the link's typical time, and the time it would take at the segment's pace."""
    last_link, typical_s, has_news = -1, 0.0, False
    for at in range(len(segments)):
        segment = segments[at]
        link = segment_link[segment]
        if link != last_link:
            last_link, has_news = link, is_live(conditions, link)
            typical_s = typical_time(conditions.typical, link, time)
        out[0, at] = out[1, at] = typical_s
        behind, ahead = np.float64(start[segment]), np.float64(conditions.segment_end[segment])
        if has_news and _is_closed(conditions, segment, time):
            out[1, at] = np.inf
        elif has_news and ahead > behind:
            arrival, _ = drive_live(conditions, link, time, behind, ahead)
            out[1, at] = (arrival - time) / (ahead - behind)


@step
def _is_closed(conditions: Conditions, segment: int, time: float) -> bool:
    for at in incidents_on(conditions, segment, segment + 1):
        incident = conditions.incidents[at]
        if incident.start_s <= time < incident.end_s and incident.time_s == np.inf:
            return True
    return False
