"""Small matrices on one thread."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

from threadpoolctl import threadpool_limits


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """numpy and scipy each bring a pool of threads that spin while they wait.

    A search that alternates between the two can be ten times slower for it.
    """
    import_module("scipy.linalg")  # Only a library that is loaded can be limited.
    with threadpool_limits(1, user_api="blas"):
        yield
