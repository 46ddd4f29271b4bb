"""A real uvicorn, handed a request's bytes in the pieces that each test chooses."""

import asyncio
import socket

import pytest
import uvicorn
from starlette.requests import Request
from starlette.responses import Response
from tidepath.services.common.protocol import Protocol
from uvicorn.server import ServerState

pytestmark = pytest.mark.slow

OFFER = b"Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AAA\r\n"


async def echo(scope, receive, send):
    body = await Request(scope, receive).body()
    await asyncio.sleep(0.1 if scope["path"] == "/slow" else 0)
    await Response(body, headers={"Connection": "close"})(scope, receive, send)


def answer_to(*pieces, pause_s=0):
    """The status and the body."""

    async def exchange():
        ours, theirs = socket.socketpair()
        protocol = Protocol(uvicorn.Config(echo, ws="none", log_config=None), ServerState(), {})
        await asyncio.get_running_loop().connect_accepted_socket(lambda: protocol, theirs)
        reader, writer = await asyncio.open_connection(sock=ours)
        for piece in pieces:
            protocol.data_received(piece)
        await asyncio.sleep(pause_s)
        answer = await asyncio.wait_for(reader.read(), 60)
        writer.close()
        return answer

    head, _, body = asyncio.run(exchange()).partition(b"\r\n\r\n")
    return int(head.split()[1]), body


@pytest.mark.parametrize("offer", [b"", OFFER])
@pytest.mark.parametrize("cut", [0, 20, -200_000, -1])
def test_a_body_arrives_whole_wherever_the_request_is_cut(offer, cut):
    body = b"0123456789" * 20_000
    request = b"POST / HTTP/1.1\r\n%sContent-Length: %d\r\n\r\n%s" % (offer, len(body), body)
    assert answer_to(request[:cut], request[cut:]) == (200, body)


def test_endless_headers_are_refused():
    assert answer_to(b"GET / HTTP/1.1\r\nA: ", *[b"a" * 50_000] * 3)[0] == 431


@pytest.mark.parametrize(
    "sent", [b"", b"\r\n", b"GET / HT", b"POST / HTTP/1.1\r\nContent-Length: 9\r\n\r\nhalf"]
)
def test_a_request_that_stalls_is_refused(sent, monkeypatch):
    monkeypatch.setattr("tidepath.services.common.protocol._TICK_S", 0.001)
    assert answer_to(sent)[0] == 408


def test_a_slow_answer_is_no_stalled_request(monkeypatch):
    monkeypatch.setattr("tidepath.services.common.protocol._TICK_S", 0.001)
    assert answer_to(b"GET /slow HTTP/1.1\r\n\r\n")[0] == 200


@pytest.mark.parametrize(("most_bytes", "is_cut"), [(1 << 20, True), (8 << 20, False)])
def test_unread_answers_are_dropped_once_they_fill_the_memory(monkeypatch, most_bytes, is_cut):
    monkeypatch.setattr("tidepath.services.common.protocol._TICK_S", 0.001)
    monkeypatch.setattr("tidepath.services.common.protocol._MOST_UNSENT_BYTES", most_bytes)
    request = b"POST / HTTP/1.1\r\nContent-Length: %d\r\n\r\n%s" % (4 << 20, bytes(4 << 20))
    assert (len(answer_to(request, pause_s=0.3)[1]) < 4 << 20) == is_cut


def test_a_tunnel_is_refused():
    assert answer_to(b"CONNECT localhost:1 HTTP/1.1\r\n\r\n")[0] == 400
