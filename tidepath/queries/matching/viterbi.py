"""Viterbi's algorithm: the likeliest candidate for each fix, and the links between them.

The hidden Markov model follows Newson and Krumm, "Hidden Markov Map Matching Through Noise and
Sparseness". Each candidate keeps the turn state of the best way to it, so that a restriction holds
however many fixes lie along it.
"""

import numpy as np

from tidepath.compiled.arrays import I64
from tidepath.compiled.jit import loop, step
from tidepath.queries.matching.transitions import (
    Records,
    Search,
    link_cost,
    offer,
    reach,
    restart,
    spread,
)

# Its candidates are `first:end`, of which the model picks `chosen`, or none: -1.
FIX = np.dtype(
    [(name, np.float64) for name in ("time_s", "along_m", "accuracy_m")]
    + [(name, np.int64) for name in ("first", "end", "chosen")]
)

MOST_MISSES = 4  # fixes in a row that may be left out before a trace is split
_OUTLIER_COST, _OUTLIER_COST_PER_S = 12.0, 0.3
_U_TURN_COST = 12.0
_TOP_SPEED_MS = 60.0
_DETOUR, _DETOUR_M = 3.0, 2000.0  # the longest drive, over the straight line between two fixes


@loop
def choose(search: Search, fixes: Records, candidates: Records, first: I64, effort: int) -> bool:
    """Fill in `chosen` for each trace `first[t]:first[t + 1]`; False past `effort` states."""
    for trace in range(len(first) - 1):
        start = first[trace]
        while start < first[trace + 1]:
            start = _follow(search, fixes, candidates, start, first[trace + 1], effort) + 1
            if search.counters[0].settled > effort:
                return False
    return True


@loop
def _follow(
    search: Search, fixes: Records, candidates: Records, start: int, end: int, effort: int
) -> int:
    """Match fixes from `start` for as long as roads join them, and return the last one."""
    if fixes[start].first == fixes[start].end:
        return start
    for at in range(fixes[start].first, fixes[start].end):
        candidate = candidates[at]
        candidate.cost, candidate.state = candidate.misfit, search.link_state[candidate.link]
    earlier, last = -1, start
    for fix in range(start + 1, end):
        if fix - last > MOST_MISSES + 1 or search.counters[0].settled > effort:
            break
        if fixes[fix].first == fixes[fix].end:
            continue
        restart(search)
        _leave_fix(search, fixes, candidates, last, fix, 0.0)
        if earlier >= 0 and not np.isnan(fixes[fix].time_s):
            elapsed_s = fixes[fix].time_s - fixes[earlier].time_s
            outlier = _OUTLIER_COST + _OUTLIER_COST_PER_S * elapsed_s
            _leave_fix(search, fixes, candidates, earlier, fix, outlier)
        spread(search, candidates[fixes[fix].first : fixes[fix].end], -1)
        if search.counters[0].best < np.inf:
            earlier, last = last, fix
    _trace_back(fixes, candidates, last)
    return last


@loop
def _leave_fix(
    search: Search, fixes: Records, candidates: Records, source: int, target: int, extra: float
) -> None:
    one, other = fixes[source], fixes[target]
    variance = one.accuracy_m**2 + other.accuracy_m**2
    most_m = _DETOUR * (other.along_m - one.along_m) + _DETOUR_M
    if not np.isnan(other.time_s):
        most_m = min(most_m, _TOP_SPEED_MS * (other.time_s - one.time_s) + 5 * variance**0.5)
    for before in range(one.first, one.end):
        for turned in (False, True):
            if candidates[before].cost == np.inf or (turned and candidates[before].twin < 0):
                continue
            link, share, state = _facing(search, candidates, before, turned)
            cost = candidates[before].cost + extra + turned * _U_TURN_COST
            whole, length_m = link_cost(search, link), search.link_length_m[link]
            left_m = most_m - (1 - share) * length_m
            reach(search, state, cost + (1 - share) * whole, left_m, before, turned, -1)
            for at in range(other.first, other.end):
                ahead = candidates[at].share - share
                if candidates[at].link == link and ahead**2 * length_m**2 <= most_m**2:
                    # Only noise makes a vehicle seem to roll back.
                    noise = min(ahead * length_m, 0) ** 2 / (2 * variance)
                    if noise <= _OUTLIER_COST:
                        stayed = cost + abs(ahead) * whole + noise
                        offer(search, candidates[at], stayed, state, before, turned, -1)


@step
def _facing(search: Search, candidates: Records, at: int, turned: bool) -> tuple[int, float, int]:
    """The link, the share and the state in which a vehicle leaves a candidate."""
    candidate = candidates[candidates[at].twin if turned else at]
    state = search.link_state[candidate.link] if turned else candidate.state
    return candidate.link, candidate.share, state


@step
def _trace_back(fixes: Records, candidates: Records, last: int) -> None:
    best = fixes[last].first
    for at in range(fixes[last].first, fixes[last].end):
        best = at if candidates[at].cost < candidates[best].cost else best
    while best >= 0 and (candidates[best].fix < last or candidates[best].before >= 0):
        fixes[candidates[best].fix].chosen = best
        best = candidates[best].before


@loop
def list_links(search: Search, candidates: Records, chosen: I64, end: I64, out: Records) -> int:
    """Write the links that lead to each chosen candidate, up to row `end[c]`, and count them.

    Counts on where `out` is full. No position lies behind the one before it.
    """
    count, lead = 0, 0.0  # the share by which the vehicle is held ahead of its candidate
    for at in range(len(chosen)):
        candidate = candidates[chosen[at]]
        if candidate.before < 0:
            end[at], lead = count, 0.0
            continue
        link, share, state = _facing(search, candidates, candidate.before, candidate.turned)
        start = min(max(share - lead if candidate.turned else share + lead, 0.0), 1.0)
        if candidate.move < 0:
            count = _write(out, count, link, start, max(start, candidate.share), 0.0)
            lead = max(start - candidate.share, 0.0)
        else:
            count = _write(out, count, link, start, 1.0, 0.0)
            count = _write_between(search, candidates[:0], state, candidate.move, out, count)
            delay_s = search.move_delay_s[candidate.move]
            count, lead = _write(out, count, candidate.link, 0.0, candidate.share, delay_s), 0.0
        end[at] = count
    return count


@loop
def _write_between(
    search: Search, none: Records, state: int, last_move: int, out: Records, count: int
) -> int:
    """The whole links from a state to the start of a move. Searching again saves storing them."""
    goal = search.move_tail[last_move]
    restart(search)
    reach(search, state, 0.0, np.inf, -1, False, -1)
    spread(search, none, goal)
    move = search.labels[goal].move
    while move >= 0:
        count, move = count + 1, search.labels[search.move_tail[move]].move
    row, move = count - 1, search.labels[goal].move
    while move >= 0:
        _write(out, row, search.move_link[move], 0.0, 1.0, search.move_delay_s[move])
        row, move = row - 1, search.labels[search.move_tail[move]].move
    return count


@step
def _write(out: Records, at: int, link: int, start: float, end: float, delay_s: float) -> int:
    if at < len(out):
        out[at].link, out[at].start, out[at].end, out[at].delay_s = link, start, end, delay_s
    return at + 1
