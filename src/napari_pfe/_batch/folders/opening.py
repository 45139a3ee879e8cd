"""Opening an image for a job: its frames, and whether they fit in memory."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_pfe._batch.folders.geometry import with_axes, with_pixel_size
from napari_pfe._batch.folders.job import Job
from napari_pfe._batch.folders.partners import annotation_file, boundary_file, read_boundaries
from napari_pfe._batch.frames import frame_memory
from napari_pfe._batch.tasks import memory_for_task
from napari_pfe._image.axes import RGBA, Axes
from napari_pfe._image.layout import Layout
from napari_pfe._image.limits import is_slide
from napari_pfe._io.annotation_files import read_annotations
from napari_pfe._io.exporting.exports import unit_name
from napari_pfe._io.header import Header
from napari_pfe._io.stored import Entry
from napari_pfe._result.derived import set_names
from napari_pfe._segmentation.choices import Choices
from napari_pfe._segmentation.source import Source
from napari_pfe._settings import Settings

# Beyond either of these numbers of pixels, the work is done in tiles.
_LARGEST_FRAME = 40_000_000
_LARGEST_TIFF = 500_000_000  # all frames together; 2 GB of labels
_STACKS_FOR_KEEPING = 2  # copies of the labels while they are saved as work
_ALPHA = RGBA - 1  # the channel's index

TRY_READINGS = "Try Other readings in the panel, or napari_pfe.readings in a script."


@dataclass(frozen=True, kw_only=True)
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
        """The bytes for one frame's run, and for the labels of all frames."""
        label_bytes = np.dtype(np.int32).itemsize * math.prod(self.header.axes.shape)
        stacks = len(set_names(self.settings)) + _STACKS_FOR_KEEPING
        return frame_memory(self.frames[0], self.settings) + stacks * label_bytes

    @property
    def unit(self) -> str:
        """The unit of the lengths in its tables."""
        return unit_name(self.header.measuring_unit, self.settings.spacing)

    @property
    def extent(self) -> float:
        """The area or volume of one frame, or of its annotations, in that unit."""
        layout = self.frames[0].layout
        mask = self.frames[0].mask
        pixels = math.prod(layout.shape) if mask is None else sum(mask.sizes().values())
        return float(pixels * layout.solved_spacing(self.settings.spacing).prod())

    def note_choices(self, choices: Choices) -> None:
        unit = self.header.unit or ("pixels" if self.settings.spacing is None else "spacing units")
        if said := choices.describe(unit):
            self.notes.append(said)
        if choices.is_unsure:
            self.warn(f"Unsure of these labels. {TRY_READINGS}")

    def is_tiled(self, job: Job) -> bool:
        large = math.prod(self.frames[0].layout.shape) > _LARGEST_FRAME
        many = math.prod(self.header.axes.shape) > _LARGEST_TIFF
        is_annotated_slide = job.annotations is not None and is_slide(self.header.axes)
        if job.tile_size is not None or large or many or is_annotated_slide:
            return True
        # Whoever asks for an exact solve is told that it does not fit, rather than given tiles.
        inexact = replace(self, settings=replace(self.settings, exact=False))
        return inexact.needed_memory > memory_for_task()


def _sample_of(pixels: Any) -> np.ndarray:
    """Return all the pixels, or the middle chunk of a dask array."""
    if isinstance(pixels, np.ndarray):
        return pixels
    middle = tuple(count // 2 for count in pixels.numblocks)
    return np.asarray(pixels.blocks[middle].compute(scheduler="synchronous"))


def _with_alpha_settled(axes: Axes, data: Any, settings: Settings, notes: list[str]) -> Axes:
    """Many programs mark any fourth channel as opacity. It counts if the settings ask for it."""
    if axes.channel_axis != "auto" or axes.lengths("C") != (RGBA,):
        return axes
    if _ALPHA in (*(settings.use_channels or ()), settings.grow_channel):
        return replace(axes, has_alpha=False)
    alpha = _sample_of(np.moveaxis(data, axes.letters.index("C"), 0)[_ALPHA])
    if alpha.min() != alpha.max():
        notes.append(
            "Its fourth channel is taken for opacity, and is left out. If it is a stain, "
            f"include {_ALPHA} in --use-channels."
        )
    return axes


def open_for(entry: Entry, job: Job) -> Opened:
    image = entry.opened()
    notes = list(image.notes)
    header = with_axes(image, job, notes)
    header, settings = with_pixel_size(header, job, notes)
    data = image.pixels()
    axes = _with_alpha_settled(header.axes, data, settings, notes)
    count = Layout.of(axes.lengths("CZYX"), axes.channel_axis).n_channels
    maps = None
    if job.boundaries is not None:
        path = boundary_file(image, job.boundaries)
        maps = read_boundaries(path, job.boundary_channel, axes.frames_first())
    mask = None
    if job.annotations is not None:
        path = annotation_file(image, job.annotations)
        mask = read_annotations(path, axes, is_bottom_up=header.is_bottom_up)
    frames = [
        Source.of(
            data[axes.index(frame)],
            axes.channel_axis,
            mask=mask,
            boundaries=None if maps is None else maps[frame],
            channel_names=header.channel_names[:count],  # without the alpha of RGBA
        )
        for frame in axes.frames()
    ]
    if settings.model is not None and (warning := frames[0].match_channels(settings).warning):
        notes.append(warning)
    if job.preview and settings.use_channels is None and count != job.preview.n_channels:
        notes.append(
            f"Segmented on all its channels ({count}), but the settings were tried on "
            f"{job.preview.n_channels}, so the labels can differ from those in the viewer."
        )
    return Opened(
        image=image,
        frames=frames,
        header=replace(header, axes=axes.frames_first()),
        settings=settings,
        notes=notes,
        warnings=list(notes),
    )
