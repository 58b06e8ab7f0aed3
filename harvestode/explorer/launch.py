"""`explore`: starts the explorer, and stops it."""

import asyncio
import secrets
import socket
import sys
import threading
import webbrowser
from contextlib import suppress
from importlib.util import find_spec
from typing import Self

from harvestode.errors import InputError, shorten
from harvestode.explorer.draft import Shared, runnable
from harvestode.scenario.scenario import Scenario, require_scenario

_LOOPBACK = "127.0.0.1"
_LAST_PORT = 65535
_LOOK_EVERY = 0.5
"""Seconds. On Windows, Ctrl-C does not interrupt a wait."""


class Explorer:
    """A running explorer. A notebook shows it as its page, and `with` stops it at the end."""

    url: str
    """The address of the page."""

    def __init__(self, scenario: Scenario, port: int, is_framed: bool) -> None:
        from harvestode.explorer.server import serve

        self._shared, listening = Shared(scenario, scenario), _listen(port)
        secret_path = f"/{secrets.token_urlsafe()}" if is_framed else ""
        self.url = f"http://{_LOOPBACK}:{listening.getsockname()[1]}{secret_path}/"
        self._loop = asyncio.new_event_loop()
        self._serving = self._loop.create_task(serve(self._shared, listening, secret_path))
        self._failure: Exception | None = None
        self._thread = threading.Thread(target=self._serve, args=[listening], daemon=True)
        self._thread.start()

    @property
    def scenario(self) -> Scenario:
        """With the valid values that were last set on the page."""
        return self._shared.latest

    def _serve(self, listening: socket.socket) -> None:
        async def until_stopped() -> None:
            with suppress(asyncio.CancelledError):
                await self._serving

        try:
            with listening, asyncio.Runner(loop_factory=lambda: self._loop) as runner:
                runner.run(until_stopped())
        except Exception as error:
            self._failure = error

    def wait(self) -> None:
        """Serve until Ctrl-C or `stop`. A script that did not wait would end at once."""
        try:
            with suppress(KeyboardInterrupt):
                while self._thread.is_alive():
                    self._thread.join(_LOOK_EVERY)
        finally:
            self.stop()
        if self._failure:
            raise self._failure

    def stop(self) -> None:
        """End the server and its processes."""
        with suppress(RuntimeError):  # It has ended already.
            self._loop.call_soon_threadsafe(self._cancel)
        self._thread.join()

    def _cancel(self) -> None:
        # A second time would cut short its clearing up.
        if not self._serving.cancelling():
            self._serving.cancel()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def __repr__(self) -> str:
        return f"Explorer at {self.url}" if self._thread.is_alive() else "Explorer, stopped"

    def _repr_html_(self) -> str | None:
        if not self._thread.is_alive():
            return None
        return (
            f'<iframe src="{self.url}" title="harvestode" style="width: 100%; height: 760px; '
            f'border: 0"></iframe><a href="{self.url}" target="_blank">Open it in a tab</a>'
        )


def explore(scenario: Scenario, *, port: int = 0, browser: bool | None = None) -> Explorer:
    """Serve a page on which the run and the analysis follow sliders. It needs the extra `explore`.

    Parameters
    ----------
    scenario : Scenario
        What the page starts from.
    port : int
        On this machine's loopback address. By default, any that is free.
    browser : bool, optional
        Whether to open the page in a browser. By default it does, except in a notebook.

    Returns
    -------
    Explorer
        At once. It has the page's `url` and its present `scenario`, and `wait()` and `stop()`.

    Examples
    --------
    >>> import harvestode as ho
    >>> model = ho.model("logistic", r=0.5, K=100)
    >>> scenario = ho.Scenario(model, ho.strategy("proportional", rate=0.1))
    >>> with ho.explore(scenario, browser=False) as explorer:
    ...     explorer.scenario.value("strategy.rate")
    0.1
    """
    require_scenario(scenario)
    if find_spec("bokeh") is None:
        raise InputError(
            "The explorer needs Bokeh. Install harvestode with the extra [explore], as by "
            '`pip install ".[explore]"` in a clone.'
        )
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    is_notebook = hasattr(shell, "kernel")
    explorer = Explorer(runnable(scenario), port, is_framed=is_notebook)
    if not is_notebook if browser is None else browser:
        # Some browsers do not return until they are closed.
        threading.Thread(target=webbrowser.open, args=[explorer.url], daemon=True).start()
    return explorer


def _listen(port: int) -> socket.socket:
    if not (isinstance(port, int) and 0 <= port <= _LAST_PORT):
        raise InputError(f"port = {shorten(port)} must be a whole number from 0 to {_LAST_PORT}.")
    try:
        listening = socket.create_server((_LOOPBACK, port))
    except OSError as error:
        raise InputError(
            f"Cannot listen on port {port}: {error.strerror}. Leave it out to take a free one."
        ) from None
    listening.setblocking(False)
    return listening
