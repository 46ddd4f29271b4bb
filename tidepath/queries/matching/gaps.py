"""Matches across the gaps of a trace that a drive explains, and splits it at the others."""

from contextlib import suppress

import numpy as np

from tidepath.compiled.arrays import F64, Bools
from tidepath.core.network import Network
from tidepath.errors import LimitError
from tidepath.network.roads import LinkFlag, Roads, distances_m
from tidepath.network.snapping import Snapper
from tidepath.queries.matching.matcher import Fixes, Matched, match_fixes
from tidepath.queries.matching.viterbi import MOST_MISSES

# A drive explains a gap of up to this many times its free-flow time, and a minute for a red light.
_SLOWEST, _SLOWEST_IN_TUNNEL, _WAIT_S = 3.0, 10.0, 60.0
_LONGEST_S, _LONGEST_IN_TUNNEL_S = 900.0, 3600.0
_CRAWL_MS = 0.3  # as the crow flies; no drive is sought for a slower gap
_OFF_ROAD_M = 500.0  # as round a car park that the map lacks


def match_across_gaps(network: Network, snapper: Snapper, fixes: Fixes) -> Matched:
    """As `match_fixes`, but a trace goes on at those of `fixes.gaps` that a drive explains.

    Many fixes in a row with no road near them are a gap too, unless they stay within a short way.
    """
    matched = _across_pauses(network, snapper, fixes)
    kept = np.flatnonzero(matched.near_road)
    is_many = np.diff(kept, prepend=kept[:1]) > MOST_MISSES + 1
    if not is_many.any():
        return matched
    along_m = np.append(0, np.cumsum(distances_m(fixes.lonlat[:-1], fixes.lonlat[1:])))[kept]
    strays = is_many & (np.diff(along_m, prepend=0) > _OFF_ROAD_M)
    starts, splits = (
        np.diff(np.cumsum(marks)[kept], prepend=-1) > 0
        for marks in (fixes.starts, fixes.starts & ~np.asarray(fixes.gaps))
    )
    on_road = fixes.where(kept)._replace(starts=starts | strays, gaps=(starts | strays) & ~splits)
    again = _across_pauses(network, snapper, on_road)
    return again._replace(fix=kept[again.fix], near_road=matched.near_road)


def _across_pauses(network: Network, snapper: Snapper, fixes: Fixes) -> Matched:
    pause_s = np.diff(fixes.time_s, prepend=np.nan)
    line_m = np.append(0, distances_m(fixes.lonlat[:-1], fixes.lonlat[1:]))
    tried = fixes.gaps & (pause_s <= _LONGEST_IN_TUNNEL_S) & (line_m >= _CRAWL_MS * pause_s)
    if not tried.any():
        return match_fixes(network, snapper, fixes)
    with suppress(LimitError):
        matched = match_fixes(network, snapper, fixes._replace(starts=fixes.starts & ~tried))
        # A gap counts for the first matched fix after it, whose drive leads across it.
        entry = matched.fix.searchsorted(np.arange(len(tried)))
        explained = np.append(_is_explained(network.roads, matched, fixes.time_s), True)[entry]
        if explained[tried].all():
            return matched
        fixes = fixes._replace(starts=fixes.starts & ~(tried & explained))
    return match_fixes(network, snapper, fixes)


def _is_explained(roads: Roads, matched: Matched, time_s: F64) -> Bools:
    """For each matched fix, whether the drive to it accounts for the time that passed."""
    driven, count = matched.driven, len(matched.fix)
    entry = np.repeat(np.arange(count), np.diff(matched.first))
    row_s = (driven["end"] - driven["start"]) * roads.link_floor_s[driven["link"]]
    drive_s = np.bincount(entry, row_s + driven["delay_s"], count)
    tunnel_s = np.zeros(count)
    if len(roads.link_flags):
        is_tunnel = roads.link_flags[driven["link"]] & LinkFlag.TUNNEL != 0
        tunnel_s += np.bincount(entry, row_s * is_tunnel, count)
    most_s = _WAIT_S + np.minimum(_SLOWEST * (drive_s - tunnel_s), _LONGEST_S)
    most_s += _SLOWEST_IN_TUNNEL * tunnel_s
    return np.asarray(matched.starts | (np.diff(time_s[matched.fix], prepend=np.nan) <= most_s))
