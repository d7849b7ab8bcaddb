"""Serve the explorer's page with Bokeh and Tornado, from a background thread.

The server listens on loopback alone, on a free port and under a random path. It answers only requests that
name it as their host and come from no other origin. There is no login, so any program on this machine that
learns the address can use it. A browser on another machine, as with a remote notebook, cannot reach it.
"""

import asyncio
import concurrent.futures
import html
import secrets
import threading
from typing import Any

from bokeh.application import Application
from bokeh.application.handlers import FunctionHandler
from bokeh.server.server import BaseServer
from bokeh.server.tornado import BokehTornado
from tornado.httpserver import HTTPServer
from tornado.httputil import HTTPServerRequest
from tornado.ioloop import IOLoop
from tornado.netutil import bind_sockets
from tornado.routing import Matcher, Rule, RuleRouter

from bifcomp.explorer.page import Page, Subject

_LOOPBACK = "127.0.0.1"


class _Ours(Matcher):
    """Requests that name this server as their host, and come from no page of another origin."""

    def __init__(self, hosts: list[str]) -> None:
        self._hosts = hosts

    def match(self, request: HTTPServerRequest) -> dict[str, Any] | None:
        own = f"http://{request.host}"
        return {} if request.host in self._hosts and request.headers.get("Origin", own) == own else None


class Explorer:
    """A page that is being served at `url`, until `close`. A notebook shows it as the value of a cell."""

    def __init__(self, subject: Subject) -> None:
        self._subject = subject
        self._pages: set[Page] = set()  # one for each session of a browser
        self._sockets = bind_sockets(0, _LOOPBACK)
        self._prefix = f"/{secrets.token_urlsafe(16)}"
        self._port = self._sockets[0].getsockname()[1]
        self.url = f"http://{_LOOPBACK}:{self._port}{self._prefix}/"
        started = concurrent.futures.Future[tuple[asyncio.AbstractEventLoop, asyncio.Event]]()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve(started)), daemon=True)
        self._thread.start()
        self._loop, self._closing = started.result(timeout=60)

    def _open(self, document: Any) -> None:
        self._pages.add(page := Page(document, self._subject))
        pages = self._pages

        def ended(session_context: Any) -> None:
            page.close()
            pages.discard(page)

        document.on_session_destroyed(ended)

    async def _serve(self, started: Any) -> None:
        hosts = [f"{name}:{self._port}" for name in (_LOOPBACK, "localhost")]
        application = BokehTornado(
            {"/": Application(FunctionHandler(self._open))},
            prefix=self._prefix,
            extra_websocket_origins=hosts,
            secret_key=secrets.token_bytes(32),
            sign_sessions=True,
            include_headers=[],
            include_cookies=[],
        )
        http = HTTPServer(RuleRouter([Rule(_Ours(hosts), application)]))
        http.add_sockets(self._sockets)
        (server := BaseServer(IOLoop.current(), application, http)).start()
        started.set_result((asyncio.get_running_loop(), closing := asyncio.Event()))
        await closing.wait()
        server.stop()

    def wait(self) -> None:
        """Serve until Ctrl-C."""
        try:
            while self._thread.is_alive():
                self._thread.join(0.5)
        finally:
            self.close()

    def close(self) -> None:
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._closing.set)
            self._thread.join(5)
        for page in list(self._pages):
            page.close()

    def __enter__(self) -> "Explorer":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<bifcomp is serving a page at {self.url}>"

    def _repr_html_(self) -> str:
        style = "width: 100%; height: 900px; border: 0"
        return f'<iframe src="{html.escape(self.url)}" allow="clipboard-write" style="{style}"></iframe>'
