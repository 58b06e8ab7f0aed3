"""Bounds the time that sympy may take. Signals would not work on Windows or off the main thread."""

import ctypes
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import TypeVar

Answer = TypeVar("Answer")
_WATCH_SECONDS = 0.05
"""Between looks at the clock: short beside a limit, and too seldom to slow the work."""
_ATTEMPTS, _QUICKER = 3, 10
"""A budget lasts for this many full limits, and each limit is then this many times shorter."""


class _Expired(BaseException):
    """Not an Exception, so that sympy's own handlers let it through."""


def _own_clock() -> Callable[[], float]:
    """This thread's processor time, in a form that another thread can read."""
    if not hasattr(time, "pthread_getcpuclockid"):
        return time.process_time  # macOS and Windows offer only the whole process's.
    return partial(time.clock_gettime, time.pthread_getcpuclockid(threading.get_ident()))


def within(seconds: float, work: Callable[[], Answer]) -> Answer | None:
    """The answer, or None if sympy gives up or its thread takes more processor time than this."""
    if seconds <= 0:
        return None
    worker = ctypes.c_ulong(threading.get_ident())
    clock = _own_clock()
    deadline = clock() + seconds
    finished, lock = threading.Event(), threading.Lock()

    def watch() -> None:
        # It raises again and again, in case a bare `except` swallows one.
        while not finished.wait(_WATCH_SECONDS):
            with lock:
                if not finished.is_set() and clock() > deadline:
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(worker, ctypes.py_object(_Expired))

    watcher = threading.Thread(target=watch, daemon=True)
    try:
        try:
            watcher.start()
            return work()
        finally:
            with lock:
                finished.set()
    except (_Expired, Exception):
        return None
    finally:
        finished.set()


class Budget:
    """A limit for each piece of algebra, and a larger one for all of them together."""

    def __init__(self, each: float) -> None:
        self._each, self._left = each, _ATTEMPTS * each
        self.ran_out = False

    def attempt(self, work: Callable[[], Answer]) -> Answer | None:
        # Once the total is spent, quick algebra still gets its chance.
        allowed = min(self._each, max(self._left, self._each / _QUICKER))
        clock = _own_clock()
        started = clock()
        answer = within(allowed, work)
        spent = clock() - started
        self._left -= spent
        self.ran_out |= answer is None and spent >= allowed
        return answer
