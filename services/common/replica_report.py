"""What a query server says of itself, and the monitor passes on."""

from typing import Literal

from pydantic import BaseModel, Field

Status = Literal["OK", "UP", "KO"]


class ReplicaReport(BaseModel):
    name: str
    status: Status = Field(description="UP is updating, and still answers. KO cannot answer.")
    reason: str | None = Field(default=None, description="Why it is not OK.")
    build_id: str | None = None
    traffic_version: int | None = None
    traffic_age_s: float | None = Field(
        default=None, description="Since the newest update that it serves."
    )
    redis_connected: bool | None = None
    build_alert: str | None = Field(
        default=None, description="What is wrong with the build in the network's folder."
    )
    monitor_port: int | None = Field(
        default=None, description="Where it tells its status over plain TCP."
    )
