"""The memory and the cores that this process may use, which can be far less than the machine's."""

import os
import sys
from collections.abc import Iterator
from typing import Any

import psutil

from napari_pfe._runtime import cgroups

_SLURM_MEMORY_UNIT = 2**20  # bytes


def _slurm_number(name: str) -> int:
    """0 if it is not set, which is also how SLURM says "all of the node's memory"."""
    text = os.environ.get(name, "")
    return int(text) if text.isdecimal() else 0


def _dask_worker() -> Any:
    """The distributed worker whose task the calling thread runs, if any."""
    try:
        return sys.modules["distributed"].get_worker()
    except (KeyError, AttributeError, ValueError):  # not imported, half imported, or no task
        return None


def _slurm_memory() -> int:
    """A job's memory on this node. Some clusters enforce it by polling, without control groups."""
    cores = _slurm_number("SLURM_CPUS_ON_NODE") or _slurm_number("SLURM_CPUS_PER_TASK")
    for_cores = cores * _slurm_number("SLURM_MEM_PER_CPU")
    return _SLURM_MEMORY_UNIT * (_slurm_number("SLURM_MEM_PER_NODE") or for_cores)


def _worker_memory() -> int:
    """The size at which a Dask worker is killed, or 0."""
    worker = _dask_worker()
    if worker is None:
        return 0
    fatal_share = sys.modules["dask"].config.get("distributed.worker.memory.terminate", None)
    return int((worker.memory_manager.memory_limit or 0) * (fatal_share or 1))


def _free_in_process() -> Iterator[int]:
    """The bytes left under each limit that this process's own size counts against."""
    process = psutil.Process()
    size = process.memory_info()
    for limit in (_slurm_memory(), _worker_memory()):
        if limit:
            yield limit - size.rss
    if hasattr(process, "rlimit"):  # ulimit -v and -d, as Grid Engine sets them
        for kind, used in ((psutil.RLIMIT_AS, size.vms), (psutil.RLIMIT_DATA, size.data)):
            limit, _ = process.rlimit(kind)
            if limit != psutil.RLIM_INFINITY:
                yield limit - used


def available_memory() -> int:
    """Free memory in bytes, within the limits of a container, cluster job or Dask worker."""
    on_machine = psutil.virtual_memory().available
    return max(0, int(min([on_machine, *cgroups.free_memory(), *_free_in_process()])))


def core_count() -> int:
    """The cores that may be used, within the limits of a container, cluster job or Dask worker."""
    if hasattr(os, "sched_getaffinity"):
        counts = [len(os.sched_getaffinity(0))]
    else:
        counts = [os.cpu_count() or 1]
    counts += cgroups.core_quotas()
    if in_job := _slurm_number("SLURM_CPUS_PER_TASK") or _slurm_number("SLURM_CPUS_ON_NODE"):
        counts.append(in_job)
    if (worker := _dask_worker()) is not None:
        counts.append(worker.state.nthreads)
    return min(counts)
