"""The process behind a lane. It reads a job or a call for its next part, and writes that part."""

import gc
import os
import pickle
import signal
import struct
import sys
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib import import_module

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


def serve(niceness: int, imports: list[str]) -> None:
    """Until its input closes, as it does however the explorer ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # What a plugin prints must not be taken for an answer.
    requests, replies = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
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
        if not (header := requests.read(LENGTH.size)):
            return
        request = requests.read(*LENGTH.unpack(header))
        try:
            parts = pickle.loads(request)() if request else parts
            reply = pickle.dumps(next(parts, None))
        except Exception as error:
            is_meant = isinstance(error, HarvestodeError)
            message = str(error) if is_meant else f"Unexpected {type(error).__name__}: {error}"
            parts, reply = iter(()), pickle.dumps(Failure(message))
