"""The graph of turns, with further states that remember the start of a banned path.

This is the matching automaton of Aho and Corasick ("Efficient string matching: an aid to
bibliographic search") with links for letters. State `l` is link `l`, with nothing remembered.
"""

from collections.abc import Collection, Mapping

import numpy as np

from tidepath.compiled.arrays import F32, I32
from tidepath.network.turns import Turns
from tidepath.readers.osm.moves import Moves, Path
from tidepath.rules.table import RuleNumbers


def turns_avoiding(
    banned: Collection[Path],
    moves: Moves,
    delay_s: F32,
    ruled: Mapping[Path, int],
    move_rule: I32,
    rules: RuleNumbers,
) -> Turns:
    """The graph whose walks are the sequences of `moves` that hold no banned path.

    An arc has its move's rule, and that of each `ruled` path that it completes.
    """
    watched = [*banned, *ruled]
    beginnings = {path[:length] for path in watched for length in range(2, len(path))}
    pending: list[Path] = [(link,) for link in sorted({path[0] for path in watched})]
    state_of = {history: history[0] for history in pending}
    state_count = moves.link_count
    is_plain = ~np.isin(moves.before, list(state_of.values()))

    arcs = []
    for history in pending:  # which grows as states are found
        for move, link in zip(
            moves.leaving(history[-1]), moves.following(history[-1]), strict=True
        ):
            endings = [(*history[at:], link) for at in range(len(history))]
            if any(ending in banned for ending in endings):
                continue
            remembered = next((ending for ending in endings if ending in beginnings), None)
            if remembered and remembered not in state_of:
                state_of[remembered] = state_count
                state_count += 1
                pending.append(remembered)
            rule = int(move_rule[move])
            if completed := [ruled[ending] for ending in endings if ending in ruled]:
                rule = rules.joined([rule, *completed])
            onto = state_of[remembered] if remembered else link
            arcs.append((state_of[history], onto, move, rule))

    tail, head, arc_move, arc_rule = np.array(arcs, np.int32).reshape(-1, 4).T
    arc_move = np.append(np.flatnonzero(is_plain), arc_move)
    return Turns(
        state_count,
        np.append(moves.before[is_plain], tail),
        np.append(moves.after[is_plain], head),
        moves.after[arc_move],
        delay_s[arc_move],
        np.arange(moves.link_count, dtype=np.int32),
        np.append(move_rule[is_plain], arc_rule),
    )
