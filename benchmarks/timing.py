"""A stopwatch."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np


def best_time(work: Callable[[], Any], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def best_by_turns(*works: Callable[[], Any], rounds: int = 5) -> np.ndarray:
    """Taking turns spreads any change in the machine's speed over all of them."""
    times = [[best_time(work, 1) for work in works] for _ in range(rounds)]
    return np.asarray(np.min(times, axis=0))
