"""The limits of containers, cluster jobs and Dask workers, on a made-up machine."""

import os
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest
from distributed import Client, LocalCluster

import napari_pfe as pfe
from napari_pfe._image import limits
from napari_pfe._runtime import cgroups, resources
from napari_pfe._runtime.resources import available_memory, core_count
from napari_pfe._runtime.threads import thread_count

GIB = 2**30
JOB = "system.slice/slurmstepd.scope/job_12"


@pytest.fixture(autouse=True)
def write(tmp_path, monkeypatch):
    """Writes the files of a machine with 64 cores and 100 GiB free. The process holds 1 GiB."""
    monkeypatch.setattr(cgroups, "_PROCESS", tmp_path / "self")
    monkeypatch.setattr(cgroups, "_USUAL_MOUNT", tmp_path / "groups")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    size = SimpleNamespace(rss=GIB, vms=3 * GIB, data=2 * GIB)
    process = SimpleNamespace(memory_info=lambda: size)
    monkeypatch.setattr(resources, "psutil", Mock(RLIM_INFINITY=-1))
    resources.psutil.virtual_memory.return_value = SimpleNamespace(available=100 * GIB)
    resources.psutil.Process.return_value = process
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)

    def write_files(files):
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{content}\n")

    return write_files


@pytest.mark.parametrize(
    "files",
    [
        {},
        {"self/cgroup": "0::/", "groups/memory.max": "max", "groups/cpu.max": "max 100000"},
        {
            "groups/memory/memory.limit_in_bytes": 2**63 - 4096,
            "groups/cpu/cpu.cfs_quota_us": -1,
            "groups/cpu/cpu.cfs_period_us": 100_000,
        },
        {"self/cgroup": "?", "self/mountinfo": "?", "groups/memory.max": "", "groups/cpu.max": "1"},
    ],
    ids=["no groups", "version 2", "version 1", "unreadable"],
)
def test_without_limits_the_whole_machine_counts(write, files):
    write(files)
    assert (available_memory(), core_count()) == (100 * GIB, 64)


@pytest.mark.parametrize(("quota", "cores"), [(200_000, 2), (250_000, 3), (10_000, 1), (10**8, 64)])
def test_a_containers_quota(write, quota, cores):
    write({"self/cgroup": "0::/", "groups/cpu.max": f"{quota} 100000"})
    assert core_count() == cores


@pytest.mark.parametrize("limit", ["memory.max", "memory.high"])
def test_the_ancestor_with_least_room_counts(write, limit):
    write(
        {
            "self/cgroup": f"0::/{JOB}/step_0/task_0",
            f"groups/{JOB}/step_0/task_0/memory.max": "max",
            f"groups/{JOB}/step_0/memory.max": 6 * GIB,
            f"groups/{JOB}/step_0/memory.current": GIB,
            f"groups/{JOB}/step_0/cpu.max": "800000 100000",
            f"groups/{JOB}/{limit}": 8 * GIB,
            f"groups/{JOB}/memory.current": 5 * GIB,
            f"groups/{JOB}/cpu.max": "200000 50000",
            f"groups/{JOB}3/memory.max": GIB,  # another job
        }
    )
    assert (available_memory(), core_count()) == (3 * GIB, 4)


def test_cached_files_are_free_but_shared_memory_is_not(write):
    stat = f"file {5 * GIB}\nshmem {2 * GIB}\nactive_file {GIB}\ninactive_file {2 * GIB}"
    write({"groups/memory.max": 8 * GIB, "groups/memory.current": 8 * GIB})
    assert available_memory() == 0
    write({"groups/memory.stat": stat})
    assert available_memory() == 3 * GIB


def test_version_1_has_a_group_for_each_controller(write):
    write(
        {
            "self/cgroup": "5:memory:/slurm/job_12/step_0\n3:cpu,cpuacct:/batch\n0::/",
            "groups/memory/slurm/job_12/memory.limit_in_bytes": 8 * GIB,
            "groups/memory/slurm/job_12/memory.usage_in_bytes": 7 * GIB,
            "groups/memory/slurm/job_12/memory.stat": f"active_file 9\ntotal_active_file {GIB}",
            "groups/memory/batch/memory.limit_in_bytes": GIB,
            "groups/cpu/batch/cpu.cfs_quota_us": 300_000,
            "groups/cpu/batch/cpu.cfs_period_us": 100_000,
        }
    )
    assert (available_memory(), core_count()) == (2 * GIB, 3)


@pytest.mark.parametrize(
    ("line", "filesystem", "limit"),
    [
        ("0:", "cgroup2 none rw", "memory.max"),
        ("4:memory", "cgroup none rw,memory", "memory.limit_in_bytes"),
    ],
)
def test_a_branch_that_is_mounted_elsewhere(write, tmp_path, line, filesystem, limit):
    write(
        {
            "self/cgroup": f"{line}:/pods/a:b/inner",
            "self/mountinfo": rf"9 8 0:5 /pods/a:b {tmp_path}/my\040pod rw shared:4 - {filesystem}",
            f"my pod/inner/{limit}": 2 * GIB,
        }
    )
    assert available_memory() == 2 * GIB


@pytest.mark.parametrize(
    ("variables", "gibibytes", "cores"),
    [
        ({"MEM_PER_NODE": "4096", "CPUS_PER_TASK": "2", "CPUS_ON_NODE": "8"}, 3, 2),
        ({"MEM_PER_CPU": "1024", "CPUS_ON_NODE": "8"}, 7, 8),
        ({"MEM_PER_NODE": "0", "CPUS_PER_TASK": "128"}, 100, 64),
        ({"MEM_PER_NODE": "", "CPUS_PER_TASK": "many"}, 100, 64),
        ({"MEM_PER_NODE": "512"}, 0, 64),
    ],
)
def test_slurms_variables(monkeypatch, variables, gibibytes, cores):
    for name, value in variables.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert (available_memory(), core_count()) == (gibibytes * GIB, cores)


@pytest.mark.parametrize(("name", "gibibytes"), [("RLIMIT_AS", 2), ("RLIMIT_DATA", 3)])
def test_limits_on_address_space(name, gibibytes):
    set_limits = {getattr(resources.psutil, name): (5 * GIB, -1)}
    resources.psutil.Process().rlimit = lambda kind: set_limits.get(kind, (-1, -1))
    assert available_memory() == gibibytes * GIB


def test_a_dask_workers_limits_hold_within_its_tasks():
    with (
        LocalCluster(
            n_workers=1,
            threads_per_worker=3,
            memory_limit=4 * GIB,
            processes=False,
            protocol="tcp",
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        assert client.submit(available_memory).result() == pytest.approx((0.95 * 4 - 1) * GIB)
        assert client.submit(thread_count).result() == 3
        assert core_count() == 64


@pytest.mark.parametrize(("free", "threads"), [(10**8, 1), (10**9, 3), (10**11, 64)])
def test_threads_are_only_used_where_memory_holds_them(write, free, threads):
    write({"groups/memory.max": free})
    with ThreadPoolExecutor(1) as new_thread:
        assert new_thread.submit(thread_count).result() == threads


@pytest.mark.parametrize(
    ("shape", "threads", "measured"),
    [((256, 256), 1, 71e6), ((1250, 1250), 1, 256e6), ((1024, 1024), 2, 600e6)],
)
def test_the_estimate_covers_the_networks_peaks(monkeypatch, shape, threads, measured):
    monkeypatch.setattr(limits, "thread_count", lambda: threads)
    assert (
        limits.needed_memory(shape, 1, runs_network=False)
        < measured
        < limits.needed_memory(shape, 1)
    )


def test_a_run_beyond_the_jobs_memory_is_refused(write):
    write({"self/cgroup": f"0::/{JOB}", f"groups/{JOB}/memory.max": 10**9})
    with pytest.raises(MemoryError, match=r"1\.0 GB are free"):
        pfe.segment(np.broadcast_to(np.uint8(0), (4000, 4000)))
