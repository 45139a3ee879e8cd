"""What is to be done with each image file, and opening one for it."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_pfe._batch.partners import boundary_file, read_boundaries
from napari_pfe._batch.tasks import memory_for_task
from napari_pfe._embedding.source import Source
from napari_pfe._engine.choices import Choices
from napari_pfe._files.exports import unit_name
from napari_pfe._files.header import Header
from napari_pfe._files.recipes import Recipe
from napari_pfe._files.stored import Entry
from napari_pfe._image.axes import RGBA, Axes
from napari_pfe._image.layout import Layout
from napari_pfe._image.limits import needed_memory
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
_SAME_STEP = 1e-3  # relatively; a typed step has fewer digits than a file's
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
    is_spacing_given: bool = False  # for this run, as against found in the recipe
    boundaries: Path | None = None  # another tool's map, or a folder of them
    boundary_channel: int | None = None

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
        if self.boundaries:
            identity += ["boundaries", self.boundary_channel]
        return identity

    def files_for(self, image: Entry) -> list[Path]:
        """All that an image's labels are made from."""
        return [*image.files, *([boundary_file(image, self.boundaries)] if self.boundaries else [])]

    def with_classic_cue(self) -> "Job":
        settings = replace(self.recipe.settings, cue="classic")
        return replace(self, recipe=replace(self.recipe, settings=settings))


@dataclass(frozen=True)
class Opened:
    image: Entry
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
        learned = self.frames[0].preset(self.settings).cue == "learned"
        return needed_memory(layout.solved_shape, len(used), learned=learned) + stacks * label_bytes

    @property
    def unit(self) -> str:
        """Of the lengths in its tables."""
        return unit_name(self.header.measuring_unit, self.settings.spacing)

    def note_choices(self, choices: Choices) -> None:
        unit = self.header.unit or ("pixels" if self.settings.spacing is None else "spacing units")
        if said := choices.describe(unit):
            self.notes.append(said)

    def is_tiled(self, job: Job) -> bool:
        large = math.prod(self.frames[0].layout.shape) > _LARGEST_FRAME
        many = math.prod(self.header.axes.shape) > _LARGEST_TIFF
        return job.tile_size is not None or large or many or self.needed_memory > memory_for_task()


def _fitted(letters: str, image: Entry, axes: Axes) -> str:
    """Letters for a whole file can have a T for its positions, which each of its images lacks."""
    is_one_more = image.name and len(letters) == len(axes.shape) + 1
    return letters.replace("T", "", 1) if is_one_more else letters


def _with_axes(header: Header, image: Entry, job: Job, notes: list[str]) -> Header:
    """The job's, else the recipe's, else the file's. A recipe cannot move what is certain."""
    own = header.axes
    letters = _fitted(job.axes or job.recipe.axes or "", image, own)
    if job.axes or (len(letters) == len(own.shape) and own.guessed):
        return header.with_letters(letters)
    if own.guessed:
        notes.append(
            f"The file does not name its axes; taking shape {own.shape} as {own.letters} "
            f"({own.describe()}). Change that with --axes."
        )
    elif len(letters) == len(own.shape) and letters != own.letters:
        certain = "CYX" if header.channel_names else "YX"
        if header.with_letters(letters).axes.where(certain) == own.where(certain):
            notes.append(f"Using the recipe's axes {letters}, not the file's {own.letters}.")
            return header.with_letters(letters)
        notes.append(
            f"Using the file's axes {own.letters}, as the recipe's {letters} do not fit it. "
            "Change that with --axes."
        )
    return header


def _with_spacing(header: Header, given: tuple[float, ...], job: Job, notes: list[str]) -> Header:
    """With the `given` pixel size. If that only completes the file's, it has the file's unit."""
    preview = job.preview
    is_typed = job.is_spacing_given or bool(preview and preview.is_spacing_typed)
    if given == header.spacing and not is_typed:  # it may hold a step that was made up
        return header
    spatial = [letter for letter in header.axes.letters if letter in "ZYX"]
    steps = dict(zip(spatial, given, strict=False))
    shared = [letter for letter in header.steps if header.axes.lengths(letter) > (1,)]
    if shared and all(
        math.isclose(steps.get(letter, 0), header.steps[letter], rel_tol=_SAME_STEP)
        for letter in shared
    ):
        return replace(header, steps=steps)
    if header.spacing is not None:
        notes.append(f"Using the given spacing {given}, not the file's {header.spacing}.")
    elif preview and not preview.is_spacing_typed:
        notes.append(f"The file has no pixel size; using the open image's, {given}.")
    return replace(header, steps=steps, unit=preview.unit if preview else None)


def _alpha_notes(data: Any, axes: Axes) -> list[str]:
    is_left_out = axes.channel_axis == "auto" and axes.lengths("C") == (RGBA,)
    if is_left_out and isinstance(data, np.ndarray):
        alpha = data.take(-1, axis=axes.letters.index("C"))
        if alpha.min() != alpha.max():
            return ["Its fourth channel is taken for opacity, and is left out."]
    return []


def open_for(entry: Entry, job: Job) -> Opened:
    """Axes and pixel size come from the job, else the recipe, else the file."""
    image = entry.opened()
    notes = list(image.notes)
    header = _with_axes(image.header, image, job, notes)
    axes = header.axes
    settings = job.recipe.settings
    preview = job.preview
    if preview and not preview.is_spacing_typed:
        settings = _for_own_pixel_size(settings, preview, header)
    spacing = header.spacing
    if settings.spacing is not None:
        spacing = _for_long_axes(settings.spacing, axes.lengths("ZYX"))
        header = _with_spacing(header, spacing, job, notes)
    if assumed := header.assumed_steps:
        notes.append(
            f"The file gives no step along {' or '.join(assumed)}. Taking the spacing as "
            f"{spacing}, so the unit of its sizes is unknown. Give the true one with --spacing."
        )
    data = image.pixels()
    notes += _alpha_notes(data, axes)
    count = Layout.of(axes.lengths("CZYX"), axes.channel_axis).n_channels
    maps = None
    if job.boundaries is not None:
        path = boundary_file(image, job.boundaries)
        maps = read_boundaries(path, job.boundary_channel, axes.frames_first())
    frames = [
        Source.of(
            data[axes.index(frame)],
            axes.channel_axis,
            boundaries=None if maps is None else maps[frame],
            channel_names=header.channel_names[:count],  # without the alpha of RGBA
        )
        for frame in axes.frames()
    ]
    if preview and settings.use_channels is None and count != preview.n_channels:
        notes.append(
            f"Segmented on all its channels ({count}), but the settings were tried on "
            f"{preview.n_channels}, so the labels can differ from those in the viewer."
        )
    return Opened(
        image=image,
        frames=frames,
        header=replace(header, axes=axes.frames_first()),
        settings=replace(settings, spacing=spacing),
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
