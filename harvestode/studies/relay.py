"""Starts work on threads, and hands it over to processes if it turns out to be long.

Work in Python gains little from threads, and a process takes over a second to start. So the
threads go on meanwhile, and each gives way when a process is ready. One thread always stays.
"""

import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import suppress
from functools import partial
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
        self._began, self._done, self._lock = time.monotonic(), 0, threading.Lock()
        self._idle = threading.Semaphore(0)
        """The processes that are ready and have no task."""
        self._pool: Executor | None = None
        self._has_tried, self._packed = count == 1, b""

    def __call__(self, task: Task) -> Answer:
        if self._pool and self._idle.acquire(blocking=False):
            # A process that has died is not asked again, and its task is done here.
            with suppress(BrokenExecutor):
                answer: Answer = self._pool.submit(portable.call, self._packed, task).result()
                self._idle.release()
                return answer
        answer = self._work(task)
        with self._lock:
            self._done += 1
            left = (time.monotonic() - self._began) * (self._tasks / self._done - 1)
            if not self._has_tried and left >= _WORTH_PROCESSES:
                self._has_tried = True
                # Work that cannot travel stays on the threads.
                with suppress(Exception):
                    self._start_processes()
        return answer

    def _start_processes(self) -> None:
        from joblib.externals.loky import get_reusable_executor

        self._packed = portable.dumps(self._work)
        # Unlike multiprocessing, loky does not run the user's script again in each process.
        self._pool = pool = get_reusable_executor(
            self._count - 1, initializer=_end_with_parent, initargs=(os.getpid(),)
        )
        for _ in range(self._count - 1):
            pool.submit(_load, self._packed).add_done_callback(partial(_ready, self._idle))


def _load(packed: bytes) -> None:
    portable.loaded(packed)


def _ready(idle: threading.Semaphore, loading: Future[None]) -> None:
    if not loading.cancelled() and loading.exception() is None:
        idle.release()


def _end_with_parent(parent: int) -> None:
    """Runs in each new process. A parent that is killed has no chance to stop its workers."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_LOOK_EVERY)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
