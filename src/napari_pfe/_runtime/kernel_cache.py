"""numba's cache of compiled kernels, made so that a fault in it costs only compile time."""

import hashlib
import pickle
from contextlib import suppress
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.serialize import dumps


class _CheckedFiles(IndexDataCacheFile):
    """A kernel's index and its files of machine code, each of which says what it holds.

    numba writes the index first. If the disk is then full, or two processes write at once, the
    index names a file with older code, or code for other types, which numba would run.
    """

    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except Exception:  # a damaged index counts as empty, so the next save replaces it
            return {}

    def _identity(self, key: Any, code: bytes) -> tuple[Any, ...]:
        # The checksum matters because damaged machine code crashes the process.
        return key, self._source_stamp, self._version, hashlib.sha256(code).digest()

    def save(self, key: Any, data: Any) -> None:
        code = dumps(data)
        super().save(key, (self._identity(key, code), code))

    def load(self, key: Any) -> Any:
        entry = super().load(key)
        if entry is None:
            return None
        identity, code = entry
        # This is the unpickling that numba does itself, of code that this install compiled.
        return pickle.loads(code) if identity == self._identity(key, code) else None


class _ForgivingCache(FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file = _CheckedFiles(
            cache_path=self.cache_path,
            # Names of their own, since numba's plain cache could not read these files.
            filename_base=f"{self._impl.filename_base}.checked",
            source_stamp=self._impl.locator.get_source_stamp(),
        )

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # damaged files raise nearly anything
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # the kernel is compiled, whether or not it can be kept
            super().save_overload(sig, data)


def cache_on_disk(dispatcher: Any) -> None:
    """What `cache=True` does to a numba function, provided that some folder is writable."""
    with suppress(Exception):
        dispatcher._cache = _ForgivingCache(dispatcher.py_func)
