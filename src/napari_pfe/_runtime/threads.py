"""Serial compiled kernels, spread over a thread pool of our own.

numba's `parallel=True` is never used: its default threading layer aborts the process when
napari runs a parallel kernel of its own at the same moment.
"""

import gc
import math
import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from typing import Any, TypeVar, cast

import numba
from numba.core.compiler import Compiler
from numba.extending import register_jitable
from threadpoolctl import ThreadpoolController

from napari_pfe._runtime.kernel_cache import cache_on_disk
from napari_pfe._runtime.resources import available_memory, core_count

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Result = TypeVar("Result")

BYTES_PER_THREAD = 270_000_000  # the most that one holds: a tile of the network, as measured
_SMALLEST_SHARED_JOB = 30_000  # array elements; less is done before a second thread wakes
_RANGES_PER_THREAD = 2  # so that a thread that finishes early finds more to do
_RECOUNT_SECONDS = 1.0  # finding the limits reads files, which is too slow for every kernel call


class _ThreadState(threading.local):
    serial = False
    beside_window = False
    threads = 1
    counted_at = -math.inf


_state = _ThreadState()


class _UncollectedCompiler(Compiler):
    """Compiling makes millions of objects, which would set off many full collections."""

    def compile_extra(self, func: Any) -> Any:
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(func)
        finally:
            if was_collecting:
                gc.enable()


def kernel(function: Function) -> Function:
    """Compile `function` on first use; it releases the GIL and is cached on disk."""
    return _cached(function)


def lean_kernel(function: Function) -> Function:
    """A `kernel` that makes no arrays, lists or dicts: its caller gives it all that it writes to.

    It needs no reference counts, and compiles several times as fast. A first Run waits for that,
    and also for each `min` and `max`, which numba compiles apart: compare instead.
    """
    return _cached(function, _nrt=False)


def subroutine(function: Function) -> Function:
    """A part of a kernel, which makes no arrays either. Called from Python, it runs as written."""
    register_jitable(_nrt=False, error_model="numpy")(function)
    return function


def _cached(function: Function, **options: Any) -> Function:
    options["no_cfunc_wrapper"] = True  # no C code calls a kernel
    dispatcher = numba.njit(
        function,
        nogil=True,
        error_model="numpy",
        pipeline_class=_UncollectedCompiler,
        **options,
    )
    cache_on_disk(dispatcher)
    return cast(Function, dispatcher)


def thread_count() -> int:
    """The number of threads that the calling thread may use: one a core, if memory allows."""
    if _state.serial:
        return 1
    if time.monotonic() - _state.counted_at > _RECOUNT_SECONDS:
        _state.threads = max(1, min(core_count(), available_memory() // BYTES_PER_THREAD))
        _state.counted_at = time.monotonic()
    return _state.threads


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


@lru_cache(maxsize=1)  # a pool that is replaced finishes its work, and then its threads end
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(
        thread_name_prefix="napari-pfe",
        max_workers=threads,
        initializer=lambda: setattr(_state, "serial", True),
    )


if hasattr(os, "register_at_fork"):  # a forked child inherits the pool but not its threads
    os.register_at_fork(after_in_child=_pool.cache_clear)


def map_threads(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Apply `function` to each item, side by side."""
    items = list(items)
    threads = thread_count()
    if threads == 1 or len(items) < 2:
        return [function(item) for item in items]
    return list(_pool(threads).map(function, items))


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
