"""Finds U-turns that would evade a turn restriction.

A driver who turns round just past a restriction may only go back the way they came. Any other road
that they could take on the way back is either banned, or was open to them on the way out.
"""

from collections.abc import Collection, Iterator
from functools import cache

from tidepath.readers.osm.links import Streets
from tidepath.readers.osm.moves import Moves, Path

# How far past the restriction the rule holds: always, and unless it leaves no route at all.
NEAR_M = 50.0
FAR_M = 150.0

_MOST_LINKS = 8  # on the way out


def find_dodges(
    banned: Collection[Path], streets: Streets, moves: Moves, excused: Collection[int] = ()
) -> set[Path]:
    """The further paths to ban. For those that start on an `excused` link, only within `NEAR_M`.

    `moves` are the allowed ones.
    """
    twin: list[int] = streets.link_twin.tolist()
    length_m: list[float] = streets.roads.link_length_m.tolist()
    following = cache(moves.following)

    def ways_out(last: int, out: Path, left_m: float) -> Iterator[Path]:
        """The drives over two-way streets to a place for turning round."""
        for link in following(last):
            if link == twin[last]:
                yield out
            elif twin[link] >= 0 and length_m[link] <= left_m and len(out) < _MOST_LINKS:
                yield from ways_out(link, (*out, link), left_m - length_m[link])

    dodges: set[Path] = set()
    for start in {path[:length] for path in banned for length in range(1, len(path))}:
        limit_m = NEAR_M if start[0] in excused else FAR_M
        for out in filter(None, ways_out(start[-1], (), limit_m)):
            driven = (*start, *out, twin[out[-1]])
            for back in (twin[link] for link in reversed((start[-1], *out[:-1]))):
                dodges.update((*driven, link) for link in following(driven[-1]) if link != back)
                if back not in following(driven[-1]):
                    break
                driven = (*driven, back)
            if (*start, driven[-1]) in banned:
                dodges.add(driven)
    return dodges
