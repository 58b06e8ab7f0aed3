"""Runs numbered tasks on threads, on processes or on a Dask cluster, with the same results."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from harvestode import portable
from harvestode.errors import ComputationError, InputError
from harvestode.studies.relay import Relay

Task = TypeVar("Task")
Answer = TypeVar("Answer")
_WAIT_FOR_WORKERS = 30
"""Seconds for which a cluster may have none left: time enough to restart one."""
_LOOK_EVERY = 1
"""Seconds between looks at whether the workers are still there."""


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

    def for_python(self, work: Callable[[Task], Answer], tasks: int) -> Callable[[Task], Answer]:
        """What to `map` where the work holds Python's lock. `tasks` is about how many will come."""
        return work if self.scheduler is not None else Relay(work, tasks, self.count)

    def map(self, work: Callable[[Task], Answer], tasks: Iterable[Task]) -> Iterator[Answer]:
        """The answers in order. Only a few are ever held, however many tasks there are."""
        if self.scheduler is not None:
            with _client(self.scheduler) as client:
                packed, width = portable.dumps(work), sum(client.nthreads().values())
                yield from _in_order(
                    lambda task: client.submit(portable.call, packed, task, pure=False, retries=2),
                    tasks,
                    4 * width + 4,
                    partial(_from_cluster, client),
                )
        elif self.count == 1:
            yield from map(work, tasks)
        else:
            with ThreadPoolExecutor(self.count) as threads:
                yield from _in_order(lambda task: threads.submit(work, task), tasks, 2 * self.count)


def _in_order(
    submit: Callable[[Task], Future[Answer]],
    tasks: Iterable[Task],
    window: int,
    answer_of: Callable[[Future[Answer]], Answer] = Future.result,
) -> Iterator[Answer]:
    pending: deque[Future[Answer]] = deque()
    try:
        for task in tasks:
            pending.append(submit(task))
            if len(pending) >= window:
                yield answer_of(pending.popleft())
        while pending:
            yield answer_of(pending.popleft())
    finally:
        for future in pending:
            future.cancel()


def _from_cluster(client: Any, future: Future[Answer]) -> Answer:
    """Dask itself would wait for ever once its last worker is gone."""
    from distributed import KilledWorker
    from distributed.comm import CommClosedError

    deserted_for = 0
    try:
        while deserted_for < _WAIT_FOR_WORKERS:
            try:
                return future.result(timeout=_LOOK_EVERY)
            except TimeoutError:
                if future.done():
                    return future.result()  # The work's own error, or an answer that just came.
                deserted_for = 0 if client.nthreads() else deserted_for + _LOOK_EVERY
    except KilledWorker:
        raise ComputationError("A part of the work killed each Dask worker that ran it.") from None
    except (CancelledError, ConnectionError, CommClosedError) as error:
        raise ComputationError(f"The connection to the Dask cluster was lost: {error}") from None
    raise ComputationError(f"The Dask cluster has had no workers left for {deserted_for} seconds.")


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
