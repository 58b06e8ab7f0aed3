"""Runs numbered tasks on threads, on processes or on a Dask cluster, with the same results."""

import os
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeVar

from harvestode.errors import ComputationError, InputError
from harvestode.extend.registry import FILE_MODULE_PREFIX

Task = TypeVar("Task")
Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Workers:
    count: int
    scheduler: Any = None
    """A Dask scheduler's address, or a `distributed.Client`."""

    @classmethod
    def of(cls, count: int | None, scheduler: Any = None) -> "Workers":
        if count is not None and count < 1:
            raise InputError(f"workers = {count} must be at least 1.")
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return cls(count or cores or 1, scheduler)

    def map(
        self, work: Callable[[Task], Answer], tasks: Iterable[Task], *, processes: bool = False
    ) -> Iterator[Answer]:
        """The answers in order. Only a few are ever held, however many tasks there are."""
        if self.scheduler is not None:
            with _client(self.scheduler) as client:
                packed, width = _pack(work), sum(client.nthreads().values())
                yield from _in_order(
                    lambda task: client.submit(_call, packed, task, pure=False, retries=2),
                    tasks,
                    4 * width + 4,
                )
        elif self.count == 1:
            yield from map(work, tasks)
        elif processes:
            from joblib.externals.loky import get_reusable_executor

            # Unlike multiprocessing, loky does not run the user's script again in each process.
            pool: Executor = get_reusable_executor(self.count)
            packed = _pack(work)
            yield from _in_order(
                lambda task: pool.submit(_call, packed, task), tasks, 2 * self.count
            )
        else:
            with ThreadPoolExecutor(self.count) as threads:
                yield from _in_order(lambda task: threads.submit(work, task), tasks, 2 * self.count)


def _in_order(
    submit: Callable[[Task], Future[Answer]], tasks: Iterable[Task], window: int
) -> Iterator[Answer]:
    pending: deque[Future[Answer]] = deque()
    try:
        for task in tasks:
            pending.append(submit(task))
            if len(pending) >= window:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


@contextmanager
def _client(scheduler: Any) -> Iterator[Any]:
    if not isinstance(scheduler, str):
        yield scheduler
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "A scheduler needs Dask. Install harvestode with the extra [cluster]."
        ) from None
    try:
        client = Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {scheduler}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=60)
        except TimeoutError:
            raise ComputationError(
                f"The scheduler at {scheduler} has had no worker for a minute."
            ) from None
        yield client


def _pack(work: Callable[..., Any]) -> bytes:
    """Plugin files travel with the work, since a worker may not have them."""
    import cloudpickle

    for name, module in list(sys.modules.items()):
        if name.startswith(FILE_MODULE_PREFIX):
            cloudpickle.register_pickle_by_value(module)
    return bytes(cloudpickle.dumps(work))


@lru_cache(maxsize=2)
def _unpack(packed: bytes) -> Any:
    import cloudpickle

    return cloudpickle.loads(packed)


def _call(packed: bytes, task: Any) -> Any:
    return _unpack(packed)(task)
