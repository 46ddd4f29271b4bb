"""Finds the parts of links that a one-to-all search reaches within a time."""

import numpy as np

from tidepath.compiled.arrays import F64, I32
from tidepath.compiled.jit import loop, step
from tidepath.network.time.conditions import Conditions
from tidepath.network.time.driving import drive_move
from tidepath.rules.binding import NO_MOVE
from tidepath.search.ends import arcs_from
from tidepath.search.reach.outlines import Parts
from tidepath.search.reach.sweeps import Sweep

_BISECTIONS = 20


def reached_parts(sweep: Sweep, seconds: float) -> Parts:
    """Where trips of at most `seconds` end or, in a sweep by arrival, begin."""
    last, place = sweep.start_label + seconds, sweep.place
    moves, links, labels = _near_ends(sweep, last)
    own_links = place.reach_link if sweep.backward else place.leave_link
    own_shares = place.reach_share if sweep.backward else place.leave_share
    near = np.concatenate([np.full(len(links), float(sweep.backward)), own_shares])
    links = np.concatenate([links, own_links])
    labels = np.concatenate([labels, np.full(len(own_links), sweep.start_label)])
    moves = np.concatenate([moves, np.full(len(own_links), NO_MOVE, np.int32)])
    far = np.empty_like(near)
    conditions = sweep.traffic.conditions
    _find_far_ends(conditions, sweep.backward, moves, Parts(links, near, far), labels, last)
    return Parts(links, far, near) if sweep.backward else Parts(links, near, far)


def _near_ends(sweep: Sweep, last: float) -> tuple[I32, I32, F64]:
    """The links that the sweep gets to by `last`, each with a move and its best label.

    A move that has a rule of its own is listed by itself.
    """
    network = sweep.traffic.network
    gates, gate_labels = np.empty(0, np.int32), np.empty(0)
    if sweep.backward:
        labels = sweep.labels[network.moves.link_state]
    else:
        moves = arcs_from(network.plain.forward, sweep.reached[sweep.labels[sweep.reached] <= last])
        entries = sweep.labels[network.moves.tail[moves]] + network.moves.delay_s[moves]
        labels = np.full(network.roads.link_count, np.inf)
        if len(network.rules.move_rule):
            is_gate = network.rules.move_rule[moves] != 0
            gates, gate_labels = moves[is_gate], entries[is_gate]
            moves, entries = moves[~is_gate], entries[~is_gate]
        np.minimum.at(labels, network.moves.link[moves], entries)
    links = np.flatnonzero(labels <= last).astype(np.int32)
    gates, gate_labels = gates[gate_labels <= last], gate_labels[gate_labels <= last]
    return (
        np.append(np.full(len(links), NO_MOVE, np.int32), gates),
        np.append(links, network.moves.link[gates]),
        np.append(labels[links], gate_labels),
    )


@loop
def _find_far_ends(
    conditions: Conditions, backward: bool, moves: I32, parts: Parts, labels: F64, last: float
) -> None:
    """Write `parts.end`, taking `parts.start` for the share at which the sweep enters."""
    for at in range(len(labels)):
        link, near = parts.link[at], parts.start[at]
        within, beyond = near, 0.0 if backward else 1.0
        share = beyond
        for _ in range(_BISECTIONS):
            if _is_within(conditions, backward, moves[at], link, near, share, labels[at], last):
                within = share
            else:
                beyond = share
            if within == beyond:
                break
            share = (within + beyond) / 2
        parts.end[at] = within


@step
def _is_within(
    conditions: Conditions,
    backward: bool,
    move: int,
    link: int,
    near: float,
    far: float,
    label: float,
    last: float,
) -> bool:
    if backward:
        near, far, label, last = far, near, -last, -label
    return drive_move(conditions, move, link, label, near, far) <= last
