"""A valid request to each route, on the demo city."""

from tidepath.readers.demo import EXAMPLE_TRIP

FROM, TO = EXAMPLE_TRIP
NEAR = "2.9641,55.0048"
MORNING, LATER = "2026-05-04T08:00", "2026-05-04T08:40"

_TRIP = {"from": FROM, "to": NEAR}
_PLAN = {**_TRIP, "budget_s": 0.05}
_LORRY = {"vehicle": "truck", "height_m": 3.8, "hazmat": True, "avoid": ["motorway"]}
QUERIES = {
    "/v1/route": {**_TRIP, "via": [TO], "stop_s": [60], "depart_at": MORNING, "steps": True},
    "/v1/matrix": {"sources": [FROM, TO], "targets": [NEAR], "arrive_by": MORNING, **_LORRY},
    "/v1/map/trip": {**_TRIP, "depart_at": MORNING},
    "/v1/departures": {**_TRIP, "earliest": MORNING, "latest": LATER},
    "/v1/isochrone": {"from": FROM, "minutes": [1], "depart_at": [MORNING]},
    "/v1/nearest": {"at": FROM, "bearing": 90, "bearing_range": 100},
    "/v1/search": {"q": "Mill Brige 2", "near": FROM, "count": 3},
    "/v1/match": {"points": [FROM, NEAR], "times": [MORNING, "2026-05-04T08:01"]},
    "/v1/route/robust": {**_PLAN, "earliest": MORNING, "latest": LATER},
    "/v1/route/ranked": {**_PLAN, "depart_at": MORNING, "deadline": LATER, "count": 2},
    "/v1/route/scheduled": {
        **_PLAN,
        "depart_at": MORNING,
        "windows": [{"at": NEAR, "earliest": "2026-05-04T08:10", "latest": LATER, "stop_s": 5}],
    },
    "/v1/tour": {
        **_PLAN,
        "depart_at": MORNING,
        "stops": [{"at": NEAR, "earliest": "08:10", "latest": LATER, "stop_s": 5}, {"at": FROM}],
    },
}


def urls(from_node, to_node):
    """Of the other routes of a query server. The nodes are those of some link."""
    return [
        f"/v1/links/{from_node}/{to_node}?at={MORNING}",
        f"/v1/map/roads/{from_node}/{to_node}",
        "/v1/tiles/roads/15/16653/10364.mvt?build=1",
        f"/v1/tiles/traffic/15/16653/10364.mvt?at={MORNING}",
        "/v1/tiles/scenery/12/2082/1295.mvt",
        "/assets/js/api.js",
        f"/route/v1/car/{FROM};{NEAR}?alternatives=2&steps=true&annotations=true&depart_at=28800",
        f"/route/v1/car@08:00/{FROM};{NEAR};{FROM}?bearings=90,180;;&radiuses=500;;&waypoints=0;2",
        f"/table/v1/car/{FROM};{NEAR}?sources=0&fallback_speed=9&scale_factor=2&arrive_by=28800",
        f"/trip/v1/car/{FROM};{NEAR};{TO}?roundtrip=false&source=first&destination=last",
        f"/nearest/v1/car/{FROM}?number=3&bearings=90,90&radiuses=500",
        f"/match/v1/car/{FROM};{NEAR}?timestamps=28800;28860&radiuses=40;40&steps=true",
    ]
