"""The rules of an OpenStreetMap file, read and judged with none of the importer's code.

It reads hours by itself too, and knows the forms that the test maps use.
"""

import itertools
import re
from collections import Counter, defaultdict
from datetime import datetime, timedelta

import holidays
import osmium

DAYS = ["mo", "tu", "we", "th", "fr", "sa", "su"]
CAR = {"names": ["motorcar", "motor_vehicle", "vehicle"], "height": 1.6, "weight": 1.5}
LORRY = {"names": ["hgv", "motor_vehicle", "vehicle"], "height": 4.0, "weight": 18.0}
_OPEN = {"yes", "designated", "permissive", "official"}
_LOCAL = {"destination", "delivery", "private", "customers", "permit", "residents"}
_SPAN = re.compile(r"(\d+)[:.](\d\d)(?::00)? *- *(\d+)[:.](\d\d)(?::00)?")


class Law:
    def __init__(self, path, zone, country):
        self.zone, self.holidays = zone, holidays.country_holidays(country)
        self.ways, self.node_tags = {}, {}
        self.turns = defaultdict(list)  # by first pair of nodes: the tags, and all the nodes
        self._shut = set()  # first steps onto a way that no sign can prescribe
        self.judged = Counter()  # the timed rules met, by whether they held
        wanted = osmium.filter.KeyFilter("highway", "route", "type", "barrier", "maxheight", "hgv")
        for item in osmium.FileProcessor(path).with_filter(wanted):
            tags = {tag.k: tag.v.lower() for tag in item.tags}
            if item.is_node():
                self.node_tags[item.id] = tags
            elif item.is_way():
                nodes = [node.ref for node in item.nodes]
                self.ways[item.id] = tags, nodes
                if tags.get("oneway") == "yes" or tags.get("access") == "no":
                    self._shut.add(tuple(nodes[:-3:-1]))
            elif tags.get("type") == "restriction":
                self._add_restriction(tags, item.members)

    def _add_restriction(self, tags, members):
        parts = defaultdict(list)
        for one in members:
            nodes = [one.ref] if one.type == "n" else self.ways.get(one.ref, ({}, []))[1]
            parts[one.role].append(nodes)
        if "hour_on" in tags:
            on, off = (re.findall(r"[\d:.]+", tags.get(key, "")) for key in ("hour_on", "hour_off"))
            spans = ",".join(map("-".join, zip(on, off, strict=True))) if off else tags["hour_on"]
            days = "-".join(tags[key][:2] for key in ("day_on", "day_off") if key in tags)
            tags["restriction:conditional"] = f"{tags.pop('restriction')} @ ({days} {spans})"
        for source, target in itertools.product(parts["from"], parts["to"] * bool(parts["via"])):
            chain = [source, *parts["via"], target]
            for turned in itertools.product(*({tuple(p), tuple(p[::-1])} for p in chain)):
                meet = all(a and b and a[-1] == b[0] for a, b in itertools.pairwise(turned))
                if meet and len(target) > 1 and tuple(turned[-1][:2]) not in self._shut:
                    via = [node for part in turned[1:-1] for node in part[1:]]
                    nodes = [*turned[0][-2:], *via, turned[-1][1]]
                    self.turns[tuple(nodes[:2])].append((tags, nodes))

    def holds(self, hours, time):
        """True or False; None for a text that is more than days of the week and times."""
        now = datetime.fromtimestamp(time, self.zone)
        minute = now.hour * 60 + now.minute
        today, eve = (self._spans(hours, now.date() - timedelta(back)) for back in (0, 1))
        if today is None:
            return None
        is_on = any(start <= minute < end for start, end in today)
        return is_on or any(minute + 1440 < end for _, end in eve)

    def _spans(self, hours, day):
        spans = []
        for rule in hours.split(";"):
            own = [
                (int(a) * 60 + int(b), int(c) * 60 + int(d)) for a, b, c, d in _SPAN.findall(rule)
            ]
            words = _SPAN.sub("", rule).replace(",", " ").split()
            selectors = [word for word in words if word != "off"]
            if any(set(word.split("-")) - {*DAYS, "ph"} for word in selectors):
                return None
            if not selectors or any(self._is_day(word, day) for word in selectors):
                own = [(start, end + 1440 * (end <= start)) for start, end in own]
                spans = [] if "off" in words else own or [(0, 1440)]
        return spans

    def _is_day(self, word, day):
        if word == "ph":
            return day in self.holidays
        first, last = DAYS.index(word[:2]), DAYS.index(word[-2:])
        return (day.weekday() - first) % 7 <= (last - first) % 7

    def value(self, tags, keys, vehicle, time):
        """Of the most specific key that says anything at this time."""
        for key in keys:
            timed = re.findall(r"(\w[\w.-]*|-1) *@ *\(([^)]*)", tags.get(f"{key}:conditional", ""))
            timed += re.findall(r"(\w+) *@ *([^(;]+)$", tags.get(f"{key}:conditional", ""))
            for value, condition in reversed(timed):
                hours, _, weight = condition.partition(" and weight>")
                holds = self.holds(hours, time)
                self.judged[holds] += 1
                if holds and vehicle["weight"] > float(weight or 0):
                    return value
                if holds is None and value in _OPEN:
                    return "unknown"
            if key in tags:
                return tags[key]
        return None

    def _bar(self, tags, side, vehicle, time):
        """ "no", "local" or None."""
        names = [*vehicle["names"], "access"]
        if not any(key.startswith((*names, "max")) for key in tags):
            return None
        keys = [key for name in names for key in (f"{name}:{side}", name)]
        access = set((self.value(tags, keys, vehicle, time) or "").split(";"))
        for key in ("maxheight", "maxheight:physical", "maxweight"):
            if _size(tags.get(key, "")) < vehicle[key[3:9]]:
                return "local" if "destination" in tags.get(f"{key}:conditional", "") else "no"
        return "no" if access == {"no"} else "local" if access <= _LOCAL else None

    def offences(self, stretches, vehicle):
        """A stretch is a way's id, the nodes passed on it, and when it was entered."""
        passed, entered = [], []  # each node, and when the road from it was entered
        for way, nodes, time in stretches:
            tags, order = self.ways[way]
            is_forward = (nodes[0], nodes[1]) in itertools.pairwise(order)
            side = "forward" if is_forward else "backward"
            oneway = self.value(tags, [f"oneway:{vehicle['names'][0]}", "oneway"], vehicle, time)
            if oneway in ("reversible", "-1" if is_forward else "yes"):
                yield "wrong way", way
            if self._bar(tags, side, vehicle, time) == "no":
                yield "closed road", way
            for node in nodes[0 if passed else 1 : -1]:
                own = self.node_tags.get(node, {})
                is_turning = len(passed) > 1 and node == nodes[0] and passed[-2] == nodes[1]
                is_gate = "barrier" in own or "crossing" not in {*own, own.get("highway")}
                if is_gate and not is_turning and self._bar(own, side, vehicle, time) == "no":
                    yield "closed node", node
            passed[-1:], entered = nodes, entered + [time] * (len(nodes) - 1)
        yield from self._banned_turns(passed, entered, vehicle)
        yield from self._through_traffic(stretches, vehicle)

    def _banned_turns(self, passed, entered, vehicle):
        keys = [*(f"restriction:{name}" for name in vehicle["names"]), "restriction"]
        for at, step in enumerate(itertools.pairwise(passed)):
            for tags, rule in self.turns.get(step, ()):
                driven = passed[at : at + len(rule)]
                if vehicle["names"][0] in tags.get("except", "") or len(driven) < 3:
                    continue
                sign = self.value(tags, keys, vehicle, entered[at + len(driven) - 2]) or ""
                if sign.startswith("no_") and driven == rule:
                    yield "banned turn", rule
                if sign.startswith("only_") and driven != rule[: len(driven)]:
                    yield "banned turn", rule

    def _through_traffic(self, stretches, vehicle):
        """Roads that are local for lorries or at times, over 25 public links from both ends."""
        local = [
            self._bar(self.ways[way][0], "either", vehicle, time) == "local"
            and not _LOCAL & {self.ways[way][0].get(key) for key in (*CAR["names"], "access")}
            for way, _, time in stretches
        ]
        for at in itertools.compress(range(len(local)), local):
            if min(local[:at].count(False), local[at:].count(False)) > 25:
                yield "through traffic", stretches[at][0]


def _size(text):
    if feet := re.fullmatch(r"(\d+)' ?(?:(\d+)\")?", text):
        return int(feet[1]) * 0.3048 + int(feet[2] or 0) * 0.0254
    metric = re.fullmatch(r"(\d+(?:\.\d+)?) ?[mt]?", text)
    return float(metric[1]) if metric else float("inf")


def stretches_of(route):
    """What `Law.offences` takes. A link that is driven in part is given whole."""
    roads, path = route.legs[0].network.roads, route.legs[0].path
    stretches, time = [], path.depart_s
    for row in path.driven:
        link = row["link"]
        heads = roads.segment_head[slice(*roads.link_first_segment[link : link + 2])]
        nodes = roads.node_id[[roads.link_tail[link], *heads]].tolist()
        if row["end"] > row["start"]:
            entered = time + row["delay_s"] + row["wait_s"] + 1e-6
            stretches.append((int(roads.link_way_id[link]), nodes, entered))
        time = row["exit_s"]
    return stretches
