"""Serves /v1/isochrone."""

from typing import Annotated, Literal

from fastapi import APIRouter
from pydantic import BaseModel, BeforeValidator, Field

from tidepath.network.snapping import DEFAULT_RADIUS_M
from tidepath.router import Router

from .endpoints import PlaceField, TimeField, VehicleFields, as_list, endpoint
from .routes import SnappedPlace

routes = APIRouter(tags=["Isochrones"])


Series = Annotated[
    list[TimeField], BeforeValidator(as_list), Field(description="A time; repeat it for a series.")
]


class IsochroneFields(VehicleFields):
    origin: PlaceField | None = Field(None, alias="from", description="Trips from this place.")
    destination: PlaceField | None = Field(None, alias="to", description="Or trips to this one.")
    minutes: Annotated[list[float], BeforeValidator(as_list)]
    depart_at: Series = Field([])
    arrive_by: Series = Field([])
    radius_m: float = Field(DEFAULT_RADIUS_M, description="How far a road may be from the place.")


class MultiPolygon(BaseModel):
    type: Literal["MultiPolygon"]
    coordinates: list[list[list[tuple[float, float]]]]


class IsochroneProperties(BaseModel):
    minutes: float
    depart_at: str | None = None
    arrive_by: str | None = None
    area_km2: float
    resolution_m: float = Field(description="The step of the grid that it was drawn on.")


class IsochroneFeature(BaseModel):
    type: Literal["Feature"]
    properties: IsochroneProperties
    geometry: MultiPolygon


class IsochroneBody(BaseModel):
    type: Literal["FeatureCollection"]
    features: list[IsochroneFeature] = Field(description="By time, and then largest first.")
    origin: SnappedPlace | None = Field(None, alias="from")
    destination: SnappedPlace | None = Field(None, alias="to")
    traffic_version: int


@endpoint(routes, "/v1/isochrone", IsochroneFields, IsochroneBody, long=True)
def isochrone(router: Router, asked: IsochroneFields) -> object:
    """The areas within so many minutes from a place, or to it, as GeoJSON."""
    return router.isochrone(**vars(asked)).body()
