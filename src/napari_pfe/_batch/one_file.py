"""What is to be done with each image file, and opening one for it."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_pfe._embedding.source import Source
from napari_pfe._engine.choices import Choices
from napari_pfe._files.images import Header, open_image
from napari_pfe._files.recipes import Recipe
from napari_pfe._image.layout import Layout
from napari_pfe._image.limits import available_memory, needed_memory
from napari_pfe._network.runtime import shipped_network
from napari_pfe._presets import preset_for
from napari_pfe._regions.labelling import clusters_wanted
from napari_pfe._settings import Settings, names_by_value

EXTRAS = {
    "embedding": "embedding.tif",
    "measurements": "measurements.csv",
    "overlay": "overlay.png",
    "rois": "rois.zip",
    "geojson": "outlines.geojson",
}

# Beyond either of these numbers of pixels, the work is done in tiles.
_LARGEST_FRAME = 40_000_000
_LARGEST_TIFF = 500_000_000  # all frames together; 2 GB of labels
_LENGTH_SETTINGS = ("object_size", "min_size", "max_size", "grow_distance")


@dataclass(frozen=True, kw_only=True)
class Preview:
    """The image in the viewer that a recipe was tried on. Its pixel size is the recipe's."""

    n_channels: int
    unit: str | None  # of the recipe's lengths: "micrometer" as in files, or unknown
    is_spacing_typed: bool  # if not, it is only for files that have no pixel size


@dataclass(frozen=True)
class Job:
    """What to do with each file."""

    recipe: Recipe
    axes: str | None = None  # insisted on, unlike the recipe's
    tile_size: int | None = None
    extras: tuple[str, ...] = ()
    preview: Preview | None = None

    @property
    def class_names(self) -> dict[int, str]:
        """By label: the recipe's, or else its model's."""
        model = self.recipe.settings.model
        return (model.classes if model else {}) | names_by_value(self.recipe.class_names)

    @property
    def holds_classes(self) -> bool:
        """Whether a label stands for a kind of region, not for one object."""
        return bool(self.class_names or clusters_wanted(self.recipe.settings))

    def identity(self) -> list[Any]:
        """All that decides the labels. The classic cue leaves no trace, so old records match."""
        entries = self.recipe.entries()
        cue = entries.pop("cue", None)
        if model := self.recipe.settings.model:
            entries["model"] = model._checksum
        elif cue != "classic" and preset_for(self.recipe.settings).learned is not None:
            entries |= {"cue": cue, "network": shipped_network().checksum}
        identity = [entries, self.axes, self.tile_size]
        if self.preview and (self.preview.unit or not self.preview.is_spacing_typed):
            identity += [self.preview.unit, self.preview.is_spacing_typed]
        return identity

    def with_classic_cue(self) -> "Job":
        settings = replace(self.recipe.settings, cue="classic")
        return replace(self, recipe=replace(self.recipe, settings=settings))


@dataclass(frozen=True)
class Opened:
    path: Path
    frames: list[Source]
    header: Header  # of the labels, with the T axes first
    settings: Settings
    notes: list[str]  # all that is said about the file ...
    warnings: list[str]  # ... and of that, what may make its numbers wrong

    def warn(self, sentence: str) -> None:
        self.notes.append(sentence)
        self.warnings.append(sentence)

    @property
    def needed_memory(self) -> int:
        layout = self.frames[0].layout
        label_bytes = np.dtype(np.int32).itemsize * math.prod(self.header.axes.shape)
        stacks = 2 if self.settings.grows else 1
        used = self.frames[0].used_channels(self.settings)
        return needed_memory(layout.solved_shape, len(used)) + stacks * label_bytes

    def note_choices(self, choices: Choices) -> None:
        unit = self.header.unit or ("pixels" if self.settings.spacing is None else "spacing units")
        if said := choices.describe(unit):
            self.notes.append(said)

    def is_tiled(self, job: Job) -> bool:
        large = math.prod(self.frames[0].layout.shape) > _LARGEST_FRAME
        many = math.prod(self.header.axes.shape) > _LARGEST_TIFF
        return job.tile_size is not None or large or many or self.needed_memory > available_memory()


def open_for(path: Path, job: Job) -> Opened:
    """Axes and pixel size come from the job, else the recipe, else the file."""
    data, header = open_image(path)
    settings = job.recipe.settings
    notes = []
    if job.axes or len(job.recipe.axes or "") == data.ndim:
        header = header.with_letters(job.axes or str(job.recipe.axes))
    axes = header.axes
    if axes.guessed:
        notes.append(
            f"The file does not name its axes; taking shape {axes.shape} as {axes.letters} "
            f"({axes.describe()}). Change that with --axes."
        )
    spatial = [letter for letter in axes.letters if letter in "ZYX"]
    preview = job.preview
    if preview and not preview.is_spacing_typed:
        settings = _for_own_pixel_size(settings, preview, header)
    if settings.spacing is None:
        settings = replace(settings, spacing=header.spacing)
    elif header.spacing != (spacing := _for_long_axes(settings.spacing, axes.lengths("ZYX"))):
        if header.spacing is not None:
            notes.append(f"Using the given spacing {spacing}, not the file's {header.spacing}.")
        elif preview and not preview.is_spacing_typed:
            notes.append(f"The file has no pixel size; using the open image's, {spacing}.")
        settings = replace(settings, spacing=spacing)
        steps = dict(zip(spatial, spacing, strict=False))
        header = replace(header, steps=steps, unit=preview.unit if preview else None)
    count = Layout.of(axes.lengths("CZYX"), axes.channel_axis).n_channels
    names = header.channel_names[:count]  # without the alpha of RGBA
    frames = [
        Source.of(data[axes.index(frame)], axes.channel_axis, channel_names=names)
        for frame in axes.frames()
    ]
    if preview and settings.use_channels is None and count != preview.n_channels:
        notes.append(
            f"Segmented on all its channels ({count}), but the settings were tried on "
            f"{preview.n_channels}, so the labels can differ from those in the viewer."
        )
    return Opened(
        path=path,
        frames=frames,
        header=replace(header, axes=axes.frames_first()),
        settings=settings,
        notes=notes,
        warnings=list(notes),
    )


def _for_own_pixel_size(settings: Settings, preview: Preview, header: Header) -> Settings:
    """`settings` without the preview's spacing, unless the file needs it."""
    tried = settings.spacing or (1.0,)
    if header.spacing is None:
        is_calibrated = preview.unit is not None or set(tried) != {1.0}
        return settings if is_calibrated else replace(settings, spacing=None)
    if not (preview.unit and header.unit):  # only pixels can be compared
        factor = min(header.spacing) / min(tried)
        given = settings.keywords()
        scaled = {name: given[name] * factor for name in _LENGTH_SETTINGS if name in given}
        settings = replace(settings, **scaled)
    return replace(settings, spacing=None)


def _for_long_axes(spacing: tuple[float, ...], shape: tuple[int, ...]) -> tuple[float, ...]:
    """OME-Zarr often gives a 2D image a Z axis of length 1, which a 2D spacing should still fit."""
    return (spacing[0], *spacing) if len(spacing) == 2 and shape[:-2] == (1,) else spacing
