"""ZIP files of one JSON member and NumPy arrays, as saved work and models are.

A damaged file may declare any size. Each is checked against what the file can hold before memory
is taken for it.
"""

import json
import math
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from napari_pfe._runtime.atomic import replacing

SIGNS_OF_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    TokenError,  # from an array's header
    AttributeError,
    EOFError,
    OSError,
    LookupError,
    OverflowError,
    RuntimeError,  # zipfile's word for encryption and for unknown compression
    TypeError,
    ValueError,
)

_LONGEST_FACTS = 2**26  # bytes
_GREATEST_DEFLATION = 1032  # no stream of the format inflates by more
_EMPTY_ALLOWANCE = 2**16  # bytes that one row of an empty array may stand for
_HEADER_READERS = {
    (1, 0): np.lib.format.read_array_header_1_0,
    (2, 0): np.lib.format.read_array_header_2_0,
}


def write_archive(
    path: Path, facts_name: str, facts: dict[str, Any], arrays: Mapping[str, np.ndarray | None]
) -> None:
    """Arrays that are None are left out. An earlier file stays whole until the new one is."""
    with (
        replacing(path) as draft,
        zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        # An opened member carries no date, so the same contents make the same file.
        with archive.open(facts_name, "w") as member:
            member.write(json.dumps(facts, indent=1).encode())
        for name, array in arrays.items():
            if array is not None:
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, array, allow_pickle=False)


def read_facts(archive: zipfile.ZipFile, name: str) -> dict[str, Any]:
    with archive.open(name) as member:
        return dict(json.loads(member.read(_LONGEST_FACTS)))


def unpacked_size(archive: zipfile.ZipFile) -> int:
    """In bytes. Members can claim the same bytes, so their sum is checked too."""
    size = sum(entry.file_size for entry in archive.infolist())
    if size > _GREATEST_DEFLATION * archive.start_dir:
        raise ValueError(f"it declares {size:,} bytes, which it cannot hold")
    return size


def read_array(
    archive: zipfile.ZipFile, name: str, shape: tuple[int, ...] | None = None
) -> np.ndarray:
    """The member `name`.npy, which must have this `shape` if one is given."""
    entry = archive.getinfo(f"{name}.npy")
    with archive.open(entry) as member:
        declared, _, dtype = _HEADER_READERS[np.lib.format.read_magic(member)](member)
    if shape not in (None, declared):
        raise ValueError(f"{name} has shape {declared}, not {shape}")
    if dtype.kind not in "biuf":
        raise ValueError(f"{name} holds no numbers")
    stored = min(entry.compress_size, archive.start_dir)
    # An axis of length 0 makes an array free, but not what is later built along its other axes.
    size = math.prod(length or 1 for length in declared) * dtype.itemsize
    room = _EMPTY_ALLOWANCE if 0 in declared else min(entry.file_size, _GREATEST_DEFLATION * stored)
    if size > room:
        raise ValueError(f"{name} declares the shape {declared}, which it cannot hold")
    with archive.open(entry) as member:
        return np.lib.format.read_array(member, allow_pickle=False)
