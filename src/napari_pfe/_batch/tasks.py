"""Computing Dask tasks, on the user's distributed Client or on local threads, with progress."""

import math
import sys
import threading
import time
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from typing import Any

import dask
import psutil
from dask.delayed import Delayed

from napari_pfe._runtime.progress import Cancelled, Progress, silent
from napari_pfe._runtime.resources import available_memory
from napari_pfe._runtime.threads import core_count, single_threaded

WORKERS_DIED = (
    "The cluster's workers kept dying on it, most likely for lack of memory. Give them more, or "
    "segment it in smaller tiles, as with --tile-size 512."
)

_POLL_SECONDS = 0.05  # between looks at a cluster's futures
_USABLE_SHARE = 0.8  # of a worker's memory; beyond it Dask pauses the worker
_running = threading.local()


def checkpoint(fraction: float, stage: str) -> None:
    """The progress callback for work inside a task: it lets a local run be cancelled."""
    getattr(_running, "poll", lambda: None)()


def _guarded(function: Callable[..., Any], *arguments: Any) -> Any:
    nested = getattr(_running, "task", False)
    _running.task = True
    try:
        # Tasks already fill the cores, unless there is only one.
        with nullcontext() if getattr(_running, "alone", False) else single_threaded():
            return function(*arguments)
    finally:
        _running.task = nested


def task(function: Callable[..., Any], *arguments: Any) -> Delayed:
    """A call to make later. Dask arrays and other tasks among the arguments arrive computed."""
    wrapped = [
        a if dask.is_dask_collection(a) else dask.delayed(a, traverse=False) for a in arguments
    ]
    key = f"{function.__name__.strip('_')}-{uuid.uuid4().hex}"
    return dask.delayed(_guarded)(function, *wrapped, dask_key_name=key)


def _active_client() -> Any:
    try:
        return sys.modules["distributed"].default_client()
    except (KeyError, ValueError):
        return None


def worker_count() -> int:
    return int(dask.config.get("num_workers", None) or core_count())


def tasks_at_once() -> int:
    """Return how many tasks run at once in one process, whose memory they share."""
    client = _active_client()
    return max(client.nthreads().values(), default=1) if client else worker_count()


def _free_on_worker(dask_worker: Any) -> float:
    limit = dask_worker.memory_manager.memory_limit or math.inf
    return min(available_memory(), _USABLE_SHARE * limit - psutil.Process().memory_info().rss)


def memory_for_task() -> int:
    """The free bytes here, or on the cluster's smallest worker if that has fewer."""
    client = None if getattr(_running, "task", False) else _active_client()
    if client is None:
        return available_memory()
    on_workers = client.run(_free_on_worker, on_error="ignore").values()
    return int(min([available_memory(), *on_workers]))


def compute(
    tasks: Sequence[Delayed],
    finished: Callable[[int, Any], None],
    progress: Progress = silent,
    stage: str = "",
    *,
    lost: Callable[[int], None] | None = None,
    bytes_each: int = 0,
) -> None:
    """Pass each task's index and result to `finished`, on this thread, as soon as it is done.

    `lost` gets the index of a task under which a cluster's workers kept dying. Without it, that
    raises an OSError. Local threads run only as many tasks of `bytes_each` as memory holds.
    """
    index_of = {each.key: index for index, each in enumerate(tasks)}
    done = 0
    stopped = threading.Event()
    reporting = threading.Lock()

    def poll() -> None:
        with reporting:
            if stopped.is_set():
                raise Cancelled
            progress(done / max(1, len(tasks)), stage)

    def collect(key: Any, result: Any, *_: Any) -> None:
        nonlocal done
        if key in index_of:
            finished(index_of[key], result)
            done += 1
            poll()

    def give_up(key: Any) -> None:
        if lost is None:
            raise OSError(WORKERS_DIED)
        lost(index_of[key])

    poll()
    if getattr(_running, "task", False):  # within a task, do not start more threads
        for each in tasks:
            collect(each.key, each.compute(scheduler="synchronous"))
    elif client := _active_client():
        _on_cluster(client, tasks, collect, give_up, poll)
    else:
        _on_threads(tasks, collect, poll, stopped, bytes_each)


def _on_threads(
    tasks: Sequence[Delayed],
    collect: Callable[..., None],
    poll: Callable[[], None],
    stopped: threading.Event,
    bytes_each: int,
) -> None:
    room_for = available_memory() // bytes_each if bytes_each else len(tasks)
    workers = max(1, min(worker_count(), len(tasks), room_for))
    state = {"poll": poll, "alone": len(tasks) == 1 and worker_count() >= core_count()}
    # Our own pool, so that no task is still writing once we return or raise.
    with ThreadPoolExecutor(workers, initializer=lambda: vars(_running).update(state)) as pool:
        try:
            # Depending on the tasks, rather than returning them, lets Dask free each result.
            ends = [dask.delayed(id)(each) for each in tasks]
            hooks = [(None, None, None, collect, None)]  # Dask calls the fourth after a task
            dask.compute(
                *ends, scheduler="threads", pool=pool, callbacks=hooks, optimize_graph=False
            )
        finally:
            stopped.set()


def _on_cluster(
    client: Any,
    tasks: Sequence[Delayed],
    collect: Callable[[Any, Any], None],
    give_up: Callable[[Any], None],
    poll: Callable[[], None],
) -> None:
    from distributed import KilledWorker, as_completed

    futures = client.compute(list(tasks), optimize_graph=False)
    keys = {future.key: each.key for future, each in zip(futures, tasks, strict=True)}
    pending = as_completed(futures)
    try:
        while not pending.is_empty():
            for future in pending.next_batch(block=False):
                try:
                    result = future.result()
                except KilledWorker:
                    give_up(keys[future.key])
                else:
                    collect(keys[future.key], result)
                future.release()
            time.sleep(_POLL_SECONDS)
            poll()
    finally:
        client.cancel(futures)


def results(
    tasks: Sequence[Delayed], progress: Progress = silent, stage: str = "", *, bytes_each: int = 0
) -> list[Any]:
    """The tasks' results, in their order."""
    found: dict[int, Any] = {}
    compute(tasks, found.__setitem__, progress, stage, bytes_each=bytes_each)
    return [found[index] for index in range(len(tasks))]
