"""The app that each service starts from."""

from collections.abc import Awaitable, Callable
from importlib.metadata import version
from typing import Any

from fastapi import FastAPI, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from .metrics import Metrics
from .middleware import BodyLimit, Observed
from .problems import answer_with_problems


def create_service(
    title: str, summary: str, *, most_body_bytes: int, log_writes: bool = False, **options: Any
) -> FastAPI:
    """An app with problem documents, request ids, a body limit and /metrics.

    `app.state.metrics` takes the service's own metrics. `options` are FastAPI's.
    """
    app = FastAPI(
        title=title,
        summary=summary,
        version=version("tidepath"),
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        telemetry={"tracing": False, "metrics": False, "logs": False},
        **options,
    )
    app.state.metrics = metrics = Metrics()
    answer_with_problems(app)
    app.add_middleware(BodyLimit, most_body_bytes)
    app.add_middleware(Observed, metrics, log_writes)

    @app.get("/metrics", include_in_schema=False)
    async def scrape() -> Response:
        return Response(generate_latest(metrics.registry), media_type=CONTENT_TYPE_LATEST)

    return app


def add_status(app: FastAPI, read: Callable[[], Awaitable[str]]) -> None:
    """Serve /status, as `read` and its docstring say.

    Like /metrics it ignores parameters, which health checkers add to get past caches.
    """

    async def status() -> Response:
        if (word := await read()) == "OK":
            return PlainTextResponse(word, 200, {"Cache-Control": "no-store"})
        return PlainTextResponse(word, 503, {"Cache-Control": "no-store", "Retry-After": "1"})

    app.get(
        "/status",
        tags=["Status"],
        description=read.__doc__,
        response_class=PlainTextResponse,
        responses={503: {"description": "Not OK", "content": {"text/plain": {}}}},
    )(status)
    app.head("/status", include_in_schema=False)(status)
