"""Starts work in this process, and shares it with others if it turns out to be long.

Threads that work in Python only get in each other's way, so one task at a time is done here. A
process takes over a second to start, and meanwhile has a core to itself.
"""

import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import suppress
from queue import SimpleQueue
from typing import Generic, TypeVar

from harvestode import portable

Task = TypeVar("Task")
Answer = TypeVar("Answer")
_WORTH_PROCESSES = 4.0
"""Seconds of remaining work for which starting them pays."""
_LOOK_EVERY = 1
"""Seconds between a process's looks at whether its parent is still there."""


class Relay(Generic[Task, Answer]):
    """Called from `count` threads, it does each task here or in a process."""

    def __init__(self, work: Callable[[Task], Answer], tasks: int, count: int) -> None:
        """`tasks` is about how many there will be."""
        self._work, self._tasks, self._count = work, tasks, count
        self._seconds: list[float] = []
        """What each task has taken here."""
        self._idle: SimpleQueue[Executor | None] = SimpleQueue()
        """The pool, once for each of its processes that is ready and free. None is this process."""
        self._idle.put(None)
        self._has_tried, self._packed = count == 1, b""

    def __call__(self, task: Task) -> Answer:
        while pool := self._idle.get():
            # A process that has died is not asked again, and its task is done elsewhere.
            with suppress(BrokenExecutor):
                done = pool.submit(portable.call, self._packed, task)
                if not isinstance(done.exception(), BrokenExecutor):
                    self._idle.put(pool)
                answer: Answer = done.result()
                return answer
        try:
            began = time.monotonic()
            answer = self._work(task)
            self._seconds.append(time.monotonic() - began)
            if not self._has_tried and self._is_long():
                self._has_tried = True
                # Work that cannot travel stays here.
                with suppress(Exception):
                    self._start_processes()
        finally:
            self._idle.put(None)
        return answer

    def _is_long(self) -> bool:
        """The first task also prepares for the rest, so it counts for half."""
        first, *later = self._seconds
        each = (first / 2 + sum(later)) / len(self._seconds)
        return each * (self._tasks - len(self._seconds)) >= _WORTH_PROCESSES

    def _start_processes(self) -> None:
        from joblib.externals.loky import get_reusable_executor

        self._packed = portable.dumps(self._work)
        # Unlike multiprocessing, loky does not run the user's script again in each process.
        pool = get_reusable_executor(
            self._count - 1, initializer=_end_with_parent, initargs=(os.getpid(),)
        )

        def offer(loading: Future[None]) -> None:
            if not loading.cancelled() and loading.exception() is None:
                self._idle.put(pool)

        for _ in range(self._count - 1):
            pool.submit(_load, self._packed).add_done_callback(offer)


def _load(packed: bytes) -> None:
    portable.loaded(packed)


def _end_with_parent(parent: int) -> None:
    """Runs in each new process. A parent that is killed has no chance to stop its workers."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_LOOK_EVERY)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
