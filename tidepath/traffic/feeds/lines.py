"""Reads the lines by which feeds name roads: encoded polylines, and lists of coordinates."""

import re
from collections.abc import Sequence

import numpy as np

from tidepath.compiled.arrays import F64, U8, offsets
from tidepath.compiled.jit import loop
from tidepath.errors import LimitError
from tidepath.network.roads import distances_m
from tidepath.referencing.line_matching import Lines

LONGEST_STEP_M = 20_000
MOST_CHARACTERS = 20_000_000  # of all lines that are read together

_CUT, _JUMP = "is cut or corrupt", f"is corrupt: it jumps by over {LONGEST_STEP_M // 1000} km"
_DIGIT = re.compile(r"\d")  # which no encoded polyline has
_SEPARATORS = re.compile(r"[\s,;|()\[\]]+")


def read_lines(texts: Sequence[str], near: F64) -> Lines:
    """Of five or six digits, and of lon,lat or lat,lon, a line means what lies closer to `near`."""
    if sum(map(len, texts)) > MOST_CHARACTERS:
        raise LimitError(f"the polylines have over {MOST_CHARACTERS:,} characters; send fewer")
    is_listed = np.array([bool(_DIGIT.search(text)) for text in texts], np.bool_)
    read = zip(texts, is_listed, strict=True)
    lines = [_listed(text) if listed else decode_polyline(text) for text, listed in read]
    counts = np.array([len(line) for line in lines], np.int64)
    lonlat = np.concatenate([np.empty((0, 2)), *lines])
    owners = np.repeat(np.arange(len(lines)), counts)
    other = np.where(is_listed[owners, None], lonlat[:, ::-1], lonlat / 10)
    starts = offsets(counts)[owners]
    miss, other_miss = (np.abs(points[starts] - near).sum(axis=1) for points in (lonlat, other))
    lonlat = np.where((other_miss < miss)[:, None], other, lonlat)

    is_wild = ~((np.abs(lonlat[:, 0]) <= 180) & (np.abs(lonlat[:, 1]) <= 90))
    lonlat[is_wild] = 0
    is_wild[1:] |= (distances_m(lonlat[:-1], lonlat[1:]) > LONGEST_STEP_M) & (np.diff(owners) == 0)
    faults = dict.fromkeys(owners[is_wild].tolist(), _JUMP)
    faults |= dict.fromkeys(np.flatnonzero(counts < 2).tolist(), _CUT)
    counts[list(faults)] = 0
    return Lines(offsets(counts), lonlat[counts[owners] > 0], faults)


def _listed(text: str) -> F64:
    words = _SEPARATORS.split(text.upper().removeprefix("LINESTRING"))
    try:
        return np.clip([float(word) for word in words if word], -999, 999).reshape(-1, 2)
    except ValueError:
        return np.empty((0, 2))


def decode_polyline(text: str) -> F64:
    """Rows of (lon, lat), read as of five digits; none if the text is corrupt."""
    codes = np.frombuffer(bytearray(text, "ascii", "backslashreplace"), np.uint8)
    lonlat = np.empty((len(codes) // 2 + 1, 2))
    return lonlat[: _decode(codes, lonlat)]


@loop
def _decode(codes: U8, lonlat: F64) -> int:
    """Google's format, read as of five digits. Returns the points, or 0 for anything else."""
    values = bits = shift = 0
    for code in codes:
        if not 63 <= code <= 126 or shift > 30:
            return 0
        bits |= ((code - 63) & 31) << shift
        shift += 5
        if code - 63 < 32:
            row, axis = values // 2, 1 - values % 2
            change = ~(bits >> 1) if bits & 1 else bits >> 1
            lonlat[row, axis] = change / 1e5 + (lonlat[row - 1, axis] if row > 0 else 0.0)
            values, bits, shift = values + 1, 0, 0
    return values // 2 if shift == 0 and values % 2 == 0 else 0
