"""Serial compiled kernels, spread over a thread pool of our own.

numba's `parallel=True` is never used: its default threading layer aborts the process when
napari runs a parallel kernel of its own at the same moment.
"""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any, TypeVar, cast

import numba
from threadpoolctl import ThreadpoolController

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Result = TypeVar("Result")

_SMALLEST_SHARED_JOB = 30_000  # array elements; less is done before a second thread wakes
_RANGES_PER_THREAD = 2  # so that a thread that finishes early finds more to do


class _ThreadState(threading.local):
    serial = False
    beside_window = False


_state = _ThreadState()


def kernel(function: Function) -> Function:
    """Compile `function` on first use; it releases the GIL and is cached on disk."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the install nor the user's cache folder is writable
        return cast(Function, numba.njit(**options)(function))


def core_count() -> int:
    """The number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def thread_count() -> int:
    """The number of threads that the calling thread may spread its work over."""
    return 1 if _state.serial else core_count()


@contextmanager
def single_threaded() -> Iterator[None]:
    """Keep all work on the calling thread, for callers that already fill the cores."""
    before = _state.serial
    _state.serial = True
    try:
        yield
    finally:
        _state.serial = before


def mark_beside_window() -> None:
    """Say that the calling thread works beside a window, which freezes while it holds the GIL."""
    _state.beside_window = True


def is_beside_window() -> bool:
    return _state.beside_window


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(
        thread_name_prefix="napari-pfe",
        max_workers=core_count(),
        initializer=lambda: setattr(_state, "serial", True),
    )


if hasattr(os, "register_at_fork"):  # a forked child inherits the pool but not its threads
    os.register_at_fork(after_in_child=_pool.cache_clear)


def map_threads(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Apply `function` to each item, side by side."""
    items = list(items)
    if thread_count() == 1 or len(items) < 2:
        return [function(item) for item in items]
    return list(_pool().map(function, items))


def over_ranges(
    function: Callable[..., Result], count: int, *arguments: Any, work: int
) -> list[Result]:
    """Call `function(start, stop, *arguments)` on ranges that together cover `range(count)`.

    The result must not depend on where the ranges end, since that follows the core count.
    `work` is about the number of array elements touched in all.
    """
    threads = thread_count()
    parts = 1
    if threads > 1:
        parts = max(1, min(_RANGES_PER_THREAD * threads, count, work // _SMALLEST_SHARED_JOB))

    def run(part: int) -> Result:
        start = count * part // parts
        stop = count * (part + 1) // parts
        return function(start, stop, *arguments)

    return map_threads(run, range(parts))


class _BlasLimit:
    """Holds BLAS to one thread while any run is active.

    Our matrices are tall and thin: BLAS threads only spin, and make sums depend on the core count.
    The setting is process-wide, so overlapping runs share one limit.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._runs = 0
        self._limit = ExitStack()
        self._controller: ThreadpoolController | None = None

    def __enter__(self) -> None:
        with self._lock:
            if self._runs == 0:
                self._controller = self._controller or ThreadpoolController()
                self._limit.enter_context(self._controller.limit(limits=1, user_api="blas"))
            self._runs += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._runs -= 1
            if self._runs == 0:
                self._limit.close()


one_blas_thread = _BlasLimit()
