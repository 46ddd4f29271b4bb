"""Calls an app in this process, without a socket."""

import asyncio
from functools import partialmethod

import httpx
from tidepath.services.query.app import create_app
from tidepath.services.query.replica.engine import Engine


class AppClient:
    def __init__(self, app):
        self.app = app

    def request(self, method, url, **options):
        async def send():
            transport = httpx.ASGITransport(self.app)
            async with httpx.AsyncClient(transport=transport, base_url="http://test") as client:
                return await client.request(method, url, **options)

        return asyncio.run(send())

    get = partialmethod(request, "GET")
    post = partialmethod(request, "POST")


def query_client(router, **options):
    return AppClient(create_app(Engine(router), **options))
