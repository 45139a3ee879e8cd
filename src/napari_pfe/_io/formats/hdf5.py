"""HDF5 as ilastik writes it: an image for each dataset that can be one."""

import json
import math
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_pfe._io.formats.arranging import Metadata, axis_names, images_from
from napari_pfe._io.formats.lazy import Box, lazy_array, require_room
from napari_pfe._io.stored import StoredImage

SUFFIXES = (".h5", ".hdf5")
LIBRARY = "h5py"

_SHORTEST_SIDE = 5  # pixels; without axis names, anything narrower is taken for a table


def _read_box(path: Path, name: str, box: Box) -> np.ndarray:
    import h5py

    with h5py.File(path, "r") as file:
        return np.asarray(file[name][box])


def _is_image(node: Any) -> bool:
    if not getattr(node, "shape", None) or node.dtype.kind not in "biuf":
        return False
    return "axistags" in node.attrs or sum(length >= _SHORTEST_SIDE for length in node.shape) > 1


def _images(path: Path, name: str, dataset: Any) -> list[StoredImage]:
    if not dataset.is_virtual:
        require_room(
            math.prod(dataset.shape) * dataset.dtype.itemsize, dataset.id.get_storage_size()
        )
    tags = json.loads(dataset.attrs["axistags"])["axes"] if "axistags" in dataset.attrs else []
    given = [tag["key"] for tag in tags] or [axis.label for axis in dataset.dims]
    names = axis_names(given, dataset.ndim)
    units = json.loads(dataset.attrs.get("axis_units", "{}")) if tags else {}
    sizes = {
        tag["key"].upper(): (tag.get("resolution"), units.get(tag["key"]) or tag.get("unit"))
        for tag in tags
    }
    # Fiji's and PlantSeg's attribute, which ends with X.
    steps = np.ravel(dataset.attrs.get("element_size_um", ()))
    sizes |= {letter: (step, "um") for letter, step in zip("XYZ", steps[::-1], strict=False)}
    read_box = partial(_read_box, path, name)
    unread = lazy_array(path, read_box, shape=dataset.shape, dtype=dataset.dtype, names=names)
    return images_from(path, [unread], names, Metadata(name=name, sizes=sizes))


def read(path: Path) -> list[StoredImage]:
    import h5py

    with h5py.File(path, "r") as file:
        names: list[str] = []
        file.visit(names.append)
        datasets = [name for name in names if _is_image(file[name])]
        return [image for name in datasets for image in _images(path, name, file[name])]
