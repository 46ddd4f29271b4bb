"""The `city` fixture: an ASCII map, written as OpenStreetMap XML, imported and routed on.

A capital letter is a node. Lines of `-`, `|`, `/` and `\\` between two letters are roads, one-way
if they hold `>`, `<`, `^` or `v`. A digit marks a place, on a line or beside it. A column is 25 m
and a row 50 m, so `A---B` is 100 m. A road is residential, with a limit of 36 km/h: 10 m/s.
"""

import itertools
import math
import textwrap
from functools import cached_property
from xml.sax.saxutils import quoteattr

import pytest

from tidepath.core.prepare import prepare
from tidepath.errors import NoRouteError
from tidepath.readers.osm import read_osm
from tidepath.router import Router

METRES_PER_DEGREE = 111_195.08
STREET = {"highway": "residential", "maxspeed": "36"}
# For each step in rows and columns: the line, and the arrows along and against the step.
LINES = {(0, 1): "-><", (1, 0): "|v^", (1, 1): "\\v^", (1, -1): "/v^"}


class Town:
    """
    ways: tags by chain of letters, such as {"ABC": {"oneway": "yes"}}. The chain is one way, in
        place of the lines drawn; a tag of None removes a default. Any other line is its own way.
    nodes: tags by letter.
    no_turn, only_turn: chains. Three letters go via a node, more via ways.
    restrictions: (chain, tags) pairs, for relations with any tags.
    routes: (chain, tags) pairs, for route relations over the chain's ways.
    ids: node ids by letter; A is 1, B is 2 and so on by default.
    corner: the (lon, lat) of the map's top left; in Berlin by default.
    config: the text of an import config file.
    """

    def __init__(
        self,
        folder,
        drawing,
        *,
        ways=None,
        nodes=None,
        no_turn=(),
        only_turn=(),
        restrictions=(),
        routes=(),
        ids=None,
        corner=(13.4, 52.5),
        config=None,
    ):
        rows = textwrap.dedent(drawing).strip("\n").splitlines()
        self._cells = {
            (row, column): mark
            for row, line in enumerate(rows)
            for column, mark in enumerate(line)
            if mark != " "
        }
        self._corner = corner
        letters = sorted(mark for mark in self._cells.values() if mark.isupper())
        self.ids = {letter: ord(letter) - ord("A") + 1 for letter in letters} | (ids or {})
        named = {frozenset(pair) for chain in ways or {} for pair in itertools.pairwise(chain)}
        drawn = {pair: tags for pair, tags in self._lines() if frozenset(pair) not in named}
        self._ways = drawn | (ways or {})
        relations = [
            *((chain, {"restriction": f"no_{self._turn(chain)}"}) for chain in no_turn),
            *((chain, {"restriction": f"only_{self._turn(chain)}"}) for chain in only_turn),
            *restrictions,
        ]
        self.file = folder / "town.osm"
        self.file.write_text(self._xml(nodes or {}, relations, routes), encoding="utf-8")
        self._config = config and folder / "town.toml"
        if config:
            self._config.write_text(config, encoding="utf-8")

    @cached_property
    def dataset(self):
        return read_osm(self.file, self._config)

    @cached_property
    def router(self):
        return Router(prepare(self.dataset))

    def way_id(self, pair):
        """The id of the way that joins two letters; one that the file lacks if there is none."""
        joins = [pair in chain or pair[::-1] in chain for chain in self._ways]
        return 101 + joins.index(True) if any(joins) else 999

    def lonlat(self, mark):
        row, column = self._cell(mark)
        lon, lat = self._corner
        lon += 25 * column / METRES_PER_DEGREE / math.cos(math.radians(lat))
        return round((lon + 180) % 360 - 180, 7), round(lat - 50 * row / METRES_PER_DEGREE, 7)

    def place(self, mark):
        """A letter as `node:ID`, a digit as `lon,lat`."""
        return f"node:{self.ids[mark]}" if mark.isupper() else "{},{}".format(*self.lonlat(mark))

    def route(self, start, end, **options):
        return self.router.route(self.place(start), self.place(end), **options)

    def path(self, start, end, **options):
        """The letters that the route passes, or None if there is no route."""
        letters = {number: letter for letter, number in self.ids.items()}
        try:
            return "".join(letters[node] for node in self.route(start, end, **options).nodes)
        except NoRouteError:
            return None

    def _cell(self, mark):
        return next(cell for cell, found in self._cells.items() if found == mark)

    def _lines(self):
        for letter in self.ids:
            for (down, right), symbols in LINES.items():
                (row, column), line = self._cell(letter), ""
                while True:
                    row, column = row + down, column + right
                    mark = self._cells.get((row, column), " ")
                    if mark not in symbols and not mark.isdigit():
                        break
                    line += mark
                if mark.isupper() and line.strip("0123456789"):
                    pair = mark + letter if symbols[2] in line else letter + mark
                    yield pair, {"oneway": "yes"} if set(symbols[1:]) & set(line) else {}

    def _turn(self, chain):
        a, b, c, d = (
            complex(2 * row, column) for row, column in map(self._cell, chain[:2] + chain[-2:])
        )
        turn = (d - c) / (b - a)
        if abs(turn.real) > abs(turn.imag):
            return "straight_on" if turn.real > 0 else "u_turn"
        return "left_turn" if turn.imag > 0 else "right_turn"

    def _members(self, chain):
        source, *vias, target = (self.way_id(a + b) for a, b in itertools.pairwise(chain))
        via = [("way", way, "via") for way in dict.fromkeys(vias)]
        via = via or [("node", self.ids[chain[1]], "via")]
        return [("way", source, "from"), *via, ("way", target, "to")]

    def _xml(self, nodes, relations, routes):
        def element(name, attributes, children, tags):
            pairs = (f"<tag k={quoteattr(k)} v={quoteattr(v)}/>" for k, v in tags.items() if v)
            return f"<{name} {attributes}>{''.join([*children, *pairs])}</{name}>"

        lines = ['<?xml version="1.0" encoding="UTF-8"?>', '<osm version="0.6">']
        for letter, number in self.ids.items():
            where = 'lon="{:.7f}" lat="{:.7f}"'.format(*self.lonlat(letter))
            lines.append(element("node", f'id="{number}" {where}', [], nodes.get(letter, {})))
        for number, (chain, tags) in enumerate(self._ways.items(), 101):
            refs = (f'<nd ref="{self.ids[letter]}"/>' for letter in chain)
            lines.append(element("way", f'id="{number}"', refs, STREET | tags))
        for number, (chain, tags) in enumerate(relations, 1001):
            members = [
                f'<member type="{kind}" ref="{ref}" role="{role}"/>'
                for kind, ref, role in self._members(chain)
            ]
            lines.append(
                element("relation", f'id="{number}"', members, {"type": "restriction"} | tags)
            )
        for number, (chain, tags) in enumerate(routes, 2001):
            ways = dict.fromkeys(self.way_id(a + b) for a, b in itertools.pairwise(chain))
            members = [f'<member type="way" ref="{way}" role=""/>' for way in ways]
            lines.append(element("relation", f'id="{number}"', members, {"type": "route"} | tags))
        return "\n".join([*lines, "</osm>\n"])


@pytest.fixture(scope="session")
def city(tmp_path_factory):
    """Makes a `Town` from a drawing."""
    return lambda drawing, **options: Town(tmp_path_factory.mktemp("town"), drawing, **options)
