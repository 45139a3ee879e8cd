"""Tiled labels on disk: an OME-Zarr that is read and corrected box by box.

An edit is first noted whole in one file, and only then written to the chunks of each level. So a
kill leaves either none of it, or a note from which the next opening finishes it.
"""

import os
import zipfile
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import zarr

from napari_pfe._editing.boxes import Box, corner, shape_of
from napari_pfe._image.sparse import note_sparse
from napari_pfe._io.chunk_cache import CachedArray, chunk_box
from napari_pfe._io.label_files import create_level
from napari_pfe._runtime.archives import SIGNS_OF_DAMAGE, read_array, read_facts, write_archive

CORRECTIONS = "corrections"  # the folder within the store that other programs need not know
MASK = Path(CORRECTIONS, "mask.zarr")  # of a Run in the viewer, unless that is annotations
_MARKS = Path(CORRECTIONS, "marks")
_PENDING = "pending.zip"
_BOX = "box.json"


def stored_chunks(folder: Path, array: Any) -> list[Box]:
    """Return the boxes of the chunks that have a file in an array's `folder`. The others hold 0."""
    places = []
    for parent, _, names in os.walk(folder):
        for name in names:
            steps = Path(parent, name).relative_to(folder).parts
            if len(steps) == array.ndim and all(map(str.isdecimal, steps)):
                places.append(tuple(map(int, steps)))
    return [chunk_box(place, array) for place in sorted(places)]


class _Level:
    """One zarr array as dask sees it. It keeps its store, and so any clean-up, waiting."""

    def __init__(self, cached: CachedArray, store: "LabelStore") -> None:
        self.shape = cached.array.shape
        self.ndim = cached.array.ndim
        self.dtype = cached.array.dtype
        self._cached = cached
        self._store = store

    def __getitem__(self, key: Any) -> Any:
        return self._cached[key]

    def filled(self) -> list[Box]:
        return stored_chunks(self._cached.folder, self._cached.array)

    def lazy(self) -> da.Array:
        meta = np.zeros((0,) * self.ndim, self.dtype)
        lazy = da.from_array(self, self._cached.array.chunks, name=False, meta=meta)
        note_sparse(lazy, self.filled)
        return lazy


class LabelStore:
    """The labels that `create_zarr` began, with their coarser levels, and marks as a result's."""

    def __init__(self, path: Path) -> None:
        self.path = path
        group: Any = zarr.open_group(str(path), mode="r+", zarr_format=2)
        (image,) = group.attrs["multiscales"]
        self._names = [str(number) for number in range(len(image["datasets"]))]
        self._labels = [CachedArray(group[name], path / name) for name in self._names]
        self._is_halved = np.array([axis["name"] in "yx" for axis in image["axes"]])
        self.letters = "".join(axis["name"][0].upper() for axis in image["axes"])
        self.shape: tuple[int, ...] = self._labels[0].array.shape
        self.chunks: tuple[int, ...] = self._labels[0].array.chunks
        self.highest: int | None = None  # until it is known
        self._finish_pending()

    @classmethod
    def if_ours(cls, path: Path) -> "LabelStore | None":
        """Open labels that are laid out as we write them, and that may be written to."""
        try:
            image = zarr.open_group(str(path), mode="r", zarr_format=2).attrs["multiscales"]
            store = cls(path) if image[0]["name"] == "labels" else None  # type: ignore[index, call-overload]
        except SIGNS_OF_DAMAGE:
            return None
        is_writable = os.access(path, os.W_OK)
        return store if store and is_writable and store._has_our_layout() else None

    def _has_our_layout(self) -> bool:
        return all(
            level.dtype == np.int32
            and level.metadata.dimension_separator == "/"
            and level.shape == tuple(-(-np.array(self.shape) // self._strides(number)))
            for number, level in enumerate(each.array for each in self._labels)
        )

    def _strides(self, level: int) -> np.ndarray:
        return np.where(self._is_halved, 2**level, 1)

    @property
    def _marks_folder(self) -> Path:
        return self.path / _MARKS

    @cached_property
    def _marks(self) -> list[CachedArray]:
        group = zarr.open_group(str(self._marks_folder), mode="a", zarr_format=2)
        for name, labels in zip(self._names, self._labels, strict=True):
            if name not in group:
                create_level(group, name, labels.array.shape, labels.array.chunks, "uint8")
        return [CachedArray(group[name], self._marks_folder / name) for name in self._names]

    def levels(self) -> list[da.Array]:
        """Return the labels from the finest level to the coarsest. They follow each edit."""
        return [_Level(level, self).lazy() for level in self._labels]

    def finest(self) -> da.Array:
        return _Level(self._labels[0], self).lazy()

    def mark_levels(self) -> list[da.Array]:
        return [_Level(level, self).lazy() for level in self._marks]

    def filled(self) -> list[Box]:
        """Return the chunks that hold any label."""
        return stored_chunks(self.path / "0", self._labels[0].array)

    def marked(self) -> list[Box]:
        """Return the chunks that hold any mark."""
        return stored_chunks(self._marks_folder / "0", self._labels[0].array)

    @staticmethod
    def is_corrected(path: Path) -> bool:
        """Return whether the store at `path` has any mark, or an unfinished edit."""
        files = (name for _, _, names in os.walk(path / _MARKS / "0") for name in names)
        return any(map(str.isdecimal, files)) or (path / CORRECTIONS / _PENDING).is_file()

    @property
    def has_corrections(self) -> bool:
        return self.is_corrected(self.path)

    def labels(self, box: Any) -> np.ndarray:
        return np.asarray(self._labels[0][box])

    def marks(self, box: Box) -> np.ndarray:
        if not self._marks_folder.is_dir():
            return np.zeros(shape_of(box), np.uint8)
        return self._marks[0].read(box)

    def find_highest(self) -> int:
        """Return an id that none exceeds. Only the first call reads the labels."""
        if self.highest is None:
            self.highest = max((int(self.labels(box).max()) for box in self.filled()), default=0)
        return self.highest

    def write(self, box: Box, labels: np.ndarray | None, marks: np.ndarray | None) -> None:
        """Replace the labels, the marks or both within a box: wholly, or not at all."""
        self._finish_pending()  # of an edit that a full disk interrupted
        pending = self.path / CORRECTIONS / _PENDING
        pending.parent.mkdir(exist_ok=True)
        sides = [[int(side.start), int(side.stop)] for side in box]
        write_archive(pending, _BOX, {"box": sides}, {"labels": labels, "marks": marks})
        self._apply(box, labels, marks)
        pending.unlink()

    def _apply(self, box: Box, labels: np.ndarray | None, marks: np.ndarray | None) -> None:
        if marks is not None:
            self._write_levels(self._marks, box, marks)
        if labels is not None:
            self._write_levels(self._labels, box, labels)
            if self.highest is not None:
                self.highest = max(self.highest, int(labels.max()))

    def _write_levels(self, levels: Sequence[CachedArray], box: Box, values: np.ndarray) -> None:
        for number, level in enumerate(levels):
            strides = self._strides(number)
            first = -(-corner(box) // strides)
            offsets = first * strides - corner(box)
            picked = values[tuple(map(slice, offsets, values.shape, strides))]
            if picked.size:
                level.write(
                    tuple(map(slice, first.tolist(), (first + picked.shape).tolist())), picked
                )

    def _finish_pending(self) -> None:
        pending = self.path / CORRECTIONS / _PENDING
        if not pending.is_file():
            return
        try:
            with zipfile.ZipFile(pending) as archive:
                box = tuple(slice(start, stop) for start, stop in read_facts(archive, _BOX)["box"])
                labels, marks = (
                    read_array(archive, name, shape_of(box))
                    if f"{name}.npy" in archive.namelist()
                    else None
                    for name in ("labels", "marks")
                )
        except SIGNS_OF_DAMAGE as error:
            raise ValueError(
                f"{pending}, which holds the last edit, is damaged ({error}). Delete it."
            ) from error
        self._apply(box, labels, marks)
        pending.unlink()


def with_axes(stored: Any, letters: str) -> Any:
    """Give a dask array that has its T axes first these axes, of which C has length 1."""
    order = np.argsort([letter != "T" for letter in letters.replace("C", "")], kind="stable")
    moved = stored.transpose(tuple(np.argsort(order).tolist()))
    return moved[tuple(None if letter == "C" else slice(None) for letter in letters)]
