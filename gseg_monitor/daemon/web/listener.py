"""Serves an ASGI application with uvicorn, so that no client can hold it up.

uvicorn's own accept loop has no deadline for a request, refuses the newest client when it is full,
and cannot change its certificate. So connections are accepted here, and handed to its protocol.
Each carries one request.
"""

import asyncio
import contextlib
import socket
import ssl
import threading
from collections import defaultdict
from collections.abc import Callable
from email.utils import formatdate
from http import HTTPStatus

import uvicorn
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from uvicorn.protocols.http.h11_impl import H11Protocol
from uvicorn.server import ServerState

from gseg_monitor.daemon.web.responses import failure

MAX_CONNECTIONS = 128
MAX_REQUEST_BYTES = 32_768
"""Of the headers, and again of the body."""
REQUEST_SECONDS = 10.0
RESPONSE_SECONDS = 60.0

_ACCEPT_AGAIN_AFTER = 0.1
_WHOLE_ANSWER_BYTES = 2**30


class _Connection(H11Protocol):
    def __init__(self, config: uvicorn.Config, deadline: asyncio.Timeout) -> None:
        state = ServerState()
        date = formatdate(usegmt=True).encode()
        state.default_headers = [(b"connection", b"close"), (b"date", date)]
        super().__init__(config, state, {"connection": self})
        self.has_asked = False
        self.lost = asyncio.Event()
        self._time_limit = deadline

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        # An answer waits in the buffer, so a client that does not read holds up no lane.
        transport.set_write_buffer_limits(_WHOLE_ANSWER_BYTES)

    def connection_lost(self, exc: Exception | None) -> None:
        self.lost.set()
        super().connection_lost(exc)

    def request_arrived(self) -> None:
        self.has_asked = True
        with contextlib.suppress(RuntimeError):  # Its time ran out just now.
            self._time_limit.reschedule(self.loop.time() + RESPONSE_SECONDS)


class Listener:
    """Serves `app` on `listening`, on a thread of its own, until it is closed.

    Paths for which `lane` gives the same name are answered in turn.
    `tls` may be replaced at any time, and applies from the next connection.
    """

    def __init__(
        self,
        listening: socket.socket,
        app: ASGIApp,
        lane: Callable[[str], str],
        tls: ssl.SSLContext | None = None,
    ) -> None:
        self.tls = tls
        self._app = app
        self._lane = lane
        self._lanes: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._config = uvicorn.Config(
            self._answer,
            interface="asgi3",
            http="h11",
            ws="none",
            lifespan="off",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            h11_max_incomplete_event_size=MAX_REQUEST_BYTES,
        )
        self._config.load()
        self._connections: dict[asyncio.Task[None], _Connection] = {}
        """Oldest first."""
        self._loop = asyncio.new_event_loop()
        self._accepting = self._loop.create_task(self._accept(listening))
        self._thread = threading.Thread(
            target=self._run, args=(listening,), name="http", daemon=True
        )
        self._thread.start()

    def close(self) -> None:
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._accepting.cancel)
            self._thread.join()

    def _run(self, listening: socket.socket) -> None:
        with listening, asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(asyncio.wait([self._accepting]))
            # First the connections, or uvicorn would answer each cancelled request with a 500.
            for task in self._connections:
                task.cancel()
            if self._connections:
                runner.run(asyncio.wait(list(self._connections)))

    async def _accept(self, listening: socket.socket) -> None:
        listening.setblocking(False)
        while True:
            try:
                client, _ = await self._loop.sock_accept(listening)
            except OSError:  # Such as too many open files.
                await asyncio.sleep(_ACCEPT_AGAIN_AFTER)
                continue
            self._admit(client)
            await asyncio.sleep(0)  # Its task must start before it can be cancelled.

    def _admit(self, client: socket.socket) -> None:
        if len(self._connections) >= MAX_CONNECTIONS:
            # The oldest silent client makes room. Refusing the newest would lock scrapers out.
            oldest = min(self._connections, key=lambda task: self._connections[task].has_asked)
            del self._connections[oldest]
            oldest.cancel()
        deadline = asyncio.timeout(REQUEST_SECONDS)
        connection = _Connection(self._config, deadline)
        task = asyncio.create_task(self._converse(client, connection, deadline))
        task.add_done_callback(lambda task: self._connections.pop(task, None))
        self._connections[task] = connection

    async def _converse(
        self, client: socket.socket, connection: _Connection, deadline: asyncio.Timeout
    ) -> None:
        with contextlib.suppress(OSError):  # Which includes the time-outs.
            async with deadline:
                transport, _ = await self._loop.connect_accepted_socket(
                    lambda: connection, client, ssl=self.tls
                )
                try:
                    await connection.lost.wait()
                finally:
                    transport.abort()

    async def _answer(self, scope: Scope, receive: Receive, send: Send) -> None:
        connection: _Connection = scope["state"].pop("connection")
        body = await _read_body(receive)
        connection.request_arrived()
        if body is None:
            error = f"the body is larger than {MAX_REQUEST_BYTES:,} bytes"
            await failure(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, error)(scope, receive, send)
            return
        unread: list[Message] = [{"type": "http.request", "body": body}]

        async def receive_again() -> Message:
            return unread.pop() if unread else await receive()

        async with self._lanes[self._lane(scope["path"])]:
            if not connection.lost.is_set():
                await self._app(scope, receive_again, send)


async def _read_body(receive: Receive) -> bytes | None:
    """None if it is too large. It is read to its end even so, or the answer could be lost."""
    body, more = b"", True
    while more:
        message = await receive()
        body = (body + message.get("body", b""))[: MAX_REQUEST_BYTES + 1]
        more = message.get("more_body", False)
    return body if len(body) <= MAX_REQUEST_BYTES else None
