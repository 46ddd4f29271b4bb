"""The status as two ASCII characters over TCP, for balancers that speak no HTTP."""

import asyncio
import socket
import threading
from collections.abc import Callable
from contextlib import closing, suppress

_LINGER_S = 2


def start_monitor_port(listener: socket.socket, status: Callable[[], str]) -> None:
    """Answer in a thread of its own, which a busy HTTP server does not hold up."""

    async def answer(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with closing(writer), suppress(OSError):
            writer.write(status().encode("ascii"))
            writer.write_eof()
            # Closing with the client's message unread would reset the connection.
            async with asyncio.timeout(_LINGER_S):
                while await reader.read(1024):
                    pass

    async def serve() -> None:
        await (await asyncio.start_server(answer, sock=listener)).serve_forever()

    threading.Thread(target=lambda: asyncio.run(serve()), name="monitor", daemon=True).start()
