"""napari's reader for microscopes' files: a named, calibrated layer for each image and channel."""

import uuid
import warnings
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import dask.array as da
import napari
import numpy as np

from napari_pfe._image.axes import Axes
from napari_pfe._io.formats.arranging import POSITION
from napari_pfe._io.formats.ome_zarr import is_zarr
from napari_pfe._io.header import Header
from napari_pfe._io.images import images_in
from napari_pfe._io.stored import StoredImage, UnreadableError, stem_of
from napari_pfe._viewer.images.file_headers import HEADER
from napari_pfe._viewer.images.split_channels import SPLIT
from napari_pfe._viewer.images.splits import Split, remember_splits
from napari_pfe._viewer.layers import LayerData

IMAGE_NAMES = "images"  # in the metadata of a layer that steps through them

_MOST_LAYERS = 48  # beyond it, like images share layers with a slider, or napari would crawl
_MOST_REMARKS = 5
_SIDE_WORTH_LEVELS = 4096  # pixels; a smaller image is easier to work on without its pyramid
_COLOURS = ("blue", "green", "red", "magenta", "cyan", "yellow")
_TWO_COLOURS = ("green", "magenta")  # which colour-blind viewers can tell apart
_LABEL_ENDINGS = ("_labels", "_cells", "_linked")


def _is_rgb(image: StoredImage) -> bool:
    axes = image.header.axes
    is_colour = axes.channel_axis == "auto" and axes.letters[-1] == "C" and axes.shape[-1] > 2
    return is_colour and image.levels[0].dtype.kind == "u" and not image.header.channel_names


def _channel_count(image: StoredImage) -> int:
    """Return how many of the image's channels get a layer each."""
    return 1 if _is_rgb(image) else (image.header.axes.lengths("C") or (1,))[0]


def _placement(header: Header, is_alone: bool) -> dict[str, Any]:
    """Time is in frames. Several images all begin at depth 0, so that one plane shows them all."""
    letters = header.axes.label_letters
    spacing = dict(zip(letters.replace("T", ""), header.spacing or (), strict=False))
    placed = header.steps.keys() & set("ZYX" if is_alone else "YX")
    return {
        "scale": [spacing.get(letter, 1) for letter in letters],
        "translate": [header.origin.get(k, 0) if k in placed else 0 for k in letters],
        "units": [header.unit if header.unit and k in header.steps else "pixel" for k in letters],
        "axis_labels": list(letters.lower()),
    }


def _levels(image: StoredImage, is_alone: bool) -> list[Any]:
    if max(image.header.axes.lengths("YX")) > _SIDE_WORTH_LEVELS and len(image.levels) > 1:
        return list(image.levels)
    return [image.pixels() if is_alone else image.levels[0]]


def _colour(name: str, index: int, count: int) -> str:
    if name.lower() in _COLOURS:  # Leica names a channel by its colour
        return name.lower()
    colours = _TWO_COLOURS if count == len(_TWO_COLOURS) else _COLOURS
    return colours[index % len(colours)]


def _by_channel(image: StoredImage, levels: list[Any]) -> list[tuple[list[Any], Header]]:
    """The levels and the header of each layer."""
    header = image.header
    axes = header.axes
    if "C" not in axes.letters or _is_rgb(image):
        return [(levels, header)]
    before = [slice(None)] * axes.letters.index("C")
    single = Axes(letters=axes.label_letters, shape=axes.lengths("TZYX"), guessed=axes.guessed)
    names = header.channel_names or map(str, range(_channel_count(image)))
    return [
        (
            [level[(*before, index)] for level in levels],
            replace(header, axes=single, channel_names=(name,)),
        )
        for index, name in enumerate(names)
    ]


def image_layers(image: StoredImage, is_alone: bool) -> list[LayerData]:
    name = "/".join(filter(None, [stem_of(image.container), image.name]))
    is_ours = name.endswith(_LABEL_ENDINGS) and image.levels[0].dtype == np.int32
    kind = "labels" if image.is_labels or is_ours else "image"
    channels = _by_channel(image, _levels(image, is_alone))
    stack = uuid.uuid4()  # a file that is opened twice gives two images, not twice the channels
    layers: list[LayerData] = []
    for index, (levels, header) in enumerate(channels):
        keywords = _placement(header, is_alone)
        keywords |= {"name": name, "metadata": {HEADER: header}, "multiscale": len(levels) > 1}
        if kind == "image":
            keywords["rgb"] = _is_rgb(image)
        if kind == "image" and len(channels) > 1:
            (channel,) = header.channel_names
            colour = _colour(channel, index, len(channels))
            keywords |= {"name": f"{name} {channel}", "colormap": colour, "blending": "additive"}
            keywords["metadata"][SPLIT] = Split(
                stack=stack,
                axis=image.header.axes.letters.index("C"),
                index=index,
                channel_names=image.header.channel_names,
            )
        layers.append((levels if len(levels) > 1 else levels[0], keywords, kind))
    return layers


def _stacked_layers(images: list[StoredImage]) -> list[LayerData]:
    """Return shared layers for images that differ only in their names and places."""
    first = images[0]
    axes = first.header.axes
    stacked = replace(axes, letters=f"T{axes.letters}", shape=(len(images), *axes.shape))
    stack = replace(
        first,
        name=f"{first.name} to {images[-1].name}",
        header=replace(first.header, axes=stacked, origin={}, time_step=None),
        levels=(da.stack([image.levels[0] for image in images]),),
    )
    layers = image_layers(stack, is_alone=False)
    for _, keywords, _ in layers:
        keywords["axis_labels"][0] = POSITION
        keywords["metadata"][IMAGE_NAMES] = [image.name for image in images]
    return layers


def _readable(path: Path) -> list[StoredImage]:
    """The others, and any doubts about these, are mentioned in a warning."""
    images = []
    errors = []
    for entry in images_in(path):
        try:
            images.append(entry.opened())
        except UnreadableError as error:
            errors.append(error)
    if not images:
        raise errors[0]
    remarks = list(map(str, errors))
    for image in images:
        remarks += [f"{image.title}: {note}" for note in image.notes]
        if assumed := image.header.assumed_steps:
            remarks.append(f"{image.title} gives no step along {assumed}. Type its pixel size.")
    if remarks:
        rest = len(remarks) - _MOST_REMARKS
        shown = remarks[:_MOST_REMARKS] + ([f"And {rest} more remarks."] if rest > 0 else [])
        warnings.warn("\n".join(shown), UserWarning, stacklevel=2)
    return images


def _grouped(images: list[StoredImage]) -> list[list[StoredImage]]:
    """Group the images that are to share their layers."""
    if sum(map(_channel_count, images)) <= _MOST_LAYERS:
        return [[image] for image in images]
    by_kind = defaultdict(list)
    for image in images:
        by_kind[repr(replace(image.header, origin={})), image.levels[0].dtype].append(image)
    return list(by_kind.values())


def _footprint(keywords: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    """The centre and the sides of the plane that a layer shows."""
    shape = keywords["metadata"][HEADER].axes.lengths("TZYX")
    sides = np.multiply(shape[-2:], keywords["scale"][-2:])
    return keywords["translate"][-2:] + sides / 2, sides


def _show_all_once_added(count: int) -> None:
    """napari fits the view to the first layer alone, but positions lie apart."""
    viewer = napari.current_viewer()
    if viewer is None or viewer.layers:
        return

    def added() -> None:
        if len(viewer.layers) == count:
            viewer.layers.events.inserted.disconnect(added)
            viewer.reset_view()

    viewer.layers.events.inserted.connect(added, position="last")


def read_images(path: str) -> list[LayerData]:
    """The first image ends on top. One that an earlier image would mostly cover is hidden."""
    remember_splits()
    images = _readable(Path(path))
    layers: list[LayerData] = []
    shown: list[tuple[np.ndarray, np.ndarray]] = []
    for first, *others in _grouped(images):
        made = (
            _stacked_layers([first, *others]) if others else image_layers(first, len(images) == 1)
        )
        centre, sides = _footprint(made[0][1])
        is_covered = any((abs(centre - c) < np.maximum(sides, s) / 2).all() for c, s in shown)
        if not is_covered:
            shown.append((centre, sides))
        layers[:0] = [(data, {**how, "visible": not is_covered}, kind) for data, how, kind in made]
    if len(shown) > 1:
        _show_all_once_added(len(layers))
    return layers


def get_reader(path: Any) -> Callable[[str], list[LayerData]] | None:
    """napari.yaml lists the suffixes."""
    is_one = isinstance(path, str | Path)
    return read_images if is_one and (Path(path).is_file() or is_zarr(Path(path))) else None
