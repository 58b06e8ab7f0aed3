"""The web server. It answers this machine's own page, and nothing else."""

import asyncio
import logging
import secrets
import socket
from collections.abc import Callable
from typing import Any

from bokeh.application import Application
from bokeh.application.handlers import FunctionHandler
from bokeh.document import Document
from bokeh.resources import Resources
from bokeh.server.server import BaseServer
from bokeh.server.tornado import BokehTornado
from tornado.httpserver import HTTPServer
from tornado.httputil import HTTPHeaders, HTTPServerRequest
from tornado.ioloop import IOLoop
from tornado.web import ErrorHandler, OutputTransform

from harvestode.explorer.draft import Shared
from harvestode.explorer.lane import Lane
from harvestode.explorer.page import Lanes, Page
from harvestode.explorer.sketch import has_sketches

_NAMES = ("127.0.0.1", "localhost")
_RUN_NICENESS, _ANALYSIS_NICENESS = 3, 10
_IMPORTS = ["harvestode.explorer.answers", "matplotlib.figure"]
_CLOSED_PAGE_MILLISECONDS = 3000
"""For which a page that was closed is remembered, and its work goes on."""


class _Guarded(BokehTornado):  # type: ignore[misc]
    def __init__(self, page: Callable[[Document], None], port: int, secret_path: str) -> None:
        self._hosts = [f"{name}:{port}" for name in _NAMES] + list(_NAMES) * (port == 80)
        super().__init__(
            Application(FunctionHandler(page)),
            prefix=secret_path,
            extra_websocket_origins=self._hosts,
            sign_sessions=True,
            secret_key=secrets.token_bytes(),
            include_cookies=[],
            include_headers=[],
            check_unused_sessions_milliseconds=_CLOSED_PAGE_MILLISECONDS,
            unused_session_lifetime_milliseconds=_CLOSED_PAGE_MILLISECONDS,
            log_function=lambda handler: None,
        )
        # Bokeh runs inline scripts of its own. Nothing can be fetched from, or sent, elsewhere.
        sockets = " ".join(f"ws://{host}" for host in self._hosts)
        policy = f"default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob: {sockets}"
        # A notebook must frame the page. There the secret path keeps other sites from doing so.
        policy += "" if secret_path else "; frame-ancestors 'none'"

        class Policy(OutputTransform):
            def transform_first_chunk(
                self, status_code: int, headers: HTTPHeaders, chunk: bytes, finishing: bool
            ) -> tuple[int, HTTPHeaders, bytes]:
                headers["Content-Security-Policy"] = policy
                return status_code, headers, chunk

        self.add_transform(Policy)

    def find_handler(self, request: HTTPServerRequest, **options: Any) -> Any:
        if self._is_own(request):
            return super().find_handler(request, **options)
        return self.get_handler_delegate(request, ErrorHandler, {"status_code": 403})

    def _is_own(self, request: HTTPServerRequest) -> bool:
        """Another site can point a name of its own at this machine, so the host counts too."""
        header = request.headers.get
        host = header("Host", "").lower()
        is_by_another_site = header("Sec-Fetch-Site") in ("cross-site", "same-site")
        return (
            host in self._hosts
            and header("Origin") in (None, f"http://{host}")
            and (not is_by_another_site or header("Sec-Fetch-Mode") == "navigate")
            # Bokeh's script for embedding a page in other sites.
            and not request.path.endswith("autoload.js")
        )

    def resources(self, absolute_url: str | bool | None = None) -> Resources:
        """Always its own, though Bokeh's settings may name a network's."""
        parts: Any = ["bokeh", "bokeh-widgets", "bokeh-mathjax"]
        return Resources("server", root_url=f"{self.prefix}/", components=parts, log_level="warn")


def _is_worth_logging(record: logging.LogRecord) -> bool:
    """Closing a tab while answers are on their way is no fault."""
    return "connection was closed" not in record.getMessage()


async def serve(shared: Shared, listening: socket.socket, secret_path: str) -> None:
    """Until it is cancelled."""
    logging.getLogger("bokeh.server.views.ws").addFilter(_is_worth_logging)
    lanes = Lanes(
        sketches=Lane(["harvestode.explorer.sketch"]),
        runs=Lane(_IMPORTS, _RUN_NICENESS),
        analyses=Lane(_IMPORTS, _ANALYSIS_NICENESS),
    )

    def open_page(document: Document) -> None:
        Page(document, shared, lanes)

    application = _Guarded(open_page, listening.getsockname()[1], secret_path)
    http = HTTPServer(application)
    http.add_sockets([listening])
    server = BaseServer(IOLoop.current(), application, http)
    server.start()
    try:
        async with asyncio.TaskGroup() as tasks:
            for lane in lanes:
                if lane is not lanes.sketches or has_sketches(shared.original):
                    tasks.create_task(lane.serve())
    finally:
        for connection in list(application._clients):
            connection._socket.close()
        server.stop(wait=False)
        await http.close_all_connections()
