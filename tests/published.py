"""Small feeds in each published format, written from the formats' documentation."""

import json
from datetime import UTC, datetime
from functools import partial

import openlr

from tests.live import NOW
from tidepath.tables.reader import TableOptions
from tidepath.traffic.feeds.published import FeedReader
from tidepath.traffic.formats.detect import Page

XSI = 'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"'
CLOSED = "<roadOrCarriagewayOrLaneManagementType>roadClosed</roadOrCarriagewayOrLaneManagementType>"


def iso(ahead_s=0):
    return datetime.fromtimestamp(NOW + ahead_s, UTC).isoformat()


def lat_lon(line):
    return " ".join(f"{lat} {lon}" for lon, lat in line)


def datex(kind, content):
    return (
        f'<?xml version="1.0"?><d2LogicalModel xmlns="http://datex2.eu/schema/2/2_0" {XSI}>'
        f'<payloadPublication xsi:type="{kind}Publication"><publicationTime>{iso()}'
        f"</publicationTime>{content}</payloadPublication></d2LogicalModel>"
    )


def gml(line):
    return f'<gmlLineString srsName="WGS 84"><posList>{lat_lon(line)}</posList></gmlLineString>'


def record(name, line, what=CLOSED, validity="", place=""):
    return (
        f'<situationRecord id="{name}"><validity>{validity}</validity>'
        f"<locationReference>{gml(line)}{place}</locationReference>{what}</situationRecord>"
    )


def situations(*records):
    return datex("Situation", "".join(f"<situation>{one}</situation>" for one in records))


def site_table(line, version="1"):
    indexes = "".join(
        f'<measurementSpecificCharacteristics index="{index}"><specificVehicleCharacteristics>'
        f"<vehicleType>{kind}</vehicleType></specificVehicleCharacteristics>"
        "</measurementSpecificCharacteristics>"
        for index, kind in enumerate(["anyVehicle", "lorry", "anyVehicle"])
    )
    return datex(
        "MeasurementSiteTable",
        f'<measurementSiteTable version="{version}"><measurementSiteRecord id="s">{indexes}'
        f"<measurementSiteLocation>{gml(line)}</measurementSiteLocation>"
        "</measurementSiteRecord></measurementSiteTable>",
    )


def basic_speed(kmh, place=""):
    speed = f"<averageVehicleSpeed><speed>{kmh}</speed></averageVehicleSpeed>"
    return f"<basicData>{place}{speed}</basicData>"


def measured(*speeds):
    values = "".join(
        f'<measuredValue index="{index}"><measuredValue>{basic_speed(kmh)}'
        "</measuredValue></measuredValue>"
        for index, kmh in enumerate(speeds)
    )
    return datex(
        "MeasuredData",
        '<measurementSiteTableReference version="1"/><siteMeasurements>'
        f'<measurementSiteReference id="s"/><measurementTimeDefault>{iso()}'
        f"</measurementTimeDefault>{values}</siteMeasurements>",
    )


def feature(line, kind="LineString", **properties):
    geometry = {"type": kind, "coordinates": line}
    return {"type": "Feature", "id": "a", "geometry": geometry, "properties": properties}


def collection(*features, **more):
    return json.dumps({"type": "FeatureCollection", "features": features, **more})


def here(line, **told):
    shape = {"links": [{"points": [{"lat": lat, "lng": lon} for lon, lat in line]}]}
    return json.dumps({"sourceUpdated": iso(), "results": [{"location": {"shape": shape}, **told}]})


def tomtom_flow(line, **told):
    points = [{"latitude": lat, "longitude": lon} for lon, lat in line]
    return json.dumps({"flowSegmentData": {"coordinates": {"coordinate": points}, **told}})


def waze(line, key="jams", **told):
    jam = {"uuid": 7, "line": [{"x": lon, "y": lat} for lon, lat in line], "pubMillis": 1, **told}
    return json.dumps({key: [jam], "endTimeMillis": 1000 * NOW})


def cifs(*lines, **told):
    incidents = [
        {"id": f"c{at}", "type": "ROAD_CLOSED", "polyline": lat_lon(line), **told}
        for at, line in enumerate(lines)
    ]
    return json.dumps({"incidents": incidents})


# Each says 9 km/h of a line of 100 m.
SLOW = {
    "DATEX II elaborated": lambda line: datex(
        "ElaboratedData",
        "<elaboratedData>"
        + basic_speed(9, f"<pertinentLocation>{gml(line)}</pertinentLocation>")
        + "</elaboratedData>",
    ),
    "DATEX II limit": lambda line: situations(
        record("a", line, "<temporarySpeedLimit>9</temporarySpeedLimit>")
    ),
    "WZDx limit": lambda line: collection(feature(line, reduced_speed_limit_kph=9), feed_info={}),
    "HERE flow": lambda line: here(line, currentFlow={"speed": 2.5, "confidence": 0.9}),
    "TomTom flow": lambda line: tomtom_flow(line, currentSpeed=9, currentTravelTime=40),
    "TomTom flow in mph": lambda line: tomtom_flow(line, currentSpeed=5.592, currentTravelTime=40),
    "TomTom delay": lambda line: json.dumps(
        {"incidents": [feature(line, iconCategory=6, delay=30)]}
    ),
    "Waze jam": lambda line: waze(line, speed=2.5, level=4),
    "Waze irregularity": lambda line: waze(line, "irregularities", speed=9),
    "GeoJSON": lambda line: collection(feature(line, speed_kmh=9)),
    "GeoJSON time": lambda line: collection(feature(line, TravelTime_s="40", time=1000 * NOW)),
    "ArcGIS": lambda line: json.dumps(
        {
            "geometryType": "esriGeometryPolyline",
            "features": [{"attributes": {"MPH": 5.592}, "geometry": {"paths": [line]}}],
        }
    ),
}
CLOSURES = {
    "DATEX II": lambda line: situations(record("a", line)),
    "WZDx": lambda line: collection(
        feature(line, "MultiPoint", vehicle_impact="all-lanes-closed"), feed_info={}
    ),
    "HERE flow": lambda line: here(line, currentFlow={"traversability": "closed"}),
    "HERE incident": lambda line: here(line, incidentDetails={"id": "1", "roadClosed": True}),
    "TomTom flow": lambda line: tomtom_flow(line, roadClosure=True),
    "TomTom incident": lambda line: json.dumps({"incidents": [feature(line, iconCategory=8)]}),
    "Waze jam": lambda line: waze(line, level=5, speed=0, delay=-1),
    "CIFS": lambda line: cifs(line, starttime=iso(-60), schedule={"monday": "00:00-24:00"}),
    "CIFS as XML": lambda line: (
        f'<incidents><incident id="1"><type>ROAD_CLOSED</type><location><polyline>{lat_lon(line)}'
        "</polyline></location></incident></incidents>"
    ),
}


def deliver(live, body, feed="city", reader=None, **settings):
    """Push a body to a `Rig`."""
    pages = [Page(body.encode() if isinstance(body, str) else body)]
    read = partial((reader or FeedReader()).read, pages, TableOptions())
    receipt = live.updater.deliver(read, feed, **settings)
    live.follow()
    return receipt


def line_of(town, marks):
    return [list(town.lonlat(mark)) for mark in marks]


def code(start, end, bearings, metres, offsets=(0, 0)):
    road = openlr.FRC.FRC6, openlr.FOW.SINGLE_CARRIAGEWAY
    points = [
        openlr.LocationReferencePoint(*at, *road, bearing, road[0], metres)
        for at, bearing in zip((start, end), bearings, strict=True)
    ]
    return openlr.binary_encode(openlr.LineLocationReference(points, *offsets))
