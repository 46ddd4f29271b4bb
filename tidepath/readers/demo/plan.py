"""The street plan of the generated demo city.

Each bank of the river is a fan of radial and ring roads. The districts between them are cut in two
again and again, down to blocks. All of that is drawn straight, in metres east (real part) and north
(imaginary part), and then bent, so that streets curve and the river meanders.
"""

import cmath
import math
import random
from dataclasses import dataclass, field
from itertools import pairwise, product

from tidepath.network.roads import LinkFlag, RoadClass

_RINGS_M = (430, 1000, 1700, 2500)
_RING_NAMES = ("Old Wall", "Boulevard", "Circle", "Drive")
_MOTORWAY_M = 3050
_SECTORS = 6  # on each bank
_HALF_RIVER_M = 75
_SHAPE_STEP_M = 70
_FIRST_WORDS = """
    Alder Anchor Apple Ash Baker Barley Beacon Beech Bell Birch Bramble Brewer Brook Candle Castle
    Cedar Chapel Cherry Clover Cooper Coral Crane Dune Elm Falcon Fern Ferry Forge Fox Garden Gull
    Harbour Hazel Heather Heron Holly Ivy Juniper Kiln Lantern Lark Laurel Linden Maple Market Marsh
    Mason Meadow Mill Oak Orchard Otter Oyster Pearl Pilot Pine Plover Poplar Potter Quarry Reed
    Robin Rope Rose Rowan Sail Salt School Spring Station Swan Tanner Tern Thistle Tower Vine Walnut
    Weaver Well Willow Wren Yew
"""
_LAST_WORDS = "Street Lane Way Row Walk Terrace Place Grove Gardens Rise Crescent Mews Hill Yard"


@dataclass
class Way:
    nodes: list[int]
    road_class: RoadClass
    name: str
    one_way: bool = False
    flags: int = 0


@dataclass
class _Street:
    """A straight street, and the junctions on it so far."""

    way: Way
    start: complex
    junctions: dict[int, complex] = field(default_factory=dict)


_Outline = list[tuple[complex, _Street]]  # each corner, and the street that leaves it


def river_outline() -> list[complex]:
    along, half_m = range(-9000, 9000, _SHAPE_STEP_M), 0.7 * _HALF_RIVER_M
    return [_bent(complex(side * x, side * half_m)) for side in (1, -1) for x in along]


def _bent(point: complex) -> complex:
    x, y = point.real, point.imag
    east = 130 * math.sin(y / 830 + 0.6) + 38 * math.sin(y / 260 + x / 610)
    north = 290 * math.sin(x / 900 + 2.2) + 55 * math.sin(x / 300 + y / 770)
    return complex(1.12 * x + east, 0.9 * y + north)


class Plan:
    """`points` are the nodes' final positions, and `ways` the roads through them."""

    def __init__(self, seed: int) -> None:
        self.points: list[complex] = []
        self.ways: list[Way] = []
        self._random = random.Random(seed)
        names = [" ".join(pair) for pair in product(_FIRST_WORDS.split(), _LAST_WORDS.split())]
        self._names = sorted(names, key=lambda _: self._random.random())
        north, south = _Bank(self, 1), _Bank(self, -1)
        for ring, spoke, name in (
            (0, 0, "Market Bridge"),
            (2, 0, "Mill Bridge"),
            (3, _SECTORS, "Weir Bridge"),
        ):
            ends = [bank.corner_node[ring, spoke] for bank in (north, south)]
            self.ways.append(Way(ends, RoadClass.PRIMARY, name, flags=LinkFlag.BRIDGE))
        self._motorway([*north.exits, *south.exits])

    def between(self, low: float, high: float) -> float:
        return low + (high - low) * self._random.random()

    def name(self, last_word: str | None = None) -> str:
        name = self._names.pop()
        return f"{name.split()[0]} {last_word}" if last_word else name

    def node(self, point: complex) -> int:
        self.points.append(_bent(point))
        return len(self.points) - 1

    def _motorway(self, exits: list[tuple[float, list[int]]]) -> None:
        """Two carriageways, with a diamond of ramps at each exit's angle and pair of junctions."""
        count = 240
        step = math.tau / count
        # Traffic keeps right, so the outer carriageway runs anticlockwise.
        for side, turn in enumerate((-1, 1)):

            def node(angle: float, off_m: float, turn: int = turn) -> int:
                return self.node(cmath.rect(_MOTORWAY_M + turn * off_m, angle))

            ring = [node(at * step, 14) for at in range(count)]
            joins = []
            for angle, junctions in exits:
                middle = round(angle / step)
                leave, join = ((middle + turn * by) % count for by in (-4, 4))
                joins += [leave, join]
                bends = [node((middle + turn * by) * step, 42) for by in (-2, 2)]
                for nodes in (
                    [ring[leave], bends[0], junctions[side]],
                    [junctions[side], bends[1], ring[join]],
                ):
                    self.ways.append(Way(nodes, RoadClass.MOTORWAY, "", True, LinkFlag.RAMP))
            joins.sort()
            for start, end in pairwise([*joins, joins[0] + count]):
                nodes = [ring[at % count] for at in range(start, end + 1)][::turn]
                self.ways.append(Way(nodes, RoadClass.MOTORWAY, "Ring Motorway", True))


class _Bank:
    """One half of the town. It is drawn north of the river, and mirrored if `side` is -1."""

    def __init__(self, plan: Plan, side: int) -> None:
        self._plan, self._side = plan, side
        self._streets: list[_Street] = []
        inner = [(at + plan.between(-0.22, 0.22)) / _SECTORS for at in range(1, _SECTORS)]
        self._angles = [math.pi * share for share in (0, *inner, 1)]
        rings, spokes = range(len(_RINGS_M) + 1), range(_SECTORS + 1)
        self._corner = {
            (ring, spoke): cmath.rect(
                (0, *_RINGS_M)[ring] * plan.between(0.92, 1.08), self._angles[spoke]
            )
            for ring, spoke in product(rings, spokes)
        }
        centre = self._node(0)
        self.corner_node = {
            key: self._node(point) if key[0] else centre for key, point in self._corner.items()
        }
        self.exits: list[tuple[float, list[int]]] = []
        self._districts()
        for street in self._streets:
            self._finish(street)

    def _node(self, point: complex) -> int:
        angle = abs(cmath.phase(point))
        start, end = next(pair for pair in pairwise(self._angles) if angle <= pair[1])
        # The rings are drawn as chords; this makes arcs of them.
        point *= math.cos(angle - (start + end) / 2) / math.cos((end - start) / 2)
        return self._plan.node(complex(point.real, self._side * (point.imag + _HALF_RIVER_M)))

    def _street(self, ends: dict[int, complex], road_class: RoadClass, name: str) -> _Street:
        self._streets.append(_Street(Way([], road_class, name), next(iter(ends.values())), ends))
        return self._streets[-1]

    def _main_road(self, keys: list[tuple[int, int]], road_class: RoadClass, name: str) -> _Street:
        return self._street({self.corner_node[k]: self._corner[k] for k in keys}, road_class, name)

    def _districts(self) -> None:
        bank, last = "North" if self._side > 0 else "South", len(_RINGS_M)
        radial, around = {}, {}
        for spoke in range(_SECTORS + 1):
            quay = spoke in (0, _SECTORS)
            road_class = RoadClass.PRIMARY if spoke % 2 else RoadClass.SECONDARY
            name = f"{bank} Quay" if quay else self._plan.name("Road" if spoke % 2 else "Avenue")
            for ring in range(last):
                keys = [(ring, spoke), (ring + 1, spoke)]
                radial[ring, spoke] = self._main_road(keys, road_class, name)
            if spoke % 2:
                self._road_out(self.corner_node[last, spoke], self._angles[spoke], name)
        for ring, spoke in product(range(1, last + 1), range(_SECTORS)):
            road_class = RoadClass.SECONDARY if ring in (2, 3) else RoadClass.TERTIARY
            keys = [(ring, spoke), (ring, spoke + 1)]
            if ring < last or self._plan.between(0, 1) < 0.75:
                name = f"{bank} {_RING_NAMES[ring - 1]}"
                around[ring, spoke] = self._main_road(keys, road_class, name)
        for ring, spoke in product(range(last), range(_SECTORS)):
            if (ring + 1, spoke) in around:
                outline = [
                    (self._corner[ring, spoke], radial[ring, spoke]),
                    (self._corner[ring + 1, spoke], around[ring + 1, spoke]),
                    (self._corner[ring + 1, spoke + 1], radial[ring, spoke + 1]),
                ]
                if ring:
                    outline.append((self._corner[ring, spoke + 1], around[ring, spoke]))
                self._divide(outline)

    def _road_out(self, start: int, angle: float, name: str) -> None:
        """From the edge of town, under the motorway, and a little further."""
        angle = self._side * (angle + (math.pi / 2 - angle) * 0.02)
        radii = (2850, _MOTORWAY_M - 85, _MOTORWAY_M + 85, 3300, 3450, 3600)
        nodes = [self._plan.node(cmath.rect(radius, angle)) for radius in radii]
        self._plan.ways.append(Way([start, *nodes], RoadClass.PRIMARY, name))
        self.exits.append((angle % math.tau, nodes[1:3]))

    def _divide(self, outline: _Outline) -> None:
        """Cut a street across the longest side, and go on with both parts."""
        plan, corners = self._plan, [corner for corner, _ in outline]
        sides = list(pairwise([*corners, corners[0]]))
        area = abs(sum((a.conjugate() * b).imag for a, b in sides)) / 2
        out_m = abs(sum(corners)) / len(corners)
        green = area < 150_000 and plan.between(0, 1) < 0.02 + 0.3 * (out_m / _RINGS_M[-1]) ** 4
        if area < (9000 + 9 * out_m) * plan.between(0.7, 1.4) or green:
            return
        first = max(range(len(sides)), key=lambda at: abs(sides[at][1] - sides[at][0]))
        outline, sides = outline[first:] + outline[:first], sides[first:] + sides[:first]
        (a, b), wobble = sides[0], 0.25 if out_m < _RINGS_M[0] else 0.05
        start = a + (b - a) * plan.between(0.38, 0.62)
        along = (b - a) * cmath.rect(1, plan.between(-wobble, wobble))
        ahead = [[((point - start) / along).real for point in side] for side in sides]
        other = next(at for at in range(1, len(sides)) if ahead[at][0] >= 0 > ahead[at][1])
        (c, d), (before, after) = sides[other], ahead[other]
        end = c + (d - c) * before / (before - after)
        start_node, start = self._junction(outline[0][1], start, a, b)
        if area < 45_000 and out_m > _RINGS_M[1] and plan.between(0, 1) < 0.3:
            end = start + (end - start) * 0.65
            ends = {start_node: start, self._node(end): end}
            self._street(ends, RoadClass.LIVING_STREET, plan.name("Close"))
            return
        end_node, end = self._junction(outline[other][1], end, c, d)
        road_class = RoadClass.TERTIARY if area > 420_000 else RoadClass.RESIDENTIAL
        street = self._street({start_node: start, end_node: end}, road_class, plan.name())
        street.way.one_way = out_m < _RINGS_M[1] and plan.between(0, 1) < 0.45
        self._divide([(start, outline[0][1]), *outline[1 : other + 1], (end, street)])
        self._divide([(end, outline[other][1]), *outline[other + 1 :], outline[0], (start, street)])

    def _junction(
        self, street: _Street, at: complex, a: complex, b: complex
    ) -> tuple[int, complex]:
        """A junction between `a` and `b`: one nearby, to make a crossroads, or a new one."""
        for node, point in street.junctions.items():
            if abs(point - at) < 32 and abs(point - a) + abs(point - b) < abs(b - a) + 1e-6:
                return node, point
        street.junctions[node := self._node(at)] = at
        return node, at

    def _finish(self, street: _Street) -> None:
        junctions = sorted(street.junctions.items(), key=lambda item: abs(item[1] - street.start))
        nodes = street.way.nodes
        for (node, a), (_, b) in pairwise(junctions):
            steps = math.ceil(abs(b - a) / _SHAPE_STEP_M)
            nodes += [node, *(self._node(a + (b - a) * at / steps) for at in range(1, steps))]
        nodes.append(junctions[-1][0])
        self._plan.ways.append(street.way)
