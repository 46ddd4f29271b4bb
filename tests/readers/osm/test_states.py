"""The turn graph against a plain search for banned paths in every short walk."""

import random

import numpy as np
import pytest

from tidepath.readers.osm.moves import Moves
from tidepath.readers.osm.states import turns_avoiding
from tidepath.rules.table import RuleNumbers

LINKS, STEPS = 5, 6


@pytest.mark.parametrize("seed", range(20))
def test_the_graph_holds_exactly_the_walks_without_a_banned_path(seed):
    chance = random.Random(seed)
    pairs = sorted((link, on) for link in range(LINKS) for on in chance.sample(range(LINKS), 2))
    walks = [[(link,) for link in range(LINKS)]]
    for _ in range(STEPS):
        walks.append([(*walk, on) for walk in walks[-1] for link, on in pairs if link == walk[-1]])
    banned = {chance.choice(walks[chance.randint(1, 4)]) for _ in range(6)}
    legal = {
        walk
        for walk in walks[STEPS]
        if not any(walk[at : at + len(path)] == path for path in banned for at in range(STEPS))
    }

    before, after = np.array(pairs, np.int32).T
    unused = np.zeros(len(pairs), np.float32)
    moves, no_rule = Moves(LINKS, before, after, unused, unused), np.zeros_like(before)
    turns = turns_avoiding(banned, moves, unused, {}, no_rule, RuleNumbers())
    arcs = list(zip(turns.arc_tail, turns.arc_head, turns.arc_link, strict=True))
    driven = [((link,), state) for link, state in enumerate(turns.link_state)]
    for _ in range(STEPS):
        driven = [
            ((*w, link), head) for w, state in driven for tail, head, link in arcs if tail == state
        ]
    assert sorted(walk for walk, _ in driven) == sorted(legal)
