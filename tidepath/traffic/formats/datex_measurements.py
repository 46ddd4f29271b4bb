"""DATEX II measured data, the table of its sites, and elaborated data, which has its own places."""

from collections.abc import Sequence
from functools import lru_cache

from tidepath.errors import InputError
from tidepath.referencing.places import Place, Spot
from tidepath.traffic.formats.datex_places import places_of
from tidepath.traffic.formats.items import (
    FASTEST_KMH,
    NO_DATA,
    Context,
    Item,
    Site,
    SiteTable,
    number,
    plain_text,
)
from tidepath.traffic.formats.xml_document import Element, every, first, text, texts

NO_SITE_TABLE = "measured data has no places without its site table"

_VALUES = ("{*}averageVehicleSpeed", "{*}travelTime")


def fill_site(table: SiteTable, item: Item, record: Element) -> None:
    item.id = record.get("id", "")
    listed = list(record.iterchildren("{*}measurementSpecificCharacteristics"))
    indexes = frozenset(one.get("index", "") for one in listed if _is_for_all_vehicles(one))
    try:
        location = first(record, "measurementSiteLocation")
        item.places = _whole_links(places_of(location, text(record, "measurementSide")))
    except InputError as error:
        item.fault = str(error)
    table.sites[item.id] = Site(item.places, _shared(indexes) if listed else None, item.fault)


def fill_measured(context: Context, item: Item, record: Element) -> None:
    site = None
    for reference in record.iterchildren("{*}measurementSiteReference"):
        item.id = reference.get("id", "")
        site = context.sites.sites.get(item.id) if context.sites else None
    if site is None:
        item.fault = (
            f"the site table lacks {plain_text(item.id, 60)!r}" if context.sites else NO_SITE_TABLE
        )
        return
    item.places, item.fault = site.places, site.fault
    for default in record.iterchildren("{*}measurementTimeDefault"):
        given = text(default, "timeValue") if len(default) else default.text
        item.time_s = context.moment(given, "measurementTimeDefault")
    _fill_values(item, record, site.indexes)


def fill_elaborated(context: Context, item: Item, record: Element) -> None:
    location = first(record, "pertinentLocation")
    reference = None if location is None else first(location, "predefinedLocationReference")
    if reference is not None:
        item.id, context.sites_version = reference.get("id", ""), context.sites_version or ""
        if not context.sites or item.id not in context.sites.sites:
            raise InputError("its predefined location is not in the site table")
        item.places = context.sites.sites[item.id].places
    else:
        item.places = _whole_links(places_of(location))
    given = text(record, "timeValue") or text(record, "measurementOrCalculationTime")
    item.time_s = context.moment(given, "measurementOrCalculationTime") or context.published_s
    item.is_forecast = "true" in (text(record, "forecast"), record.get("forecast"))
    if _is_for_all_vehicles(record):
        _fill_values(item, record, None)
    else:
        item.remark = "it measures only some vehicles"


def fill_predefined(table: SiteTable, item: Item, record: Element) -> None:
    item.id, item.places = record.get("id", ""), _whole_links(places_of(record))
    table.sites[item.id] = Site(item.places, None)


def _fill_values(item: Item, record: Element, indexes: frozenset[str] | None) -> None:
    """The lanes' speeds are averaged by pace, each weighing as many vehicles as it saw."""
    vehicles = hours_per_km = 0.0
    times_s = []
    for value in record.iter(*_VALUES):
        if (seen := value.get("numberOfInputValuesUsed")) == "0":
            continue
        holder = _holder(value, record)
        if holder is None or (indexes is not None and holder.get("index") not in indexes):
            continue
        given = {str(one.tag).rpartition("}")[2]: one.text for one in value}
        if given.get("dataError") == "true":
            continue
        if 0 < (kmh := number(given.get("speed"), "speed") or 0) <= FASTEST_KMH:
            weight = max(number(seen, "numberOfInputValuesUsed") or 1, 1)
            vehicles, hours_per_km = vehicles + weight, hours_per_km + weight / max(kmh, 0.1)
        elif (seconds := number(given.get("duration"), "duration") or 0) > 0:
            times_s.append(seconds)
    if vehicles:
        item.speed_kmh = vehicles / hours_per_km
    elif times_s:
        item.travel_time_s = sum(times_s) / len(times_s)
    else:
        item.fault = item.fault or NO_DATA


def _holder(value: Element, record: Element) -> Element | None:
    """The record's child that holds a value; None for a reference value in an extension."""
    holder = value.getparent()
    if holder is None or not str(holder.tag).endswith("basicData"):
        return None
    while (parent := holder.getparent()) is not record and parent is not None:
        holder = parent
    return holder


def _is_for_all_vehicles(element: Element) -> bool:
    return all(
        len(vehicles) == 0 or "anyVehicle" in texts(vehicles, "vehicleType")
        for vehicles in every(
            element, "specificVehicleCharacteristics", "forVehiclesWithCharacteristicsOf"
        )
    ) and text(element, "vehicleType") in ("", "anyVehicle", "car")


def _whole_links(places: Sequence[Place]) -> list[Place]:
    return [one._replace(whole_link=True) if isinstance(one, Spot) else one for one in places]


@lru_cache(1024)
def _shared(indexes: frozenset[str]) -> frozenset[str]:
    """One copy for the many sites that are laid out alike."""
    return indexes
