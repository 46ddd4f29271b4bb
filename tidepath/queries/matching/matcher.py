"""Matches many traces at once, as columns."""

from typing import Any, NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, I32, I64, Bools, spans
from tidepath.core.network import Network
from tidepath.errors import LimitError
from tidepath.network.roads import LinkFlag, Roads, distances_m
from tidepath.network.snapping import DEFAULT_BEARING_RANGE, Candidates, Snapper
from tidepath.queries.matching.stands import at_rest
from tidepath.queries.matching.transitions import CANDIDATE, Records, new_search
from tidepath.queries.matching.viterbi import FIX, choose, list_links
from tidepath.search.path import DRIVEN, Driven

DEFAULT_ACCURACY_M = 10.0
WORST_ACCURACY_M = 1000.0

_CANDIDATES = 16
_BEST_ACCURACY_M = 4.0  # a map's centre line is no nearer to the lane than this
_RADIUS_M = (50.0, 1000.0)
_SIGMAS = 4.5
_PRIVATE_COST = 1.5
_U_TURN_AFTER_M = 30.0  # nearer to a junction, a U-turn would only get round its rules
_CLOSE_COST = 3.0  # a candidate within this of the chosen one is a rival
_EFFORT, _EFFORT_PER_FIX = 10_000_000, 400  # in states settled


class Fixes(NamedTuple):
    """GPS fixes, by trace and then by time."""

    lonlat: F64
    time_s: F64  # NaN throughout if unknown
    accuracy_m: F64  # the standard deviation along each axis
    starts: Bools  # the fix is not to be joined to the one before it
    bearing: F64 | float = np.nan
    bearing_range: F64 | float = DEFAULT_BEARING_RANGE
    gaps: Bools | bool = False  # those of `starts` that only a pause made
    skipped: Bools | bool = False  # it lacks the time that others of its trace have

    def where(self, rows: I64) -> "Fixes":
        columns: list[Any] = [one[rows] if isinstance(one, np.ndarray) else one for one in self]
        return Fixes(*columns)


class Matched(NamedTuple):
    """An entry for each matched fix. `driven[first[m]:first[m + 1]]` leads to entry `m`."""

    fix: I64
    starts: Bools  # nothing leads to it
    link: I64
    share: F64
    rivals: I64  # other candidates that were about as likely
    first: I64
    driven: Driven
    near_road: Bools  # for every fix


def match_fixes(network: Network, snapper: Snapper, fixes: Fixes) -> Matched:
    accuracy_m = np.maximum(fixes.accuracy_m, _BEST_ACCURACY_M)
    radius_m = np.clip(_SIGMAS * accuracy_m, *_RADIUS_M)
    lonlat, weight = at_rest(fixes.lonlat, fixes.time_s, accuracy_m, fixes.starts)
    near = snapper.candidates(lonlat, radius_m, _CANDIDATES, fixes.bearing, fixes.bearing_range)
    table = np.zeros(len(accuracy_m), FIX)
    table["time_s"], table["accuracy_m"], table["chosen"] = fixes.time_s, accuracy_m, -1
    table["along_m"][1:] = np.cumsum(distances_m(lonlat[:-1], lonlat[1:]))
    table["first"], table["end"] = near.first[:-1], near.first[1:]
    candidates, search = _candidates(network.roads, near, accuracy_m), new_search(network)
    candidates["misfit"] *= weight[candidates["fix"]]
    first = np.unique([0, *np.flatnonzero(fixes.starts), len(table)])
    if not choose(search, table, candidates, first, _EFFORT + _EFFORT_PER_FIX * len(table)):
        raise LimitError("the fixes are too many and too far apart to match; send a shorter trace")
    fix = np.flatnonzero(table["chosen"] >= 0)
    chosen, first = table["chosen"][fix], np.zeros(len(fix) + 1, np.int64)
    driven = np.zeros(8 * len(fix), DRIVEN)
    while (count := list_links(search, candidates, chosen, first[1:], driven)) > len(driven):
        driven = np.zeros(count, DRIVEN)
    starts = candidates["before"][chosen] < 0
    link = candidates["link"][chosen].astype(np.int64)
    share = np.where(starts, candidates["share"][chosen], driven["end"][first[1:] - 1])
    rivals = _rivals(candidates, table)[fix]
    return Matched(fix, starts, link, share, rivals, first, driven[:count], np.diff(near.first) > 0)


def _candidates(roads: Roads, near: Candidates, accuracy_m: F64) -> Records:
    candidates = np.zeros(len(near.link), CANDIDATE)
    fix = np.repeat(np.arange(len(accuracy_m)), np.diff(near.first))
    candidates["fix"], candidates["link"], candidates["share"] = fix, near.link, near.share
    candidates["cost"], candidates["before"] = np.inf, -1
    if len(roads.link_flags):
        candidates["is_private"] = roads.link_flags[near.link] & LinkFlag.RESTRICTED != 0
    # Normal noise, with the heavier tail that real receivers have.
    sigmas = near.distance_m / accuracy_m[fix]
    misfit = np.where(sigmas < 3, sigmas**2 / 2, 3 * sigmas - 4.5)
    candidates["misfit"] = misfit + _PRIVATE_COST * candidates["is_private"]
    is_clear = near.share * roads.link_length_m[near.link] >= _U_TURN_AFTER_M
    candidates["twin"] = np.where(is_clear & (near.share < 1), _twins(roads, near.segment, fix), -1)
    return candidates


def _twins(roads: Roads, segment: I32, fix: I64) -> I64:
    """The candidate of the same fix on the opposite segment, which is as near and so adjacent."""
    tail, head = roads.segment_tail[segment], roads.segment_head[segment]
    pairs = np.flatnonzero(
        (fix[1:] == fix[:-1]) & (tail[1:] == head[:-1]) & (head[1:] == tail[:-1])
    )
    twin = np.full(len(fix), -1)
    twin[pairs], twin[pairs + 1] = pairs + 1, pairs
    return twin


def _rivals(candidates: Records, table: Records) -> I64:
    matched = table[table["chosen"] >= 0]
    others = candidates[spans(matched["first"], matched["end"])]
    limit = candidates["cost"][table["chosen"][others["fix"]]] + _CLOSE_COST
    return np.bincount(others["fix"][others["cost"] <= limit], minlength=len(table)) - 1
