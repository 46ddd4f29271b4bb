"""Finds streets, addresses, places and named points by the first letters of their words."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from tidepath.errors import InputError, LimitError
from tidepath.gazetteer.items import Kind, words
from tidepath.gazetteer.store import Gazetteer, cell_word
from tidepath.network.roads import distances_m

MOST_RESULTS = 50

_MOST_CHARACTERS, _MOST_WORDS = 200, 16
_MOST_CANDIDATES = 20_000  # the most important matches; and as many again from around `near`
_SHORTEST_WITH_TYPO = 4
_MOST_SPELLINGS = 40
_SAME_M = 150  # results of one name and kind within this are one thing

Point = tuple[float, float]


@dataclass(frozen=True)
class SearchResult:
    name: str
    kind: Kind
    location: Point
    detail: str  # of a place or a named point, such as "village" or "pharmacy"
    town: str
    distance_m: float | None  # from `near`, in a straight line


def search(gazetteer: Gazetteer, text: str, near: Point | None, count: int) -> list[SearchResult]:
    """See `Router.search`."""
    if not 1 <= count <= MOST_RESULTS:
        raise InputError(f"count must be from 1 to {MOST_RESULTS}, not {count}")
    if len(text) > _MOST_CHARACTERS or len(asked := words(text)) > _MOST_WORDS:
        raise LimitError(f"q has {_MOST_CHARACTERS} characters and {_MOST_WORDS} words at most")
    if near and not (abs(near[0]) <= 180 and abs(near[1]) <= 90):
        raise InputError(f"near, {near[0]},{near[1]}, is not on the globe; the order is lon,lat")
    if not text.strip():
        raise InputError("q is empty; give a part of a name")
    results: list[SearchResult] = []
    # A house that the map lacks, or a postcode, leaves the street to be found.
    for tried in filter(None, [asked, [word for word in asked if not word.isdecimal()]]):
        for match, key in _matches(gazetteer, tried):
            for result in _ranked(gazetteer, match, key, near, 3 * count):
                if not any(_is_same(result, other) for other in results):
                    results.append(result)
            if len(results) >= count:
                break
        if results:
            break
    return results[:count]


def _matches(gazetteer: Gazetteer, asked: list[str]) -> Iterator[tuple[str, str]]:
    """Queries of the index from strict to forgiving, each with the key of an exact name."""
    key = " ".join(sorted(asked))
    terms = [f'"{word}"' + "*" * (not word.isdecimal()) for word in asked]
    numbers = " OR ".join(f'"{word}"' for word in asked if word.isdecimal())

    def queries(terms: list[str]) -> Iterator[tuple[str, str]]:
        every, some = " AND ".join(terms), " OR ".join(terms)
        for town in ("", " town"):
            query = f"({{name{town}}}: ({every}) AND name: ({some}))"
            if numbers:
                query += f" OR ({{house number{town}}}: ({every}) AND number: ({numbers}))"
            yield query, key

    yield from queries(terms)
    slips = [_spellings(gazetteer, word) for word in asked]
    if any(slips):
        choices = zip(terms, slips, strict=True)
        key = " ".join(
            sorted(_corrected(gazetteer, *pair) for pair in zip(asked, slips, strict=True))
        )
        yield from queries(
            [
                " OR ".join([term, *(f'"{one}"*' for one in others)]).join("()")
                for term, others in choices
            ]
        )


def _spellings(gazetteer: Gazetteer, word: str) -> list[str]:
    """The starts of known words with one letter more, less, changed or swapped."""
    if len(word) < _SHORTEST_WITH_TYPO or word.isdecimal():
        return []
    found: dict[str, None] = {}
    for at in reversed(range(len(word))):
        head, tail = word[:at], word[at + 1 :]
        swapped = head + tail[:1] + word[at] + tail[1:]
        for pattern in (swapped, f"{head}?{word[at:]}", f"{head}?{tail}", head + tail):
            rows = gazetteer.select(
                "SELECT DISTINCT substr(word, 1, ?) FROM words WHERE word GLOB ? LIMIT ?",
                (len(pattern), f"{pattern}*", _MOST_SPELLINGS),
            )
            found |= dict.fromkeys(start for [start] in rows if not start.startswith(word))
    # Nearly any word is a slip away from a start that lacks its last letter, so those come last.
    return sorted(found, key=lambda start: start.startswith(word[:-1]))[:_MOST_SPELLINGS]


def _corrected(gazetteer: Gazetteer, word: str, spellings: list[str]) -> str:
    """The first that is a whole word."""
    is_known = "SELECT 1 FROM words WHERE word = ?"
    return next((one for one in (word, *spellings) if gazetteer.select(is_known, [one])), word)


def _ranked(
    gazetteer: Gazetteer, match: str, key: str, near: Point | None, count: int
) -> Iterator[SearchResult]:
    """Exact names first, then the nearest, or else the most important."""
    candidates = f"SELECT * FROM (SELECT rowid FROM names(?) LIMIT {_MOST_CANDIDATES})"
    order, values = "id", list[object]([match, key])
    if near:
        lon, lat = near
        cells = (cell_word(lon + x, lat + y) for x, y in product((-0.1, 0, 0.1), repeat=2))
        candidates += f" UNION {candidates}"
        order = "(lon - ?) * (lon - ?) * ? + (lat - ?) * (lat - ?), id"
        values.insert(1, f"({match}) AND cell: ({' OR '.join(cells)})")
        values += [lon, lon, math.cos(math.radians(lat)) ** 2, lat, lat]
    rows = gazetteer.select(
        f"SELECT name, kind, lon, lat, detail, town FROM entries WHERE id IN ({candidates}) "
        f"ORDER BY key != ?, {order} LIMIT {count}",
        values,
    )
    for name, kind, lon, lat, detail, town in rows:
        metres = near and round(_apart_m(near, (lon, lat)), 1)
        yield SearchResult(name, kind, (lon, lat), detail, town, metres)


def _is_same(one: SearchResult, other: SearchResult) -> bool:
    is_alike = (one.name, one.kind) == (other.name, other.kind)
    return is_alike and _apart_m(one.location, other.location) < _SAME_M


def _apart_m(one: Point, other: Point) -> float:
    return float(distances_m(np.array(one), np.array(other)))
