"""Serves /v1/matrix."""

from fastapi import APIRouter
from pydantic import BaseModel, Field

from tidepath.network.snapping import DEFAULT_RADIUS_M
from tidepath.router import Router

from .endpoints import PlaceField, TimeField, VehicleFields, endpoint
from .routes import SnappedPlace

routes = APIRouter(tags=["Matrices"])


class MatrixFields(VehicleFields):
    sources: list[PlaceField]
    targets: list[PlaceField] | None = Field(None, description="The sources, if left out.")
    depart_at: TimeField = None
    arrive_by: TimeField = None
    distances: bool = Field(True, description="False leaves them out, which is quicker.")
    radius_m: float = Field(DEFAULT_RADIUS_M, description="How far a road may be from a place.")


class MatrixBody(BaseModel):
    durations_s: list[list[float | None]] = Field(description="A row per source; null: no route.")
    distances_m: list[list[float | None]] | None = Field(description="Of the fastest routes.")
    sources: list[SnappedPlace]
    targets: list[SnappedPlace]
    depart_at: str | None = None
    arrive_by: str | None = None
    traffic_version: int
    warnings: list[str] = Field(description="Of places that lie far from any road.")


@endpoint(routes, "/v1/matrix", MatrixFields, MatrixBody, long=True)
def matrix(router: Router, asked: MatrixFields) -> object:
    """The fastest trip from each source to each target: 1,000,000 cells, 10,000 a side at most."""
    return router.matrix(**vars(asked)).body()
