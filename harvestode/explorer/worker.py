"""The process behind a lane. It reads a job or a call for its next part, and writes that part."""

import gc
import os
import pickle
import signal
import struct
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib import import_module
from queue import SimpleQueue

from harvestode.errors import HarvestodeError

_YOUNG_OBJECTS = 20_000
Job = Callable[[], Iterator[object]]
LENGTH = struct.Struct("<Q")
"""Goes before each message. An empty one asks for the next part."""


@dataclass(frozen=True)
class Failure:
    message: str


def framed(message: bytes) -> bytes:
    return LENGTH.pack(len(message)) + message


def shorten_collections() -> None:
    """Searching all that the imports made for garbage would stall a slider for half a second."""
    gc.freeze()
    gc.set_threshold(_YOUNG_OBJECTS)


def _listen(requests: SimpleQueue[bytes]) -> None:
    """Its input closes however the explorer ends, and then even a job in progress must end."""
    while header := sys.stdin.buffer.read(LENGTH.size):
        requests.put(sys.stdin.buffer.read(*LENGTH.unpack(header)))
    os._exit(0)


def serve(niceness: int, imports: list[str]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # What a plugin prints must not be taken for an answer.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    requests = SimpleQueue[bytes]()
    threading.Thread(target=_listen, args=[requests], daemon=True).start()
    if niceness and hasattr(os, "nice"):
        os.nice(niceness)
    warnings.simplefilter("ignore")  # A result carries its own.
    for name in imports:
        import_module(name)
    shorten_collections()
    parts: Iterator[object] = iter(())
    reply = pickle.dumps(None)
    while True:
        try:
            replies.write(framed(reply))
            replies.flush()
        except BrokenPipeError:
            os._exit(0)
        request = requests.get()
        try:
            parts = pickle.loads(request)() if request else parts
            reply = pickle.dumps(next(parts, None))
        except Exception as error:
            is_meant = isinstance(error, HarvestodeError)
            message = str(error) if is_meant else f"Unexpected {type(error).__name__}: {error}"
            parts, reply = iter(()), pickle.dumps(Failure(message))
