"""The many names of the columns of trips: those that were driven, and those to route."""

from itertools import product

_FROM = "from pickup origin start source departure depart begin orig src o pu started departed"
_TO = "to dropoff destination end target arrival arrive finish dest dst d do drop ended arrived"
_LON, _LAT = "lon longitude lng long x", "lat latitude y"
_TIME = "at time datetime timestamp ts time_utc datetime_utc timestamp_utc time_local"


def _spellings(*parts: str) -> list[str]:
    """Every choice of one word from each part. A dash is no word."""
    return ["_".join(words) for words in product(*map(str.split, parts))]


def _coordinate(end: str, axis: str) -> list[str]:
    return _spellings(end, "- location centroid station", axis) + _spellings(axis, end)


LOG_ALIASES = {
    "from_lon": _coordinate(_FROM, _LON),
    "from_lat": _coordinate(_FROM, _LAT),
    "to_lon": _coordinate(_TO, _LON),
    "to_lat": _coordinate(_TO, _LAT),
    "depart_at": [*_spellings("- trip tpep lpep", _FROM, f"{_TIME} - date"), "time", "timestamp"],
    "arrive_at": _spellings("- trip tpep lpep", _TO, f"{_TIME} - date"),
    "travel_time_s": _spellings("- trip", "duration time time_in -", "s sec secs seconds"),
    "duration_min": _spellings("- trip", "duration travel_time -", "min mins minutes"),
    "length_m": _spellings("trip driven -", "distance -", "m metres meters"),
    "distance_km": _spellings("- trip driven", "distance length -", "km kilometres kilometers"),
    "distance_miles": _spellings("- trip driven", "distance length -", "miles mi"),
}

TRIP_COLUMNS = (
    *(f"{end}_{part}" for end in ("from", "to") for part in ("lon", "lat", "node")),
    *("depart_at", "arrive_by"),
)
# Beside coordinates, a bare `origin` or `start` is more likely a name than a time.
TRIP_ALIASES = LOG_ALIASES | {
    "depart_at": [*_spellings(_FROM, _TIME), "departure", "depart", "leave_at", "time"],
    "arrive_by": ["deadline"],
}
