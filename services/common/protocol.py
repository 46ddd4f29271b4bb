"""uvicorn's HTTP/1.1, with bounds on a request's arrival, no upgrades, and one write a response."""

import asyncio
from collections.abc import Callable
from contextvars import Context
from http import HTTPStatus
from typing import Any, NamedTuple, cast

from httptools import HttpParserError, HttpParserUpgrade, HttpRequestParser
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from .problems import problem

MOST_URL_BYTES = 65_535  # what httptools can parse
_MOST_HEAD_BYTES = 2 * MOST_URL_BYTES
_MOST_UNSENT_BYTES = 256 << 20
_TICK_S, _MOST_TICKS = 5.0, 6  # for a whole head, and for a pause in a body
_OF_A_BODY = frozenset((b"content-length", b"transfer-encoding", b"expect"))


class Reply(NamedTuple):
    """With status 200."""

    headers: bytes  # whole lines, without the length
    body: bytes


# Takes the URL and the X-Request-Id of a GET. None leaves the request to the app.
AnswerAtOnce = Callable[[bytes, bytes], Reply | None]


class _JoinedWrites:
    """A transport that sends a response's head together with its body.

    nginx cannot turn to another replica once it has a head, so a replica that died between the two
    writes would fail a query.
    """

    def __init__(self, transport: asyncio.Transport) -> None:
        self._transport, self._loop = transport, asyncio.get_running_loop()
        self._held: list[bytes] = []
        self.is_closing = transport.is_closing  # asked too often to go through `__getattr__`

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)

    def write(self, data: bytes) -> None:
        self._held.append(data)
        if len(self._held) == 1:
            self._loop.call_soon(self._flush)
        else:
            self._flush()

    def write_whole(self, response: bytes) -> None:
        self._held.append(response)
        self._flush()

    def close(self) -> None:
        self._flush()
        self._transport.close()

    def _flush(self) -> None:
        held, self._held = self._held, []
        if held and not self._transport.is_closing():
            self._transport.write(b"".join(held))


class Protocol(HttpToolsProtocol):
    _head_bytes: int | None = None  # read so far; None outside a request's head
    _ticks: int | None = 0  # spent waiting for the client; None between requests
    _unsent = 0  # bytes, at the last tick
    _is_answered = False  # the request in hand, at once

    def __init__(self, *args: Any, at_once: AnswerAtOnce | None = None, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._at_once = at_once

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(cast(asyncio.Transport, _JoinedWrites(transport)))
        self._timer = self.loop.call_later(_TICK_S, self._tick)

    def connection_lost(self, exc: Exception | None) -> None:
        self._timer.cancel()
        super().connection_lost(exc)

    def on_message_begin(self) -> None:
        super().on_message_begin()
        self._unset_keepalive_if_required()
        self._head_bytes = self._ticks = 0

    def on_headers_complete(self) -> None:
        self._head_bytes, self._ticks = None, 0
        if not self.parser.should_upgrade():
            self._is_answered = self._answer_at_once()
            if not self._is_answered:
                super().on_headers_complete()

    def _answer_at_once(self) -> bool:
        """Only a bare GET, on a connection that owes no earlier answer and stays open."""
        parser, headers = self.parser, dict(self.headers[::-1])
        if (
            self._at_once is None
            or not (self.cycle is None or self.cycle.response_complete)
            or self.flow.write_paused
            or (parser.get_method(), parser.get_http_version()) != (b"GET", "1.1")
            or not (parser.should_keep_alive() and _OF_A_BODY.isdisjoint(headers))
        ):
            return False
        reply = Context().run(self._at_once, self.url, headers.get(b"x-request-id", b""))
        if reply is None:
            return False
        usual = b"".join([b"%s: %s\r\n" % one for one in self.server_state.default_headers])
        parts = usual, reply.headers, len(reply.body), reply.body
        response = b"HTTP/1.1 200 OK\r\n%s%scontent-length: %d\r\n\r\n%s" % parts
        cast(_JoinedWrites, self.transport).write_whole(response)
        self.on_response_complete()
        return True

    def on_body(self, body: bytes) -> None:
        self._ticks = 0
        super().on_body(body)

    def on_message_complete(self) -> None:
        self._ticks = None
        if not (self.parser.should_upgrade() or self._is_answered):
            super().on_message_complete()

    def _tick(self) -> None:
        """One timer a connection costs less than one a request."""
        self._timer = self.loop.call_later(_TICK_S, self._tick)
        if self._is_hoarding():
            self.transport.abort()
        elif self._ticks is not None and not self.flow.read_paused:
            self._ticks += 1
            if self._ticks > _MOST_TICKS:
                self._refuse(408, "request_timeout", "the request came too slowly")

    def _is_hoarding(self) -> bool:
        """Whether this client leaves its answer unread, while such answers fill the memory."""
        was_waiting, self._unsent = self._unsent > 0, self.transport.get_write_buffer_size()
        if not (was_waiting and self._unsent):
            return False
        unsent = (one.transport.get_write_buffer_size() for one in self.connections)
        return sum(unsent) > _MOST_UNSENT_BYTES

    def data_received(self, data: bytes) -> None:
        while data and not self.transport.is_closing():
            if self._head_bytes is None:
                data = self._parse(data)
            elif room := _MOST_HEAD_BYTES - self._head_bytes:  # what lies past it may be body
                self._head_bytes += min(room, len(data))
                data = self._parse(data[:room]) + data[room:]
            else:
                self._refuse(431, "limit_exceeded", "the headers are too large")

    def _parse(self, data: bytes) -> bytes:
        """Returns what must be parsed again.

        httptools skips the body of a request that offers another protocol, as Java's client and
        `curl --http2` do. So such a request starts afresh without the offer.
        """
        try:
            self.parser.feed_data(data)
        except HttpParserError:
            self.send_400_response("")
        except HttpParserUpgrade as offer:
            method, version = self.parser.get_method(), self.parser.get_http_version().encode()
            lines = [b"%s %s HTTP/%s" % (method, self.url, version)]
            lines += [b": ".join(header) for header in self.headers if header[0] != b"upgrade"]
            self.parser = HttpRequestParser(self)
            if method != b"CONNECT":
                return b"\r\n".join([*lines, b"", data[offer.args[0] :]])
            self.send_400_response("")
        return b""

    def send_400_response(self, msg: str) -> None:
        self._refuse(400, "bad_input", "this is not a valid HTTP request")

    def _refuse(self, status: int, code: str, detail: str) -> None:
        if len(getattr(self, "url", b"")) > MOST_URL_BYTES:
            status, code = 414, "limit_exceeded"
            detail = f"the URL is longer than {MOST_URL_BYTES:,} bytes; send the fields by POST"
        response = problem(status, code, detail, {"Connection": "close"})
        lines = [f"HTTP/1.1 {status} {HTTPStatus(status).phrase}".encode()]
        lines += [b": ".join(header) for header in response.raw_headers]
        self.transport.write(b"\r\n".join([*lines, b"", response.body]))
        self.transport.close()
