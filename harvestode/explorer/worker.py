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

Job = Callable[[], Iterator[object]]
LENGTH = struct.Struct("<Q")
"""Goes before each message. An empty one asks for the next part."""


@dataclass(frozen=True)
class Pause:
    """A part that has the job wait, and end there if a newer one comes."""

    seconds: float


@dataclass(frozen=True)
class Failure:
    message: str


def framed(message: bytes) -> bytes:
    return LENGTH.pack(len(message)) + message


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
    # A full collection of what the imports made would stall a slider for a third of a second.
    gc.freeze()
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
