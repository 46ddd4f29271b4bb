"""The paced clock, which runs slower whenever the network as a whole does.

Most of what rush hours do, they do to all roads at once. Timed by this clock, a road takes about
the same through them, so its least time over several hours is still a tight bound.
"""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F32, F64
from tidepath.compiled.jit import loop, step


class Clock(NamedTuple):
    """The tape is cut into equal *slots*, each with one pace. Beyond its ends it repeats."""

    reading_s: F64  # at the start of each slot, and at the end of the last
    rate: F64  # per slot: paced seconds to a true second
    slot_s: float


def new_clock(pace: F64, period_s: float) -> Clock:
    """The clock of a network whose trips take `pace` times their quietest in each slot."""
    slot_s = period_s / len(pace)
    return Clock(np.append(0.0, np.cumsum(slot_s / pace)), 1 / pace, slot_s)


@step
def slot_at(clock: Clock, position: float) -> int:
    """Counts on past the tape's ends; `wrapped` brings it back."""
    return int(np.floor(position * (1 / clock.slot_s)))


@step
def wrapped(clock: Clock, slot: int) -> int:
    return slot if 0 <= slot < len(clock.rate) else slot % len(clock.rate)


@step
def read(clock: Clock, position: float) -> float:
    """What the clock shows at a position on the tape."""
    slot = slot_at(clock, position)
    own = wrapped(clock, slot)
    laps = (slot - own) * clock.reading_s[-1] / len(clock.rate) if own != slot else 0.0
    return float(laps + clock.reading_s[own] + (position - slot * clock.slot_s) * clock.rate[own])


@loop
def least_by_slot(clock: Clock, line: F64, shift: float, least: F32) -> float:
    """Lower `least` to the paced time of a polyline's departures in each slot.

    The line lies `shift` before its place on the tape. Returns its least true time. Paced time is
    linear between the rows and the moments at which departure or arrival enters a slot.
    """
    start, arrival = line[0, 0] + shift, line[0, 0] + shift + line[0, 1]
    slot, arrival_slot = slot_at(clock, start), slot_at(clock, arrival)
    own, fastest = wrapped(clock, slot), line[0, 1]
    paced = read(clock, arrival) - read(clock, start)
    least[own] = min(least[own], paced)
    for row in range(1, len(line)):
        end = line[row, 0] + shift
        rise = max(end + line[row, 1] - arrival, 0.0) / max(end - start, 1e-9)
        fastest = min(fastest, line[row, 1])
        while True:
            to_slot = (slot + 1) * clock.slot_s - start
            to_arrival_slot = ((arrival_slot + 1) * clock.slot_s - arrival) / max(rise, 1e-12)
            ahead = max(min(to_slot, to_arrival_slot, end - start), 0.0)
            paced += ahead * (rise * clock.rate[wrapped(clock, arrival_slot)] - clock.rate[own])
            least[own] = min(least[own], paced)
            arrival += ahead * rise
            if end - start <= min(to_slot, to_arrival_slot):
                break
            start += ahead
            if to_slot <= to_arrival_slot:
                slot += 1
                own = wrapped(clock, slot)
                least[own] = min(least[own], paced)
            else:
                arrival_slot += 1
        start = end
    return float(fastest)
