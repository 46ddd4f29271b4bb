"""Putting the turn rules together."""

from collections import Counter, deque
from collections.abc import Iterable

from tidepath.compiled.arrays import group_by
from tidepath.network.connectivity import strong_parts
from tidepath.network.turns import Turns
from tidepath.readers.osm.config import Config
from tidepath.readers.osm.dodges import find_dodges
from tidepath.readers.osm.extract import Relation
from tidepath.readers.osm.links import Streets
from tidepath.readers.osm.moves import Path, allowed_moves, move_delays, possible_moves
from tidepath.readers.osm.restrictions import find_bans
from tidepath.readers.osm.states import turns_avoiding
from tidepath.readers.osm.trip_ends import with_trip_ends

_MOST_STATES = 5_000  # in the search for a way round one restriction


def build_turns(
    streets: Streets,
    restrictions: Iterable[Relation],
    config: Config,
    report: Counter[str],
) -> Turns:
    possible = possible_moves(streets.roads)
    bans = find_bans(restrictions, streets, possible, config, report)
    pairs = {path for path in bans.paths if len(path) == 2}
    moves = allowed_moves(streets, possible, pairs, bans.signed)
    delay_s = move_delays(streets, moves, config.delays_s)

    def turns_without(dodges: set[Path]) -> Turns:
        return with_trip_ends(streets, turns_avoiding(bans.paths - pairs | dodges, moves, delay_s))

    dodges = find_dodges(bans.paths, streets, moves)
    turns = turns_without(dodges)
    tempted = {dodge[0] for dodge in dodges}
    cut = _unconnected(turns, {(path[0], path[-1]) for path in bans.paths if path[0] in tempted})
    fewer = find_dodges(bans.paths, streets, moves, excused={source for source, _ in cut})
    return turns if fewer == dodges else turns_without(fewer)


def _unconnected(turns: Turns, link_pairs: set[tuple[int, int]]) -> set[tuple[int, int]]:
    """The pairs with no route from the first link to the second."""
    part = strong_parts(turns)[turns.link_state]
    first, arcs = group_by(turns.arc_tail, turns.state_count)

    def leads_to(source: int, target: int) -> bool:
        pending = deque([int(turns.link_state[source])])
        seen = set(pending)
        while pending and len(seen) < _MOST_STATES:
            state = pending.popleft()
            for arc in arcs[first[state] : first[state + 1]].tolist():
                if turns.arc_link[arc] == target:
                    return True
                if (head := int(turns.arc_head[arc])) not in seen:
                    seen.add(head)
                    pending.append(head)
        return False

    return {(a, b) for a, b in link_pairs if part[a] != part[b] and not leads_to(a, b)}
