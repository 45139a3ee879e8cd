"""Whatever happens to the cache of compiled kernels, it costs only compile time."""

import errno
import runpy
import shutil
import sys
import types

import numba
import pytest
from numba.core import caching

SOURCE = """
from napari_pfe._runtime.threads import kernel

@kernel
def scaled(x):
    return {} * x
"""


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def fresh_kernel(tmp_path, cache, monkeypatch):
    """Makes the kernel as a new process has it: with nothing compiled."""
    monkeypatch.setitem(sys.modules, "kernels", types.ModuleType("kernels"))
    source = tmp_path / "kernels.py"

    def make(factor=2):
        if not source.exists() or source.read_text() != SOURCE.format(factor):
            source.write_text(SOURCE.format(factor))
        return runpy.run_path(str(source), run_name="kernels")["scaled"]

    return make


def disk_full(*_, **__):
    raise OSError(errno.ENOSPC, "No space left on device")


def comes_from_disk(scaled):
    assert scaled(21) == 42
    return bool(scaled.stats.cache_hits)


def test_a_kernel_is_compiled_once(fresh_kernel):
    assert [comes_from_disk(fresh_kernel()) for _ in range(2)] == [False, True]


def test_a_full_disk(fresh_kernel, monkeypatch):
    monkeypatch.setattr(caching.IndexDataCacheFile, "_open_for_write", disk_full)
    assert [comes_from_disk(fresh_kernel()) for _ in range(2)] == [False, False]


def test_no_writable_folder(fresh_kernel, monkeypatch):
    monkeypatch.setattr(caching.tempfile, "TemporaryFile", disk_full)
    assert [comes_from_disk(fresh_kernel()) for _ in range(2)] == [False, False]


def test_a_folder_that_is_lost_after_the_import(fresh_kernel, cache):
    scaled = fresh_kernel()
    shutil.rmtree(cache)
    cache.write_text("no longer a folder")
    assert not comes_from_disk(scaled)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: data[:-700] + bytes(600) + data[-100:],
        lambda data: data.replace(b"numba", b"nimba"),
    ],
    ids=["empty", "cut", "zeroed", "altered"],
)
def test_a_damaged_file_is_replaced(fresh_kernel, cache, suffix, damage):
    fresh_kernel()(1)
    (file,) = cache.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert [comes_from_disk(fresh_kernel()) for _ in range(2)] == [False, True]


def test_old_code_is_not_run_when_the_disk_filled_during_an_update(fresh_kernel, monkeypatch):
    assert fresh_kernel(factor=100)(1) == 100
    with monkeypatch.context() as patch:
        patch.setattr(caching.IndexDataCacheFile, "_save_data", disk_full)
        assert fresh_kernel(factor=2)(1) == 2
    assert fresh_kernel(factor=2)(1) == 2
