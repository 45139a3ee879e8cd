"""The files that go with an image: its truth, its labels, its boundary map or its annotations."""

import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from napari_pfe._batch.folders.inputs import MAP_ENDING
from napari_pfe._image.axes import Axes
from napari_pfe._io.annotation_files import ANNOTATION_SUFFIXES
from napari_pfe._io.formats.ome_zarr import is_zarr
from napari_pfe._io.images import SUFFIXES, only_image
from napari_pfe._io.stored import Entry, stem_of
from napari_pfe._io.truths import TRUTH_SUFFIXES

LABELS_ENDING = "_labels"


def _is_one_file(given: Path) -> bool:
    return given.is_file() or is_zarr(given)


def _named_after(stem: str, ending: str, files: Sequence[Path]) -> list[Path]:
    """The formats of truths go before others, and names without `ending` before those with."""
    for suffixes in (TRUTH_SUFFIXES, SUFFIXES):
        usable = [path for path in files if path.suffix.lower() in suffixes]
        found = [path for path in usable if path.name.startswith(f"{stem}.")]
        if found := found or [path for path in usable if stem_of(path) == stem + ending]:
            return found
    return []


def partner(image: Entry, given: Path, ending: str = LABELS_ENDING) -> Path:
    """The file in a folder named after `image`, such as 12.mat or 12.layers.txt for 12.jpg.

    Failing that, it is the one with this `ending`, such as 12_labels.tif. A file stands for itself.
    """
    if _is_one_file(given):
        return given
    stem = image.stem
    alike = [given / name for name in sorted(os.listdir(given)) if name.startswith(stem)]
    others = [path for path in alike if not (image.path.exists() and path.samefile(image.path))]
    files = _named_after(stem, ending, others)
    exact = [path for path in files if stem_of(path) in (stem, f"{stem}.layers")]
    for matches in (exact, files):
        if len(matches) == 1:
            return matches[0]
    raise FileNotFoundError(f"{given} has {len(files)} files named {stem}.*; it must have one.")


def with_partners(images: Sequence[Entry], given: Path, ending: str = LABELS_ENDING) -> list[Entry]:
    """The images that need a partner from `given`, which those that are one do not."""
    if not given.exists():
        raise FileNotFoundError(f"{given} does not exist.")
    partners = {image.stem + ending for image in images}
    kept = [image for image in images if image.stem not in partners]
    if _is_one_file(given) and len(kept) > 1:
        raise ValueError(f"{given} is one file, for {len(kept)} images. Name a folder.")
    return kept


def boundary_file(image: Entry, given: Path) -> Path:
    return partner(image, given, ending=MAP_ENDING)


def with_boundary_files(images: Sequence[Entry], given: Path) -> list[Entry]:
    return with_partners(images, given, ending=MAP_ENDING)


def annotation_file(image: Entry, given: Path) -> Path:
    """Return the one file for all images, or that in a folder which is named after this image.

    QuPath keeps the image's suffix in the name, as in a.svs.geojson.
    """
    if not given.is_dir():
        return given
    stems = [image.stem, *([] if image.name else [image.path.stem, image.path.name])]
    names = {(stem + suffix).lower() for stem in stems for suffix in ANNOTATION_SUFFIXES}
    found = sorted(name for name in os.listdir(given) if name.lower() in names)
    if len(found) > 1:
        raise ValueError(f"{given} has several files for it: {', '.join(found)}. Keep one.")
    if not found:
        raise FileNotFoundError(
            f"{given} has no annotations for it. Save them as {image.stem}.geojson, .roi or .zip."
        )
    return given / found[0]


def _long(letters: str, shape: tuple[int, ...]) -> tuple[list[str], list[int]]:
    """Return the shape without its axes of length 1."""
    kept = [axis for axis, length in enumerate(shape) if length > 1]
    return [letters[axis] for axis in kept], [shape[axis] for axis in kept]


def read_boundaries(path: Path, channel: int | None, axes: Axes) -> Any:
    """The map in a file, with these `axes`. ilastik's have a channel for each class."""
    image = only_image(path)
    own = image.header.axes
    values = image.pixels()
    letters = own.letters
    if "C" in letters and math.prod(own.shape) != math.prod(axes.shape):
        (count,) = own.lengths("C")
        if channel not in range(count):
            raise ValueError(
                f"{path} has {count} channels. Choose the boundaries' with --boundary-channel, "
                f"from 0 to {count - 1}."
            )
        values = values[(*[slice(None)] * letters.index("C"), channel)]
        letters = own.label_letters
    found, lengths = _long(letters, values.shape)
    wanted, wanted_lengths = _long(axes.letters, axes.shape)
    values = values.reshape(lengths)
    if not own.guessed and sorted(set(found)) == sorted(found) == sorted(wanted):
        values = values.transpose([found.index(letter) for letter in wanted])
    if list(values.shape) != wanted_lengths:
        raise ValueError(
            f"The boundaries {path} have shape {own.shape}, but the image has {axes.shape} without "
            "its channels. Give one value for each pixel."
        )
    return values.reshape(axes.shape)
