"""`Item`, the record that every format is read into, and what the readers share."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar
from zoneinfo import ZoneInfo

from tidepath.errors import BadTimeError, InputError, LimitError
from tidepath.network.time.changes import Scope
from tidepath.referencing.places import Place
from tidepath.times import parse_time
from tidepath.traffic.live.validity import Validity

FASTEST_KMH = 250  # a detector that says more is at fault
NO_DATA = "no data: it has no speed or travel time above 0"
MOST_PERIODS = 400  # of an item

_ALWAYS = Validity()

Record = TypeVar("Record")


class Part(NamedTuple):
    """A length of an item's place that has traffic of its own."""

    length_m: float
    speed_kmh: float | None
    closed: bool


@dataclass(slots=True)
class Item:
    """One record of a feed. It is a measurement, an incident, or neither."""

    id: str = ""
    places: Sequence[Place] = ()  # stretches that all count
    both_ways: bool = False
    description: str = ""
    fault: str = ""  # why it cannot be used
    remark: str = ""  # why it has no effect, where one might be expected

    speed_kmh: float | None = None
    travel_time_s: float | None = None
    time_s: float | None = None
    is_forecast: bool = False
    parts: Sequence[Part] = ()  # in place of the speed and `closed`

    closed: bool = False
    closed_to: Sequence[Scope] = ()  # where it is not closed to a plain car
    limit_kmh: float | None = None
    delay_s: float | None = None  # on top of free flow
    validity: Validity = _ALWAYS


class Site(NamedTuple):
    """Where a DATEX II site measures."""

    places: Sequence[Place]
    indexes: frozenset[str] | None  # of its values for all vehicles; None if the table does not say
    fault: str = ""


@dataclass
class SiteTable:
    sites: dict[str, Site] = field(default_factory=dict)
    version: str = ""


@dataclass
class Context:
    """What a reader is told, and what it finds out about the whole while its items are taken."""

    zone: ZoneInfo
    columns: Mapping[str, str] = field(default_factory=dict)
    sites: SiteTable | None = None

    format: str = ""
    is_snapshot: bool = False  # it lists all of the feed's incidents
    published_s: float | None = None
    new_sites: SiteTable | None = None  # if it is a site table
    sites_version: str | None = None  # if its items need one

    def time(self, value: Any, name: str, default: float) -> float:
        if value is None or value == "":
            return default
        try:
            return parse_time(value, self.zone, name)
        except BadTimeError:
            if isinstance(value, str) and value[:4].isdigit() and value[4:5] == "-":
                if value[:4] >= "2099" and default == math.inf:  # a way to say that there is no end
                    return default
                if value[:4] <= "1970" and default == -math.inf:
                    return default
            raise

    def moment(self, value: Any, name: str) -> float | None:
        return None if value is None or value == "" else self.time(value, name, 0.0)

    def span(self, fields: Mapping[str, Any], start: str, end: str) -> Validity:
        return Validity(
            self.time(fields.get(start), start, -math.inf),
            self.time(fields.get(end), end, math.inf),
        )


def each_item(records: Iterable[Record], fill: Callable[[Item, Record], None]) -> Iterator[Item]:
    """A record that cannot be read becomes an item with a fault, and the rest go on."""
    for record in records:
        item = Item()
        try:
            fill(item, record)
        except LimitError:
            raise
        except InputError as error:
            item.fault = str(error)
        except KeyError as error:
            item.fault = f"it lacks {plain_text(str(error), 60)}"
        except (TypeError, ValueError, AttributeError, IndexError, OverflowError):
            item.fault = "one of its fields is not of the type that the format prescribes"
        yield item


def number(value: Any, name: str) -> float | None:
    if value is None or value == "":
        return None
    try:
        if math.isfinite(found := float(value)) and not isinstance(value, bool):
            return found
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name} {plain_text(value, 40)!r} is not a number")


def speed(value: Any, name: str, kmh_per_unit: float = 1.0) -> float | None:
    """In km/h. None for 0, -1 and the like, by which detectors mean that they have no data."""
    kmh = (number(value, name) or 0.0) * kmh_per_unit
    return max(kmh, 0.1) if 0 < kmh <= FASTEST_KMH else None


def plain_text(value: Any, most: int = 500) -> str:
    """One line that is valid Unicode."""
    text = "" if value is None else str(value)[: 4 * most]
    return " ".join(text.encode(errors="replace").decode().replace("\0", "").split())[:most]


def latitude_first(text: str) -> list[tuple[float, float]]:
    """Rows of (lon, lat) for text such as `52.5 13.4 52.6 13.4`."""
    try:
        values = list(map(float, text.replace(",", " ").split()))
        return list(zip(values[1::2], values[::2], strict=True))
    except ValueError:
        raise InputError("the coordinates are not pairs of numbers") from None
