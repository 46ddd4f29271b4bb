"""Matches the titles in a header to column names and their aliases."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from difflib import get_close_matches

from tidepath.errors import InputError
from tidepath.tables.options import TableOptions

# Best first. Letter case, spaces and punctuation do not count.
ALIASES: Mapping[str, Sequence[str]] = {
    name: spellings.split()
    for name, spellings in {
        "from_node": "from_node_id osm_start_node_id start_node start_node_id source_node from_id "
        "from_osm_id source_id origin_node init_node node_from from source tail origin src u",
        "to_node": "to_node_id osm_end_node_id end_node end_node_id target_node to_id to_osm_id "
        "target_id destination_node term_node node_to to target head destination dest dst v",
        "way_id": "osm_way_id way",
        "lon": "longitude lng long x_coord x",
        "lat": "latitude y_coord y",
        "bearing": "heading course bearing_deg azimuth",
        "polyline": "encoded_polyline",
        "time": "timestamp date_time observed_at recorded_at measured_at data_as_of ts time_utc "
        "timestamp_utc date_time_utc time_local local_time updated_at last_updated date",
        "date": "day",
        "speed_kmh": "speed_kph speed_kmph kmh kph speed_kph_mean speed_kmh_mean",
        "speed_mph": "mph speed_mph_mean",
        "travel_time_s": "travel_time_sec travel_time_seconds duration_s time_s seconds",
        "length_m": "distance_m length_metres length_meters metres meters",
        "depart_s": "departure_s depart_seconds",
        "vehicle": "vehicle_id device_id device trace_id track_id trip_id truck truck_id plate",
    }.items()
}
# Names that say what a column holds but not in which unit, and the columns that they may be.
UNITLESS: Mapping[str, Sequence[str]] = {
    **dict.fromkeys(
        ("speed", "avgspeed", "averagespeed", "meanspeed", "velocity", "maxspeed", "freespeed"),
        ("speed_kmh", "speed_mph"),
    ),
    **dict.fromkeys(("traveltime", "duration"), ("travel_time_s",)),
    **dict.fromkeys(("service", "servicetime", "stoptime", "dwell"), ("stop_min", "stop_s")),
    **dict.fromkeys(("length", "distance"), ("length_m",)),
    **dict.fromkeys(("value", "weight", "cost"), ("travel_time_s", "speed_kmh", "speed_mph")),
}
_TIME_PARTS = ("date", "minute")
_CLOCK_TITLES = ("timeofday", "clock", "hour", "hourofday")  # the time, beside a column of dates
_OTHER_ROAD_NAMES = {"way_id", "lon", "polyline", "sensor"}


def folded(name: str) -> str:
    """A name without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


class Vocabulary:
    """The columns that one kind of table may have, and how to find them in a header."""

    def __init__(
        self, names: Sequence[str], aliases: Mapping[str, Sequence[str]], options: TableOptions
    ) -> None:
        self.names = tuple(dict.fromkeys([*names, *_TIME_PARTS] if "time" in names else names))
        self._options = options
        for name in options.columns:
            if name not in self.names:
                hint = get_close_matches(name, self.names, 1) or self.names
                raise InputError(f"there is no column {name!r} to map; try {', '.join(hint)}")
        self._spellings = {
            name: [folded(one) for one in (name, *aliases.get(name, ()), *ALIASES.get(name, ()))]
            for name in self.names
        }
        self._known = {one for spellings in self._spellings.values() for one in spellings}
        self._known |= {folded(one) for one in options.columns.values() if not one.isdecimal()}
        self._known |= UNITLESS.keys()

    def recognised(self, cells: Sequence[str]) -> int:
        """How many of the cells are names of columns."""
        return len(self._known.intersection(map(folded, cells)))

    def numbered(self) -> dict[str, int]:
        """The positions that the user gave by number."""
        mapping = self._options.columns
        return {
            name: int(column) - 1
            for name, column in mapping.items()
            if re.fullmatch(r"[1-9][0-9]{0,5}", column)
        }

    def positions(self, header: Sequence[str]) -> dict[str, int]:
        """Where each column is. Raises `ValueError` with the cause if that is not clear."""
        titles = [folded(title) for title in header]
        found = self.numbered()
        for name, column in self._options.columns.items():
            if name not in found and folded(column) in titles:
                found[name] = titles.index(folded(column))
            if found.get(name, len(titles)) >= len(titles):
                raise ValueError(f"there is no column {column!r} to read as {name}")
        for name in self.names:
            free = ["" if at in found.values() else title for at, title in enumerate(titles)]
            title = next((one for one in self._spellings[name] if one in free), None)
            if name in found or title is None:
                continue
            found[name] = free.index(title)
            if free.count(title) > 1:
                option = self._options.spell("column", f"{name}={found[name] + 1}")
                raise ValueError(f"two columns are named {header[found[name]]!r}; give {option}")
        return self._in_pairs(found, titles)

    def _in_pairs(self, found: dict[str, int], titles: list[str]) -> dict[str, int]:
        """A date goes with a time of day, and a lone `source` or `v` is no end of a road."""
        clocks = [titles.index(title) for title in _CLOCK_TITLES if title in titles]
        if clocks and "time" in found and titles[found["time"]] == "date":
            found |= {"date": found["time"], "time": clocks[0]}
        ends = found.keys() & {"from_node", "to_node"}
        if len(ends) == 1 and found.keys() & _OTHER_ROAD_NAMES:
            (end,) = ends
            if end not in self._options.columns and "node" not in titles[found[end]]:
                del found[end]
        return found

    def unit_advice(self, titles: Sequence[str], wanted: Sequence[str]) -> str | None:
        """What to tell a user one of whose `titles` would be a wanted column, given a unit."""
        for title in titles:
            if meanings := [name for name in UNITLESS.get(folded(title), ()) if name in wanted]:
                choices = self._options.either("column", *(f"{name}={title}" for name in meanings))
                return f"the column {title!r} has no unit; give {choices}"
        return None
