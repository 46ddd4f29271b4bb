"""The two kinds of item in a gazetteer, and the words that names are searched by."""

import re
import unicodedata
from typing import TYPE_CHECKING, Literal, NamedTuple

if TYPE_CHECKING:
    from shapely import Geometry

Kind = Literal["place", "street", "poi", "address"]

BATCH = 20_000  # entries in memory at a time, while a gazetteer is written

# Settlements, largest first, and the zoom from which each is named on the map.
PLACE_ZOOMS = {
    "city": 4,
    "town": 8,
    "borough": 10,
    "village": 11,
    "suburb": 11,
    "quarter": 13,
    "hamlet": 13,
    "neighbourhood": 14,
}

_WORD = re.compile(r"\d+|[^\W\d_]+")
# Letters that Unicode does not take apart into a plain one and an accent.
_PLAIN = str.maketrans(dict(zip("łøđðħıæœþ", [*"loddhi", "ae", "oe", "th"], strict=True)))


class Entry(NamedTuple):
    name: str  # of an address, its street
    kind: Kind
    lon: float
    lat: float
    detail: str = ""  # such as "pharmacy" or "village"
    number: str = ""  # of a house
    also: str = ""  # its other names
    town: str = ""


class Shape(NamedTuple):
    kind: str  # water, river, park, coastline, unmapped, or a key of `PLACE_ZOOMS`
    geometry: "Geometry"  # in degrees
    name: str = ""


def words(text: str) -> list[str]:
    """Without letter case, accents and punctuation. A number is a word of its own."""
    text = text.casefold()
    if not text.isascii():
        parts = unicodedata.normalize("NFKD", text).casefold().translate(_PLAIN)
        text = "".join(one for one in parts if unicodedata.category(one)[0] != "M")
    return _WORD.findall(text)
