"""Saved work: a ZIP of one JSON file and NumPy arrays. docs/formats.md describes it."""

import hashlib
import math
import os
import zipfile
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from napari_pfe._cues.network.model import Model, model_of
from napari_pfe._editing.boxes import as_labels
from napari_pfe._editing.corrections import LOCKED
from napari_pfe._image.layout import as_array
from napari_pfe._image.limits import TooLargeError
from napari_pfe._io.label_store import LabelStore, with_axes
from napari_pfe._io.recipe_files.model_links import MODELS_FOLDER, pack_models, unpack_models
from napari_pfe._io.recipe_files.recipes import from_version_1
from napari_pfe._io.saved_work.work_parts import (
    VIEW,
    Arrays,
    Facts,
    check_view,
    require,
)
from napari_pfe._io.saved_work.work_result import pack_parts, pack_view, unpack_result
from napari_pfe._result.parts.object_sets import plain_letters
from napari_pfe._result.result import Result
from napari_pfe._runtime.archives import (
    SIGNS_OF_DAMAGE,
    read_array,
    read_facts,
    unpacked_size,
    write_archive,
)
from napari_pfe._runtime.resources import available_memory
from napari_pfe._segmentation.embedding import Embedding, solved_of
from napari_pfe._segmentation.hierarchy import Hierarchy

FORMAT = "napari-pfe work"
VERSION = 3
SUFFIX = ".pfe"

_FACTS = "work.json"
_HASHED_AT_ONCE = 2**21  # pixels; bounds the memory of a fingerprint


def tiles_beside(work: Path) -> Path:
    """Return where the labels of tiled work are, which are too many for its file."""
    return work.with_name(f"{work.name}.zarr")


def fingerprint(image: Any) -> str:
    """A hash of the pixel values, whatever their type, byte order or axes of length 1."""
    image = as_array(image)
    digest = hashlib.sha256(str([int(n) for n in image.shape if n > 1]).encode())
    rows = max(1, _HASHED_AT_ONCE // max(1, math.prod(image.shape[1:])))
    for first in range(0, image.shape[0], rows):
        digest.update(np.ascontiguousarray(image[first : first + rows], "<f8").data)
    return digest.hexdigest()


@dataclass(frozen=True, eq=False)
class Work:
    """Saved work, as `load_work` returns it. Parts that were not saved are None.

    Attributes
    ----------
    labels : integer array
        With all corrections. For tiled work this is a dask array, as `locked` and `kept` are.
    embedding : Embedding or None
        For new labels without solving again, and as the editing tools' guide.
    hierarchy : Hierarchy or None
        For other cuts.
    scribbles : integer array or None
        The strokes for `propagate`.
    model : Model or None
        The taught model that the labels came from.
    locked : bool array
        The pixels that are locked.
    kept : bool array
        The pixels that are locked or were edited, for `editing.keep_corrections`.
    """

    _result: Result
    scribbles: np.ndarray | None
    _fingerprint: str | None
    # What a viewer saves of its layers. A script's work has neither, nor any state of its result.
    _view: Facts = field(default_factory=dict)
    _view_arrays: Arrays = field(default_factory=dict)
    _store: LabelStore | None = None  # of tiled labels

    @property
    def labels(self) -> np.ndarray:
        """The labels, with all corrections."""
        return self._result.objects.labels

    @cached_property
    def embedding(self) -> Embedding | None:
        """The embedding, if it was saved."""
        return self._result.embedding

    @cached_property
    def hierarchy(self) -> Hierarchy | None:
        """The hierarchy, if it was saved."""
        tree = self._result.tree
        evidence = next(iter(self._result.evidence.values()), None)
        return None if tree is None else Hierarchy(tree, evidence)

    @property
    def model(self) -> Model | None:
        """The taught model that the labels came from."""
        solved = self._result.solved
        return model_of(self._result.run_settings if solved is None else solved.settings)

    @property
    def locked(self) -> np.ndarray:
        """The pixels that are locked."""
        return self._result.objects.marks == LOCKED

    @property
    def kept(self) -> np.ndarray:
        """The pixels that are locked or were edited: what a new result must leave alone."""
        return self._result.objects.marks > 0


def _pack(work: Work) -> tuple[Facts, Arrays]:
    result = work._result
    view, view_arrays = pack_view(result, work._view, work._view_arrays) if work._view else ({}, {})
    parts, part_arrays = pack_parts(result)
    facts = {"format": FORMAT, "version": VERSION, "fingerprint": work._fingerprint, "view": view}
    if work._store is not None:
        return facts | parts | {"tiles": work._store.path.name}, view_arrays | part_arrays
    arrays = {"labels": work.labels, "marks": result.all_marks(), "scribbles": work.scribbles}
    return facts | parts, arrays | view_arrays | part_arrays


def write_work(path: Path, work: Work) -> None:
    facts, arrays = _pack(work)
    write_archive(path, _FACTS, pack_models(facts, arrays), arrays)


class _MissingTiles(Exception):
    pass


def _open_tiles(work: Path, name: str) -> LabelStore:
    """The store may have been renamed with its file, or have kept its `name`."""
    for path in (tiles_beside(work), work.with_name(name)):
        if path.is_dir():
            return LabelStore(path.resolve())
    raise _MissingTiles(f"{work} needs the folder {name} beside it, which holds its tiled labels.")


def _read(path: Path, archive: zipfile.ZipFile, facts: Facts) -> Work:
    if facts["version"] == 1:
        for part in (facts.get("embedding", {}), facts["view"]):
            if "settings" in part:
                part["settings"] = from_version_1(part["settings"])
    facts = unpack_models(facts, archive)
    if (needed := unpacked_size(archive)) > (free := available_memory()):
        raise MemoryError(
            f"it needs {needed / 1e9:.1f} GB of memory, and {free / 1e9:.1f} are free"
        )
    names = [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]
    arrays = {
        name: read_array(archive, name) for name in names if not name.startswith(MODELS_FOLDER)
    }
    store = _open_tiles(path, facts["tiles"]) if "tiles" in facts else None
    if store is not None:
        letters = facts["view"]["letters"]
        arrays["labels"] = with_axes(store.finest(), letters)
        arrays["marks"] = with_axes(store.mark_levels()[0], letters)
    labels = arrays["labels"]
    marks = arrays["marks"]
    require(labels.dtype.kind == "i" and labels.shape == marks.shape, "label image")
    require(labels.size, "label image")
    check_view(facts["view"], labels, arrays)
    return Work(
        _result=unpack_result(facts, arrays),
        scribbles=arrays.get("scribbles"),
        _fingerprint=facts["fingerprint"],
        _store=store,
        _view=facts["view"],
        _view_arrays={
            name.removeprefix(VIEW): array
            for name, array in arrays.items()
            if name.startswith(VIEW)
        },
    )


def _probed(image: Any, work: Work) -> Any:
    """Of the image of tiled work, only a small box is hashed."""
    probe = work._view.get("probe")
    if not probe or np.shape(image) != tuple(probe["shape"]):
        return image[(slice(1),) * np.ndim(image)] if probe else image
    return image[tuple(map(slice, probe["starts"], probe["stops"]))]


def load_work(path: str | os.PathLike[str], image: Any = None) -> Work:
    """Read the work that `save_work` or the widget saved.

    Parameters
    ----------
    path : path
        A .pfe file.
    image : array, optional
        If given, it must be the one that the work was made from.

    Returns
    -------
    work : Work
        The labels, and whatever was saved with them.

    Raises
    ------
    ValueError
        If the file is damaged or from a newer napari-pfe, or `image` is another one.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save_work(Path(folder, "cells.pfe"), np.array([[1, 1], [2, 2]]))
    ...     load_work(Path(folder, "cells.pfe")).labels.tolist()
    [[1, 1], [2, 2]]
    """
    with open(path, "rb") as file:
        try:
            archive = zipfile.ZipFile(file)
            facts = read_facts(archive, _FACTS)
            require(facts["format"] == FORMAT, "header")
            work = _read(Path(path), archive, facts) if facts["version"] <= VERSION else None
        except _MissingTiles as error:
            raise FileNotFoundError(f"{error} Copy the two together.") from None
        except MemoryError as error:
            raise TooLargeError(f"{path} is too large to open here: {error}.") from error
        except SIGNS_OF_DAMAGE as error:
            raise ValueError(
                f"{path} is damaged or incomplete, or is not work saved by napari-pfe ({error}). "
                "Copy it again from where it was saved."
            ) from error
    if work is None:
        raise ValueError(
            f"{path} was saved by a newer napari-pfe (format version {facts['version']}; this one "
            f"reads up to {VERSION}). Upgrade napari-pfe to open it."
        )
    if image is not None and work._fingerprint not in (None, fingerprint(_probed(image, work))):
        raise ValueError(f"image does not match the one that {path} was made from. Open that one.")
    return work


def save_work(
    path: str | os.PathLike[str],
    labels: Any,
    *,
    image: Any = None,
    embedding: Embedding | None = None,
    hierarchy: Hierarchy | None = None,
    scribbles: Any = None,
    locked: Any = None,
) -> None:
    """Save labels, and what is needed to go on correcting them, as one file.

    Parameters
    ----------
    path : path
        napari opens it if it ends in .pfe. An earlier file stays whole until the new one is.
    labels : integer array
        2D or 3D. The other parts must have its spatial shape.
    image : array, optional
        Only a fingerprint of it is stored, by which `load_work` knows it again.
    embedding : Embedding, optional
        It holds the normalised image, which whoever has the file can then see.
    hierarchy : Hierarchy, optional
        So that it can be cut again.
    scribbles : integer array, optional
        The strokes for `propagate`.
    locked : array, optional
        Not 0 on the pixels that later results must leave alone.

    Examples
    --------
    >>> import tempfile
    >>> labels = np.array([[1, 1], [2, 2]])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save_work(Path(folder, "cells.pfe"), labels, locked=labels == 2)
    ...     load_work(Path(folder, "cells.pfe")).locked.tolist()
    [[False, False], [True, True]]
    """
    labels = as_labels(labels)
    if labels.ndim < 2:
        raise ValueError(f"labels of shape {labels.shape} must be 2D or 3D.")
    if locked is None:
        marks = np.zeros(labels.shape, np.uint8)
    else:
        marks = LOCKED * (np.asarray(locked) != 0).astype(np.uint8)
    strokes = None if scribbles is None else as_labels(scribbles, "scribbles")
    parts = {
        "locked": marks,
        "scribbles": strokes,
        "embedding": embedding and solved_of(embedding),
        "hierarchy": hierarchy and hierarchy._tree,
    }
    for name, part in parts.items():
        if (shape := getattr(part, "shape", labels.shape)) != labels.shape:
            raise ValueError(f"{name} has shape {shape}, but labels has shape {labels.shape}.")
    result = Result.of(
        labels,
        plain_letters(labels.ndim),
        solved=embedding and solved_of(embedding),
        tree=hierarchy and hierarchy._tree,
    )
    result.objects.marks[...] = marks
    if hierarchy and hierarchy._evidence:
        result.evidence = dict.fromkeys(result.axes.frames(), hierarchy._evidence)
    work = Work(
        _result=result,
        scribbles=strokes,
        _fingerprint=None if image is None else fingerprint(image),
    )
    write_work(Path(path), work)
