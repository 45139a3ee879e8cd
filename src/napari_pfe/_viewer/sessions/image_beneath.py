"""Which image lies under labels from elsewhere, going by where both are in the scene."""

from dataclasses import dataclass, replace

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer

from napari_pfe._image.axes import Axes
from napari_pfe._result.parts.selection import Selection
from napari_pfe._viewer import layers
from napari_pfe._viewer.images.layer_channels import layers_for
from napari_pfe._viewer.images.layer_metadata import level_data, read_axes, scene_factors
from napari_pfe._viewer.images.parts import fits
from napari_pfe._viewer.sessions.placement import Placement

_MOST_NAMED = 4  # images in a question


def part_of_shape(
    image: Image, shape: tuple[int, ...], known: Selection | None
) -> Selection | None:
    """The part of the image that labels of this shape can lie on: the `known` one, or all."""
    if known is not None and fits(known, image):
        return known
    whole = Selection.whole(read_axes(image))
    if shape in (Placement.over(image, whole).shape, whole.axes.lengths("TZYX")):
        return whole
    if shape == whole.shape and not image.rgb:  # what was guessed to be channels has labels each
        letters = whole.letters.replace("C", "T")
        return Selection.whole(Axes(letters=letters, shape=shape))
    return None


@dataclass(frozen=True, kw_only=True)
class _Grid:
    """Where a layer's pixels lie in the scene, along some of its axes."""

    steps: np.ndarray  # a column for each axis
    first: np.ndarray  # the centre of the first pixel

    @classmethod
    def of(cls, viewer: ViewerModel, layer: Layer, axes: list[int]) -> "_Grid":
        pixels = np.vstack([np.zeros(layer.ndim), np.eye(layer.ndim)[axes]])
        places = np.array([layer.data_to_world(pixel) for pixel in pixels])
        first, *ends = (places * scene_factors(viewer, layer))[:, axes]
        return cls(steps=np.transpose(ends - first), first=first)

    @property
    def has_no_scale(self) -> bool:
        return np.allclose(self.steps, np.eye(len(self.first)))

    def within(self, other: "_Grid") -> "_Grid":
        """Return it in the other's pixels."""
        inverse = np.linalg.pinv(other.steps)
        return _Grid(steps=inverse @ self.steps, first=inverse @ (self.first - other.first))


def _paired_axes(labels: Labels, image: Image, whole: Selection) -> tuple[list[int], list[int]]:
    """Return the labels' axes that say where they are, and the image's for those; or none."""
    options = (whole.axes.label_letters, Placement.over(image, whole).letters)
    letters = next((each for each in options if len(each) == labels.ndim), "")
    own = [axis for axis, letter in enumerate(letters) if letter != "C"]
    if not letters or ("C" in letters and labels.data.shape[letters.index("C")] > 1):
        return [], []
    pairs = [
        (mine, theirs)
        for mine, theirs in zip(own, whole.axes.where("TZYX"), strict=True)
        # All frames are all frames, whatever their step; and so is the only plane.
        if whole.letters[theirs] in "YX"
        or labels.data.shape[mine] != whole.shape[theirs]
        or (whole.letters[theirs] == "Z" and whole.shape[theirs] > 1)
    ]
    return [mine for mine, _ in pairs], [theirs for _, theirs in pairs]


def part_beneath(viewer: ViewerModel, labels: Labels, image: Image) -> Selection | None:
    """Return the part of the image whose pixels are the labels': all, a crop, or a level."""
    shape = tuple(labels.data.shape)
    alike = part_of_shape(image, shape, known=None)
    whole = alike or Selection.whole(read_axes(image))
    own, theirs = _paired_axes(labels, image, whole)
    if not own:
        return None
    grids = _Grid.of(viewer, labels, own), _Grid.of(viewer, image, theirs)
    seen = grids[0].within(grids[1])
    lengths = np.take(shape, own)
    for level in range(len(image.level_shapes)):
        level_shape = tuple(level_data(image, level).shape)
        part = replace(whole, level=level, shape=level_shape, stops=level_shape)
        binning = part.binning[theirs]
        drift = np.abs(seen.steps - np.diag(binning)) @ (lengths - 1)
        first = np.rint((seen.first + 0.5) / binning - 0.5).astype(int)
        is_inside = (first >= 0) & (first + lengths <= np.take(level_shape, theirs))
        if (drift <= binning).all() and is_inside.all():
            starts = np.array(part.starts)
            stops = np.array(part.stops)
            starts[theirs] = first
            stops[theirs] = first + lengths
            return replace(part, starts=tuple(starts.tolist()), stops=tuple(stops.tolist()))
    # Many plugins and readers leave the scale out. The corner still says which image is meant.
    lacks_scale = any(grid.has_no_scale for grid in grids)
    return alike if lacks_scale and (np.abs(seen.first) < 1).all() else None


def _by_chance(labels: Labels, part: Selection) -> bool:
    """Labels that were never placed lie on the corner of any larger image."""
    is_placed = np.any(labels.data_to_world(np.ones(labels.ndim)) != np.ones(labels.ndim))
    return part.is_cut("TZYX") and not any(part.starts) and not is_placed


@dataclass(frozen=True, kw_only=True)
class Candidates:
    """The images that labels may be of, each with its part. The likeliest comes first."""

    parts: dict[Image, Selection]
    doubt: str | None  # why the user has to choose among them

    @classmethod
    def of(cls, viewer: ViewerModel, labels: Labels) -> "Candidates":
        stack = viewer.layers
        position = stack.index(labels) if labels in stack else len(stack)
        images = [layer for layer in reversed(stack) if layers.is_source(layer)]
        images.sort(key=lambda image: stack.index(image) > position)
        found = {image: part for image in images if (part := part_beneath(viewer, labels, image))}
        beneath = {image: part for image, part in found.items() if not _by_chance(labels, part)}
        if not beneath:
            shape = tuple(labels.data.shape)
            parts = {each: part for each in images if (part := part_of_shape(each, shape, None))}
            doubt = f"These labels do not cover {_listed(parts | found, 'or')} in the scene."
            return cls(parts=parts | found, doubt=doubt if parts or found else None)

        def likelihood(image: Image) -> tuple[int, bool]:
            shared_name = len(image.name) if image.name in labels.name else 0
            return shared_name, not beneath[image].is_cut("TZYX")

        best = max(map(likelihood, beneath))
        parts = {image: part for image, part in beneath.items() if likelihood(image) == best}
        are_channels = parts.keys() <= set(layers_for(viewer, next(iter(parts))))
        doubt = f"{_listed(parts, 'and')} lie under these labels."
        return cls(parts=parts, doubt=None if are_channels else doubt)


def _listed(images: dict[Image, Selection], word: str) -> str:
    names = [repr(image.name) for image in images]
    if len(names) > _MOST_NAMED:
        names[_MOST_NAMED - 1 :] = [f"{len(names) - _MOST_NAMED + 1} other images"]
    return f" {word} ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
