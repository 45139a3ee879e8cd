"""Saved work: a ZIP of one JSON file and NumPy arrays. docs/formats.md describes it."""

import hashlib
import json
import math
import os
import zipfile
import zlib
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from napari_pfe._editing.boxes import as_labels
from napari_pfe._editing.corrections import LOCKED
from napari_pfe._embedding.calibration import Calibration
from napari_pfe._embedding.result import Embedding, SolvedImage, solved_of
from napari_pfe._files.atomic import replacing
from napari_pfe._graph.arcs import Arcs
from napari_pfe._graph.linkage import MergeOrder
from napari_pfe._graph.partition import Partition
from napari_pfe._image.blobs import Signal
from napari_pfe._image.layout import as_array
from napari_pfe._image.picture import Picture
from napari_pfe._regions.hierarchy import Hierarchy, RegionTree
from napari_pfe._settings import Settings

FORMAT, VERSION, SUFFIX = "napari-pfe work", 1, ".pfe"
Arrays = dict[str, np.ndarray | None]


def fingerprint(image: Any) -> str:
    """A hash of the pixel values, whatever their type, byte order or axes of length 1."""
    image = as_array(image)
    digest = hashlib.sha256(str([int(n) for n in image.shape if n > 1]).encode())
    rows = max(1, 2**21 // max(1, math.prod(image.shape[1:])))
    for first in range(0, image.shape[0], rows):
        digest.update(np.ascontiguousarray(image[first : first + rows], "<f8").data)
    return digest.hexdigest()


@dataclass(frozen=True, eq=False)
class Work:
    """What `load_work` returns. Parts that were not saved are None."""

    labels: np.ndarray
    embedding: Embedding | None
    hierarchy: Hierarchy | None
    scribbles: np.ndarray | None
    _marks: np.ndarray  # EDITED or LOCKED
    _fingerprint: str | None
    _view: dict[str, Any] = field(default_factory=dict)  # the viewer's settings and placement

    @property
    def locked(self) -> np.ndarray:
        """The pixels that are locked."""
        return self._marks == LOCKED

    @property
    def kept(self) -> np.ndarray:
        """The pixels that are locked or were edited: what a new result must leave alone."""
        return self._marks > 0


def _graph_arrays(prefix: str, partition: Partition, arcs: Arcs) -> Arrays:
    return {
        f"{prefix}/{name}": array
        for name, array in {"nodes": partition.nodes, **vars(arcs)}.items()
    }


def _pack(work: Work) -> tuple[dict[str, Any], Arrays]:
    facts = {
        "format": FORMAT,
        "version": VERSION,
        "fingerprint": work._fingerprint,
        "view": work._view,
    }
    arrays: Arrays = {"labels": work.labels, "marks": work._marks, "scribbles": work.scribbles}
    if work.embedding is not None:
        solved = solved_of(work.embedding)
        facts["embedding"] = {
            "settings": solved.settings.keywords(),
            "calibration": asdict(solved.calibration),
            "size": solved.size,
            "shape": solved.shape,
        }
        arrays |= {f"picture/{name}": array for name, array in vars(solved.picture).items()}
        arrays |= _graph_arrays("embedding", solved.superpixels, solved.arcs)
        arrays |= {
            f"embedding/{k}": getattr(solved, k) for k in ("values", "pixel_values", "energy")
        }
    if work.hierarchy is not None:
        tree = work.hierarchy._tree
        facts["hierarchy"] = {"shape": tree.shape, "outlined": tree.outlined}
        arrays |= _graph_arrays("hierarchy", tree.leaves, tree.arcs)
        arrays |= {
            "hierarchy/parents": tree.merges.parents,
            "hierarchy/levels": tree.merges.heights,
        }
    return facts, arrays


def write_work(path: Path, work: Work) -> None:
    facts, arrays = _pack(work)
    with (
        replacing(path) as draft,
        zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        archive.writestr("work.json", json.dumps(facts, indent=1))
        for name, array in arrays.items():
            if array is not None:
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, array, allow_pickle=False)


def _require(sound: object, part: str) -> None:
    """Compiled kernels trust their indices, so those from a file are checked first."""
    if not sound:
        raise ValueError(f"its {part} is inconsistent")


def _read_graph(
    prefix: str, arrays: dict[str, np.ndarray], shape: list[int]
) -> tuple[Partition, Arcs]:
    nodes, pairs, length, strength = (
        arrays[f"{prefix}/{k}"] for k in ("nodes", "pairs", "length", "strength")
    )
    count = int(nodes.max()) + 1
    _require(nodes.size == math.prod(shape) and nodes.min() >= -1, prefix)
    _require(pairs.shape == (len(length), 2) and length.shape == strength.shape, prefix)
    _require(((pairs >= 0) & (pairs < count)).all() and (np.diff(pairs[:, 0]) >= 0).all(), prefix)
    return Partition(nodes.astype(np.int32), count), Arcs(pairs.astype(np.int32), length, strength)


def _read_embedding(facts: dict[str, Any], arrays: dict[str, np.ndarray]) -> Embedding:
    superpixels, arcs = _read_graph("embedding", arrays, facts["shape"])
    parts = [arrays.get(f"picture/{name}") for name in ("mask", "boundaries")]
    picture = Picture(arrays["picture/channels"], arrays["picture/spacing"], *parts)
    values, pixel_values = arrays["embedding/values"], arrays.get("embedding/pixel_values")
    planes = [superpixels.nodes, *parts, None if pixel_values is None else pixel_values[0]]
    _require(all(plane is None or plane.shape == picture.shape for plane in planes), "embedding")
    _require(
        len(values) == superpixels.n_nodes and len(picture.spacing) == len(picture.shape),
        "embedding",
    )
    said = facts["calibration"]
    ranges = tuple(found and tuple(found) for found in said["ranges"])
    calibration = Calibration(ranges, said["object_size"], Signal(**said["signal"]))
    head = Settings(**facts["settings"]), calibration, picture, facts["size"], tuple(facts["shape"])
    return Embedding(
        SolvedImage(*head, superpixels, arcs, values, pixel_values, arrays["embedding/energy"])
    )


def _read_hierarchy(facts: dict[str, Any], arrays: dict[str, np.ndarray]) -> Hierarchy:
    leaves, arcs = _read_graph("hierarchy", arrays, facts["shape"])
    merges = MergeOrder(arrays["hierarchy/parents"].astype(np.int64), arrays["hierarchy/levels"])
    count = 2 * max(leaves.n_nodes, 1) - 1
    _require(len(merges.parents) == count == 2 * merges.n_leaves - 1, "hierarchy")
    _require(((merges.parents >= np.arange(count)) & (merges.parents < count)).all(), "hierarchy")
    ids = merges.lasting_ids(leaves.sizes)
    return Hierarchy(
        RegionTree(leaves, arcs, merges, ids, tuple(facts["shape"]), facts["outlined"])
    )


def _read(archive: zipfile.ZipFile, facts: dict[str, Any]) -> Work:
    arrays = {}
    for name in archive.namelist():
        if name.endswith(".npy"):
            with archive.open(name) as member:
                arrays[name.removesuffix(".npy")] = np.lib.format.read_array(
                    member, allow_pickle=False
                )
    labels, marks = arrays["labels"], arrays["marks"]
    _require(labels.dtype.kind == "i" and labels.shape == marks.shape, "label image")
    embedding = _read_embedding(facts["embedding"], arrays) if "embedding" in facts else None
    hierarchy = _read_hierarchy(facts["hierarchy"], arrays) if "hierarchy" in facts else None
    return Work(
        labels,
        embedding,
        hierarchy,
        arrays.get("scribbles"),
        marks,
        facts["fingerprint"],
        facts["view"],
    )


def load_work(path: str | os.PathLike[str], image: Any = None) -> Work:
    """Read saved work. If `image` is given, it must be the one that the work was made from."""
    with open(path, "rb") as file:
        try:
            archive = zipfile.ZipFile(file)
            facts = json.loads(archive.read("work.json"))
            _require(facts["format"] == FORMAT, "header")
            work = _read(archive, facts) if facts["version"] <= VERSION else None
        except (
            zipfile.BadZipFile,
            zlib.error,
            EOFError,
            OSError,
            LookupError,
            TypeError,
            ValueError,
        ) as error:
            raise ValueError(
                f"{path} is damaged or incomplete, or is not work saved by napari-pfe ({error}). "
                "Copy it again from where it was saved."
            ) from error
    if work is None:
        raise ValueError(
            f"{path} was saved by a newer napari-pfe (format version {facts['version']}; this one "
            f"reads up to {VERSION}). Upgrade napari-pfe to open it."
        )
    if image is not None and work._fingerprint not in (None, fingerprint(image)):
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
    """Save work as one file, which napari opens if it ends in .pfe.

    Of `image`, only a fingerprint is stored. The earlier file stays whole until the new one is.
    """
    labels = as_labels(labels)
    marks = (
        np.zeros(labels.shape, np.uint8)
        if locked is None
        else LOCKED * (np.asarray(locked) != 0).astype(np.uint8)
    )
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
    digest = None if image is None else fingerprint(image)
    write_work(Path(path), Work(labels, embedding, hierarchy, strokes, marks, digest))
