"""DATEX II situation records: closures, speed limits and delays, and when they hold."""

import math
import operator
from dataclasses import replace
from datetime import time

from tidepath.errors import InputError
from tidepath.network.time.changes import Scope
from tidepath.rules.vehicle import Kind
from tidepath.traffic.formats.datex_places import is_both_ways, places_of
from tidepath.traffic.formats.items import MOST_PERIODS, Context, Item, number, plain_text, speed
from tidepath.traffic.formats.xml_document import (
    Element,
    every,
    first,
    local_name,
    text,
    texts,
    type_of,
)
from tidepath.traffic.live.validity import WEEKDAYS, Period, Validity

_CLOSURES = {"roadClosed", "carriagewayClosures", "closedPermanentlyForTheWinter"}
_BLOCKAGES = {"roadBlocked", "carriagewayBlocked"}
_WEEKS = [f"{nth}WeekOfMonth" for nth in ("first", "second", "third", "fourth", "fifth")]
_MONTHS = (
    *("", "january", "february", "march", "april", "may", "june", "july", "august"),
    *("september", "october", "november", "december"),
)
_CAR_TYPES = {"anyVehicle", "car", "carOrLightVehicle", "passengerCar", "motorVehicle"}
_CAR_SIZES = {  # in metres and tonnes
    "heightCharacteristic": 1.6,
    "widthCharacteristic": 1.8,
    "lengthCharacteristic": 4.5,
    "grossWeightCharacteristic": 2.0,
    "heaviestAxleWeightCharacteristic": 1.0,
    "numberOfAxlesCharacteristic": 2,
}
_TYPES: dict[Kind, set[str]] = {
    "car": _CAR_TYPES,
    "van": {"anyVehicle", "motorVehicle", "van", "lightCommercialVehicle"},
    "truck": {"anyVehicle", "motorVehicle", "lorry", "heavyGoodsVehicle", "heavyVehicle"},
}
_MEASURES = {
    "heightCharacteristic": "height_m",
    "widthCharacteristic": "width_m",
    "lengthCharacteristic": "length_m",
    "grossWeightCharacteristic": "weight_t",
}
_COMPARISONS = {
    "equalTo": operator.eq,
    "greaterThan": operator.gt,
    "greaterThanOrEqualTo": operator.ge,
    "lessThan": operator.lt,
    "lessThanOrEqualTo": operator.le,
}


def fill_situation(context: Context, item: Item, record: Element) -> None:
    """A detour's own route is not the record's place."""
    item.id = record.get("id", "")
    management = text(record, "roadOrCarriagewayOrLaneManagementType")
    comments = [text(one, "value") for one in every(record, "generalPublicComment")]
    item.description = plain_text(
        "; ".join(filter(None, comments)) or management or type_of(record)
    )
    locations = record.iterchildren("{*}locationReference", "{*}groupOfLocations")
    item.places = places_of(location := next(locations, None))
    assert location is not None
    item.both_ways = is_both_ways(location)
    item.validity = _validity(context, record)
    is_closed = management in _CLOSURES or text(record, "trafficConstrictionType") in _BLOCKAGES
    limit_kmh = speed(text(record, "temporarySpeedLimit"), "temporarySpeedLimit")
    delay_s = number(text(record, "delayTimeValue"), "delayTimeValue")
    if is_closed or limit_kmh or delay_s:
        item.remark = _why_not_binding(record)
        vehicles = list(every(record, "forVehiclesWithCharacteristicsOf"))
        if item.remark:
            return
        if not vehicles or any(map(_includes_cars, vehicles)):
            item.closed, item.limit_kmh, item.delay_s = is_closed, limit_kmh, delay_s
        elif is_closed and (scopes := list(filter(None, map(_scope, vehicles)))):
            item.closed_to = scopes
        else:
            told = " ".join(map(str, vehicles[0].itertext()))
            item.remark = f"it binds only some vehicles: {plain_text(told, 80)}"


def _why_not_binding(record: Element) -> str:
    situation = record.getparent()
    header = None if situation is None else situation.find("{*}headerInformation")
    if header is not None and text(header, "informationStatus") not in ("", "real"):
        return "it is a test or an exercise"
    life = first(record, "lifeCycleManagement")
    is_over = life is not None and "true" in texts(life, "end", "cancel")
    if is_over or text(record, "validityStatus") == "suspended":
        return "it is suspended, ended or cancelled"
    if text(record, "probabilityOfOccurrence") == "riskOf":
        return "it is only a risk"
    return ""


def _scope(vehicles: Element) -> Scope | None:
    """None if a request cannot tell whether its vehicle is among them."""
    types = set(texts(vehicles, "vehicleType")) or _CAR_TYPES
    kinds = [kind for kind, names in _TYPES.items() if names & types]
    above, hazmat = {}, False
    for one in vehicles.iterchildren("{*}*"):
        name, sign = local_name(one), text(one, "comparisonOperator")
        if (
            name in _MEASURES
            and sign.startswith("greaterThan")
            and (size := _size(one)) is not None
        ):
            above[_MEASURES[name]] = size if sign == "greaterThan" else math.nextafter(size, 0)
        elif name == "loadType" and one.text == "hazardousMaterials":
            hazmat = True
        elif name != "vehicleType":
            return None
    return Scope(kinds, above, hazmat) if kinds else None


def _size(characteristic: Element) -> float | None:
    values = [one.text or "" for one in characteristic if (one.text or "").strip()[:1].isdigit()]
    return float(values[0]) if values else None


def _includes_cars(vehicles: Element) -> bool:
    """Any of the types will do, and all the other characteristics must hold."""
    if (types := texts(vehicles, "vehicleType")) and _CAR_TYPES.isdisjoint(types):
        return False
    for one in vehicles.iterchildren("{*}*"):
        if (name := local_name(one)) == "vehicleType":
            continue
        compare = _COMPARISONS.get(text(one, "comparisonOperator"))
        size = _size(one)
        if not (
            name in _CAR_SIZES and compare and size is not None and compare(_CAR_SIZES[name], size)
        ):
            return False
    return True


def _validity(context: Context, record: Element) -> Validity:
    start_s = context.time(text(record, "overallStartTime"), "overallStartTime", -math.inf)
    end_s = context.time(text(record, "overallEndTime"), "overallEndTime", math.inf)
    periods, exceptions = (
        [period for one in every(record, name) for period in _periods(context, one)]
        for name in ("validPeriod", "exceptionPeriod")
    )
    if sum(len(one.hours) or 1 for one in periods + exceptions) > MOST_PERIODS:
        raise InputError(f"it has over {MOST_PERIODS} periods")
    has_passed = end_s < (context.published_s or -math.inf)
    if text(record, "overrunning") == "true" or (
        has_passed and text(record, "validityStatus") == "active"
    ):
        end_s = math.inf  # it holds until it leaves the feed
        if periods:
            last = max(periods, key=lambda period: period.end_s)
            periods.append(replace(last, end_s=math.inf))
    return Validity(start_s, end_s, tuple(periods), tuple(exceptions))


def _periods(context: Context, period: Element) -> list[Period]:
    if first(period, "recurringSpecialDay") is not None:
        raise InputError("it depends on special days, such as holidays, which are not read")
    hours = tuple(
        (_clock(text(one, "startTimeOfPeriod")), _clock(text(one, "endTimeOfPeriod")))
        for one in every(period, "recurringTimePeriodOfDay")
    )
    whole = Period(
        context.time(text(period, "startOfPeriod"), "startOfPeriod", -math.inf),
        context.time(text(period, "endOfPeriod"), "endOfPeriod", math.inf),
        hours,
    )
    return [
        replace(
            whole,
            weekdays=frozenset(map(WEEKDAYS.index, texts(days, "applicableDay"))),
            weeks=frozenset(map(_WEEKS.index, texts(days, "applicableWeek"))),
            months=frozenset(map(_MONTHS.index, texts(days, "applicableMonth"))),
        )
        for days in every(period, "recurringDayWeekMonthPeriod")
    ] or [whole]


def _clock(given: str) -> time:
    try:
        return time.fromisoformat("00" + given[2:] if given.startswith("24:00") else given)
    except ValueError:
        raise InputError(f"the time of day {plain_text(given, 40)!r} is not HH:MM:SS") from None
