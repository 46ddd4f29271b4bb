"""The monitor's HTTP interface."""

import asyncio
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager
from typing import Annotated

from fastapi import FastAPI, Query
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from ..common.problems import Fields, problem_responses
from ..common.service import add_status, create_service
from .alerts import watch
from .fleet import Fleet, Survey


def create_app(survey: Survey, webhook: str | None = None) -> FastAPI:
    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        watching = asyncio.create_task(watch(survey, webhook))
        yield
        watching.cancel()

    summary = "The state of the query servers, the traffic log and the feeds."
    app = create_service("Tidepath monitor", summary, most_body_bytes=0, lifespan=lifespan)
    app.state.metrics.registry.register(_FleetMetrics(survey))

    async def status() -> str:
        """`OK` while some replica can answer, or else `KO`."""
        return (await survey.fleet()).status

    add_status(app, status)

    @app.get("/v1/fleet", tags=["Status"], responses=problem_responses(422, 503))
    async def fleet(_: Annotated[Fields, Query()]) -> Fleet:
        """Each replica's state, version and lag, the age of each feed, and Redis."""
        return await survey.fleet()

    return app


class _FleetMetrics(Collector):
    def __init__(self, survey: Survey) -> None:
        self._survey = survey

    def collect(self) -> Iterator[GaugeMetricFamily]:
        if (fleet := self._survey.latest) is None:
            return
        yield GaugeMetricFamily("tidepath_fleet_alerts", "Things wrong.", len(fleet.alerts))
        alerts = GaugeMetricFamily("tidepath_alert", "Each thing wrong.", labels=["text"])
        for text in fleet.alerts:
            alerts.add_metric([text], 1)
        yield alerts
        answers = {replica.name: replica.status != "KO" for replica in fleet.replicas}
        lags = {replica.name: replica.lag_s for replica in fleet.replicas}
        ages = {feed.name: feed.age_s for feed in fleet.feeds}
        for name, meaning, values in (
            ("replica_answers", "Whether a replica is OK or UP.", answers),
            ("replica_lag_seconds", "How long a replica has been behind the log.", lags),
            ("feed_age_seconds", "The time since a feed last delivered.", ages),
        ):
            family = GaugeMetricFamily(f"tidepath_{name}", meaning, labels=["name"])
            for label, value in values.items():
                if value is not None:
                    family.add_metric([label], value)
            yield family
