"""Turn restrictions, as sequences of links that no route may contain."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise

from tidepath.readers.osm.config import Config
from tidepath.readers.osm.links import Streets
from tidepath.readers.osm.moves import Moves, Path
from tidepath.readers.osm.stream.opl import Relation
from tidepath.readers.osm.tags.access import CONDITIONAL_KEYS
from tidepath.readers.osm.tags.conditional import count_unread
from tidepath.readers.osm.tags.signs import binds_all_always, signs_of, with_hours
from tidepath.readers.osm.tags.words import Tags
from tidepath.rules.table import Rule

# The angles, positive to the right, that a sign may mean.
_ANGLES = {"left_turn": (-180, -20), "right_turn": (20, 180), "straight_on": (-45, 45)}
_U_TURN_DEGREES = 90
_MOST_STEPS = 10_000  # in the search for one restriction's path


@dataclass
class Bans:
    paths: set[Path] = field(default_factory=set)
    signed: set[Path] = field(default_factory=set)  # the moves that `only_*` prescribes
    ruled: dict[Path, int] = field(default_factory=dict)  # banned only by a rule, with its number


class _Dropped(Exception):
    """A restriction that cannot be applied; the argument is the reason."""


def find_bans(
    relations: Iterable[Relation],
    streets: Streets,
    moves: Moves,
    config: Config,
    report: Counter[str],
) -> Bans:
    """What the restrictions forbid. `moves` are all the possible ones."""
    bans, tracer = Bans(), _Tracer(streets, moves)
    for relation in relations:
        report["conditions_unread"] += count_unread(with_hours(relation.tags), CONDITIONAL_KEYS)
        try:
            signs, is_timed = _signs(relation.tags, config)
            traced = [(sign, tracer.paths(relation, sign)) for sign in signs]
        except _Dropped as reason:
            report[f"restrictions_{reason}"] += 1
            continue
        report["restrictions_applied"] += 1
        always = "_applied_always" if config.timed_rules == "always" else ""
        report[f"restrictions_timed{always}"] += is_timed
        for sign, paths in traced:
            banned = set(paths)
            if sign.startswith("only_"):
                banned = _departures(paths, moves)
                bans.signed.update(move for path in paths for move in pairwise(path))
            if binds_all_always(signs[sign]):
                bans.paths.update(banned)
                continue
            rule = streets.rules.of(signs[sign])
            for path in sorted(banned):
                bans.ruled[path] = streets.rules.joined([rule, bans.ruled.get(path, 0)])
    return bans


def _signs(tags: Tags, config: Config) -> tuple[dict[str, Rule], bool]:
    """The signs that bind some vehicle, and whether any is timed."""
    exact = signs_of(tags, "exact")
    is_timed = any(one.hours for rule in exact.values() for group in rule for one in group)
    if signs := signs_of(tags, config.timed_rules) if is_timed else exact:
        return signs, is_timed and config.timed_rules != "never"
    if is_timed or count_unread(with_hours(tags), CONDITIONAL_KEYS):
        raise _Dropped("timed_ignored")
    for_others = "except" in tags or any(key.startswith("restriction:") for key in tags)
    on_red = tags.get("restriction", "").endswith("_on_red")
    raise _Dropped("not_for_cars" if for_others or on_red else "dropped_malformed")


def _departures(paths: list[Path], moves: Moves) -> set[Path]:
    """Every way of starting along one of the paths and then leaving them all."""
    kept = {path[:length] for path in paths for length in range(1, len(path) + 1)}
    return {
        (*start, link) for start in kept - set(paths) for link in moves.following(start[-1])
    } - kept


class _Tracer:
    """Finds the links that a relation's members stand for."""

    def __init__(self, streets: Streets, moves: Moves) -> None:
        self._streets, self._moves = streets, moves
        self._way = streets.roads.link_way_id  # ascending

    def paths(self, relation: Relation, sign: str) -> list[Path]:
        sources, targets = relation.members_of("w", "from"), relation.members_of("w", "to")
        via_nodes, via_ways = relation.members_of("n", "via"), relation.members_of("w", "via")
        if not (sources and targets and (via_ways or len(via_nodes) == 1)):
            raise _Dropped("dropped_malformed")
        # With a way missing, a ban still holds for the others; `only_*` would ban too much.
        missing = {way for way in sources | via_ways | targets if not self._links(way)}
        needed = via_ways | targets if sign.startswith("only_") else via_ways
        if missing & needed or missing >= sources or missing >= targets:
            raise _Dropped("dropped_way_missing")

        found = []
        for source in sources:
            for target in targets:
                if via_ways:
                    paths = list(self._through_ways(source, via_ways, target))
                else:
                    paths = list(self._through_node(source, min(via_nodes), target))
                found += self._meant(paths, sign)
        if not found:
            raise _Dropped("dropped_not_drivable")
        return found

    def _links(self, way: int) -> range:
        return range(self._way.searchsorted(way), self._way.searchsorted(way, "right"))

    def _through_node(self, source: int, via: int, target: int) -> Iterator[Path]:
        roads = self._streets.roads
        for link in self._links(source):
            if roads.node_id[roads.link_head[link]] == via:
                yield from (
                    (link, on) for on in self._moves.following(link) if self._way[on] == target
                )

    def _through_ways(self, source: int, vias: set[int], target: int) -> Iterator[Path]:
        """The paths that use every via way, in whatever order the relation lists them."""
        pending: list[Path] = [(link,) for link in self._links(source)]
        for _ in range(_MOST_STEPS):
            if not pending:
                return
            path = pending.pop()
            complete = len(set(self._way[list(path[1:])].tolist())) == len(vias)
            for move in self._moves.leaving(path[-1]):
                link = int(self._moves.after[move])
                if self._moves.turns_back[move] or link in path:
                    continue
                if complete and self._way[link] == target:
                    yield (*path, link)
                elif int(self._way[link]) in vias:
                    pending.append((*path, link))

    def _meant(self, paths: list[Path], sign: str) -> list[Path]:
        """Ways should end at the via member. Where they run on, the sign tells the paths apart."""
        streets = self._streets
        proper = [
            p for p in paths if streets.link_ends_way[p[0]] and streets.link_starts_way[p[-1]]
        ]
        paths, turn = proper or paths, sign.partition("_")[2]
        if len(paths) == 1 and (proper or self._way[paths[0][0]] != self._way[paths[0][-1]]):
            return paths
        return [path for path in paths if self._is_turn(path, turn)]

    def _is_turn(self, path: Path, turn: str) -> bool:
        moves = self._moves
        steps = [
            moves.leaving(link)[moves.following(link).index(on)] for link, on in pairwise(path)
        ]
        angle, turns_back = moves.angle[steps].sum(), moves.turns_back[steps].any()
        if turn == "u_turn":
            return bool(turns_back or abs(angle) > _U_TURN_DEGREES)
        lowest, highest = _ANGLES.get(turn, (-360, 360))
        return bool(lowest <= angle <= highest and not turns_back)
