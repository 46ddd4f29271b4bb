"""Slow and obvious: travel times and Dijkstra in plain Python, sharing no code with the engine."""

import heapq
import math
import random
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import pairwise

import numpy as np

from tidepath.core.limits import Limits
from tidepath.core.prepare import prepare
from tidepath.functions.batch import pack
from tidepath.network.dataset import Dataset, Profiles
from tidepath.network.roads import straight_roads
from tidepath.network.time.calendar import SCHEMES, Calendar
from tidepath.router import Router

DAY = 86_400


def periodic_value(points, time):
    return float(np.interp(time, *zip(*points, strict=True), period=DAY))


@dataclass
class Model:
    """A graph of one-segment links, with a daily profile per day type, and live traffic."""

    node_count: int
    links: list  # (tail, head, [points per day type])
    calendar: Calendar = field(default_factory=Calendar)
    curves: dict = field(default_factory=dict)  # link -> points in absolute time
    incidents: dict = field(default_factory=dict)  # name -> (links, seconds, start, end)

    def router(self, limits=None):
        tails, heads, profiles = zip(*self.links, strict=True)
        floors = [self.floor(link) for link in range(len(self.links))]
        roads = straight_roads(np.arange(self.node_count), tails, heads, floors)
        roads = replace(roads, link_length_m=roads.link_floor_s * np.float32(10))
        functions = pack(points for by_type in profiles for points in by_type)
        numbers = np.arange(len(functions.first) - 1, dtype=np.int32).reshape(len(tails), -1)
        dataset = Dataset("model", roads, None, Profiles(functions, numbers), self.calendar)
        return Router(prepare(dataset, limits or Limits(landmarks=4)))

    def floor(self, link):
        return math.floor(0.8 * min(value for points in self.links[link][2] for _, value in points))

    def typical(self, link, time):
        """True for FIFO profiles, away from the ramp and the wait just before a seam."""
        by_type = self.links[link][2]
        local = datetime.fromtimestamp(time, self.calendar.zone)
        weekday = 6 if local.date() in self.calendar.holiday_dates else local.weekday()
        column = self.calendar.day_types.index(SCHEMES[self.calendar.scheme][weekday])
        clock = local.hour * 3600 + local.minute * 60 + local.second + local.microsecond / 1e6
        return periodic_value(by_type[column % len(by_type)], clock)

    def cost(self, link, time):
        curve = self.curves.get(link)
        if curve and curve[0][0] <= time <= curve[-1][0]:
            cost = float(np.interp(time, *zip(*curve, strict=True)))
        else:
            cost = self.typical(link, time)
        for links, seconds, start, end in self.incidents.values():
            if link in links and start <= time < end:
                after = self.cost(link, end) + end - time if end < math.inf else math.inf
                cost = max(cost, min(seconds, after))
        return cost

    def arrival(self, source, target, time):
        leaving = [[] for _ in range(self.node_count)]
        for link, (tail, head, _) in enumerate(self.links):
            leaving[tail].append((link, head))
        queue, done = [(time, source)], set()
        while queue:
            now, node = heapq.heappop(queue)
            if node == target or now == math.inf:
                return now
            if node not in done:
                done.add(node)
                for link, head in leaving[node]:
                    if head not in done:
                        heapq.heappush(queue, (now + self.cost(link, now), head))
        return math.inf

    def drive(self, nodes, time):
        """The arrival along these nodes, which fails unless links join them."""
        for pair in pairwise(nodes):
            joining = [link for link, ends in enumerate(self.links) if ends[:2] == pair]
            time += min(self.cost(link, time) for link in joining)
        return time


def random_profile(rng, points=6):
    """FIFO, since its points are further apart than its values."""
    if rng.random() < 0.3:
        return [(0, rng.choice([0, rng.uniform(1, 400), rng.uniform(1, 400)]))]
    times = sorted(rng.sample(range(0, DAY, 900), rng.randint(2, points)))
    return [(time, rng.uniform(10, 800)) for time in times]


def random_model(seed, node_count=40, calendar=None, day_types=1):
    """Mostly local links, with one-way ones, parallel ones, loops and lone nodes."""
    rng = random.Random(seed)
    links = []
    for _ in range(2 * node_count):
        tail = rng.randrange(node_count)
        head = (
            rng.randrange(node_count)
            if rng.random() < 0.1
            else (tail + rng.randrange(5)) % node_count
        )
        for ends in [(tail, head), (head, tail)][: rng.choice([1, 2, 2])]:
            links.append((*ends, [random_profile(rng) for _ in range(day_types)]))
    return Model(node_count, links, calendar or Calendar())
