"""The map at /, the API's manual at /docs, and the files of both."""

import re
from dataclasses import dataclass
from pathlib import Path

from fastapi import APIRouter, Request, Response
from fastapi.staticfiles import StaticFiles

from tidepath.errors import InputError

routes = APIRouter(include_in_schema=False)

_FILES = StaticFiles(directory=Path(__file__).parents[1] / "web")
_TEMPLATE = re.compile(r"(https?://[A-Za-z0-9.-]+(?::\d+)?)/\S*")


@dataclass(frozen=True)
class BaseMap:
    """Raster tiles from elsewhere, to lie under the roads."""

    tiles: str
    credit: str

    @property
    def origin(self) -> str:
        return _TEMPLATE.sub(r"\1", self.tiles)


def read_base_map(url: str | None, credit: str) -> BaseMap | None:
    if url and not (
        _TEMPLATE.fullmatch(url) and all(part in url for part in ("{z}", "{x}", "{y}"))
    ):
        raise InputError("--base-map must look like https://HOST/{z}/{x}/{y}.png")
    return BaseMap(url, credit) if url else None


@routes.api_route("/", methods=["GET", "HEAD"])
async def map_page(request: Request) -> Response:
    return await asset(request, "index.html")


@routes.api_route("/docs", methods=["GET", "HEAD"])
async def docs_page(request: Request) -> Response:
    return await asset(request, "docs.html")


@routes.api_route("/assets/{file:path}", methods=["GET", "HEAD"])
async def asset(request: Request, file: str) -> Response:
    response = await _FILES.get_response(file, request.scope)
    response.headers.update(
        {
            "Cache-Control": "no-cache",
            "Content-Security-Policy": _policy(request.app.state.base_map),
            "Referrer-Policy": "strict-origin",  # the address holds someone's trip
            "X-Content-Type-Options": "nosniff",
        }
    )
    return response


def _policy(base_map: BaseMap | None) -> str:
    """The libraries' style sheets hold their icons as data: URLs."""
    outside = f" {base_map.origin}" if base_map else ""
    return (
        "default-src 'none'; script-src 'self'; worker-src 'self'; style-src 'self'; "
        f"font-src 'self'; img-src 'self' data:{outside}; connect-src 'self'{outside}; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    )
