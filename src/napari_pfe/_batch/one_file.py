"""From one image file to its outputs."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_pfe._batch.frames import SegmentedFrame, each_frame
from napari_pfe._batch.sampling import crop, standard
from napari_pfe._batch.tasks import results, task
from napari_pfe._batch.tiles import cores, lazy_labels, tile_frames
from napari_pfe._editing.boxes import corner
from napari_pfe._editing.measure import Sums, stacked
from napari_pfe._embedding.pipeline import Source
from napari_pfe._engine.choices import Choices
from napari_pfe._files.exports import write_measurements, write_overlay, write_tiff
from napari_pfe._files.images import Header, open_image
from napari_pfe._files.recipes import Recipe
from napari_pfe._image.axes import Axes
from napari_pfe._image.limits import available_memory, needed_memory
from napari_pfe._network.runtime import shipped_network
from napari_pfe._presets import preset_for
from napari_pfe._runtime.progress import Progress
from napari_pfe._settings import Settings

EXTRAS = {
    "embedding": "embedding.tif",
    "measurements": "measurements.csv",
    "overlay": "overlay.png",
}
LABELS = ("labels.tif", "labels.ome.zarr")

# Beyond either of these numbers of pixels, the work is done in tiles.
_LARGEST_FRAME = 40_000_000
_LARGEST_TIFF = 500_000_000  # all frames together; 2 GB of labels
_OVERLAY_SIDE = 4096  # pixels, at most
_MEASURING_SIDE = {2: 2048, 3: 256}  # pixels along a box that one task measures, by dimension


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

    def identity(self) -> list[Any]:
        """All that decides the labels. The classic cue leaves no trace, so old records match."""
        entries = self.recipe.entries()
        cue = entries.pop("cue", None)
        if cue != "classic" and preset_for(self.recipe.settings).learned is not None:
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
    notes: list[str]

    @property
    def needed_memory(self) -> int:
        layout = self.frames[0].layout
        label_bytes = np.dtype(np.int32).itemsize * math.prod(self.header.axes.shape)
        return needed_memory(layout.solved_shape, layout.n_channels) + label_bytes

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
        header = Header(axes=axes, steps=steps, unit=preview.unit if preview else None)
    frames = [Source.of(data[axes.index(frame)], axes.channel_axis) for frame in axes.frames()]
    if preview and (count := frames[0].layout.n_channels) != preview.n_channels:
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
    )


def _for_own_pixel_size(settings: Settings, preview: Preview, header: Header) -> Settings:
    """`settings` without the preview's spacing, unless the file needs it."""
    tried = settings.spacing or (1.0,)
    if header.spacing is None:
        is_calibrated = preview.unit is not None or set(tried) != {1.0}
        return settings if is_calibrated else replace(settings, spacing=None)
    size = settings.object_size
    if size is not None and not (preview.unit and header.unit):  # only pixels can be compared
        size *= min(header.spacing) / min(tried)
    return replace(settings, spacing=None, object_size=size)


def _for_long_axes(spacing: tuple[float, ...], shape: tuple[int, ...]) -> tuple[float, ...]:
    """OME-Zarr often gives a 2D image a Z axis of length 1, which a 2D spacing should still fit."""
    return (spacing[0], *spacing) if len(spacing) == 2 and shape[:-2] == (1,) else spacing


def _write_measurements(path: Path, opened: Opened, labels: Any, progress: Progress) -> None:
    layout = opened.frames[0].layout
    tables = []
    shape = layout.solved_shape
    spacing = layout.solved_spacing(opened.settings.spacing)
    boxes = list(cores(shape, [_MEASURING_SIDE[len(shape)]] * len(shape)))
    for frame, source in zip(
        opened.header.axes.frames(), map(standard, opened.frames), strict=True
    ):
        plain = labels[frame].reshape(shape)
        sums = [task(Sums.of, plain[box], crop(source, box)[0], corner(box)) for box in boxes]
        pooled = Sums.pooled(results(sums, progress, "Measuring"))
        tables.append(pooled.table(spacing, [str(index) for index in range(layout.n_channels)]))
    write_measurements(
        path, stacked(tables), opened.path.name, opened.header.unit, opened.settings.spacing
    )


def _write_overlay(path: Path, opened: Opened, labels: Any) -> None:
    """Of the first frame's middle plane."""
    source = standard(opened.frames[0])
    shape = source.layout.shape
    step = slice(None, None, math.ceil(max(shape[-2:]) / _OVERLAY_SIDE))
    view = (*(length // 2 for length in shape[:-2]), step, step)
    first = labels[next(opened.header.axes.frames())].reshape(shape)
    write_overlay(path, np.asarray(source.image[(slice(None), *view)]), np.asarray(first[view]))


def _whole_frames(
    folder: Path, opened: Opened, with_embedding: bool, progress: Progress
) -> np.ndarray:
    header = opened.header
    found = dict[int, SegmentedFrame]()
    each_frame(opened.frames, opened.settings, found.__setitem__, progress, with_embedding)
    frames = [found[index] for index in range(len(found))]
    opened.note_choices(frames[0].choices)
    labels = np.stack([frame.labels for frame in frames]).reshape(header.axes.shape)
    write_tiff(folder / LABELS[0], labels, header)
    if with_embedding:
        steps = header.axes.lengths("T")
        channels = np.stack([frame.channels for frame in frames if frame.channels is not None])
        channels = channels.reshape(*steps, *channels.shape[1:])
        letters = "T" * len(steps) + "C" + header.axes.letters[len(steps) :]
        write_tiff(
            folder / EXTRAS["embedding"],
            channels,
            replace(header, axes=Axes(letters=letters, shape=channels.shape)),
        )
    return labels


def write_outputs(folder: Path, opened: Opened, job: Job, progress: Progress) -> None:
    """Write into an empty folder, under the names in LABELS and EXTRAS."""
    if opened.is_tiled(job):
        path = folder / LABELS[1]
        choices = tile_frames(
            path, opened.header, opened.frames, opened.settings, job.tile_size, progress
        )
        opened.note_choices(choices)
        labels: Any = lazy_labels(path)
        if "embedding" in job.extras:
            opened.notes.append("No embedding is written: each tile has one of its own.")
    else:
        labels = _whole_frames(folder, opened, "embedding" in job.extras, progress)
    if "measurements" in job.extras:
        _write_measurements(folder / EXTRAS["measurements"], opened, labels, progress)
    if "overlay" in job.extras:
        _write_overlay(folder / EXTRAS["overlay"], opened, labels)
