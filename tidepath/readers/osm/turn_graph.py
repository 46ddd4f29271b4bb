"""Putting the turn rules together."""

from collections import Counter, deque
from collections.abc import Iterable, Mapping
from functools import partial

from tidepath.compiled.arrays import group_by
from tidepath.network.connectivity import strong_parts
from tidepath.network.turns import Turns
from tidepath.progress import Progress, silent
from tidepath.readers.osm.config import Config
from tidepath.readers.osm.dodges import find_dodges
from tidepath.readers.osm.links import Streets
from tidepath.readers.osm.moves import (
    Moves,
    Path,
    allowed_moves,
    move_delays,
    move_rules,
    possible_moves,
)
from tidepath.readers.osm.restrictions import find_bans
from tidepath.readers.osm.states import turns_avoiding
from tidepath.readers.osm.stream.opl import Relation
from tidepath.readers.osm.trip_ends import with_trip_ends
from tidepath.rules.binding import TRIP_ENDS

_MOST_STATES = 5_000  # in the search for a way round one restriction


def build_turns(
    streets: Streets,
    restrictions: Iterable[Relation],
    config: Config,
    report: Counter[str],
    progress: Progress = silent,
) -> Turns:
    done = partial(progress, "Finding turns", total=10)  # rough tenths of the work
    done(0)
    possible = possible_moves(streets.roads)
    bans = find_bans(restrictions, streets, possible, config, report)
    pairs = {path for path in bans.paths if len(path) == 2}
    moves = allowed_moves(
        streets, possible, pairs, bans.signed, move_rules(streets, possible, bans.ruled)
    )
    delay_s = move_delays(streets, moves, config.delays_s)
    move_rule, ruled = (
        move_rules(streets, moves, bans.ruled),
        _longer_ruled(streets, moves, bans.ruled),
    )

    def turns_without(dodges: set[Path]) -> Turns:
        banned = bans.paths - pairs | dodges
        turns = turns_avoiding(banned, moves, delay_s, ruled, move_rule, streets.rules)
        return with_trip_ends(streets, turns)

    done(3)
    dodges = find_dodges(bans.paths, streets, moves)
    turns = turns_without(dodges)
    done(6)
    tempted = {dodge[0] for dodge in dodges}
    cut = _unconnected(turns, {(path[0], path[-1]) for path in bans.paths if path[0] in tempted})
    fewer = find_dodges(bans.paths, streets, moves, excused={source for source, _ in cut})
    return turns if fewer == dodges else turns_without(fewer)


def _longer_ruled(streets: Streets, moves: Moves, ruled: Mapping[Path, int]) -> dict[Path, int]:
    """The ruled paths of over one move, and the dodges of all, which are barred when they are.

    A long dodge is open to a trip that needs it.
    """
    if not ruled:
        return {}
    rules, longer = streets.rules, {path: rule for path, rule in ruled.items() if len(path) > 2}
    of_link: dict[int, int] = {}
    for path, rule in ruled.items():
        of_link[path[0]] = rules.joined([rule, of_link.get(path[0], 0)])
    near = find_dodges(ruled, streets, moves, excused=of_link)
    for dodge in sorted(find_dodges(ruled, streets, moves)):
        groups = rules.rules[of_link[dodge[0]]]
        if dodge not in near:
            groups = tuple(
                tuple(one._replace(bar=min(one.bar, TRIP_ENDS)) for one in group)
                for group in groups
            )
        longer[dodge] = rules.joined([rules.of(groups), longer.get(dodge, 0)])
    return longer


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
