"""Teaching from files of images and labels."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_pfe._batch.folders.job import Job
from napari_pfe._batch.folders.opening import Opened, open_for
from napari_pfe._batch.folders.partners import partner, with_partners
from napari_pfe._cues.network.model import Model
from napari_pfe._io.recipe_files.recipes import Recipe
from napari_pfe._io.stored import Entry
from napari_pfe._io.truths import read_truths
from napari_pfe._runtime.progress import Progress
from napari_pfe._segmentation.source import Source
from napari_pfe._segmentation.teaching.teach import teach
from napari_pfe._settings import Settings


@dataclass(frozen=True, kw_only=True)
class _Frame:
    source: Source
    spacing: tuple[float, ...] | None
    unit: str | None
    labels: np.ndarray
    where: np.ndarray | None
    unwanted: np.ndarray | None


def _frames_of(opened: Opened, given: Path) -> np.ndarray:
    """The array in the file that goes with an image, with a first axis for its frames."""
    path = partner(opened.image, given)
    array = read_truths(path)[0]
    shape = (len(opened.frames), *opened.frames[0].layout.shape)
    if [n for n in array.shape if n > 1] != [n for n in shape if n > 1]:
        raise ValueError(
            f"{path} has shape {array.shape}, but {opened.image.address} has {shape[0]} frames "
            f"of {shape[1:]}. Give one value for each pixel, or correct --axes."
        )
    return array.reshape(shape)


def _read(
    image: Entry,
    labels: Path,
    job: Job,
    *,
    where: Path | None,
    unwanted: Path | None,
    say: Callable[[str], None],
) -> list[_Frame]:
    opened = open_for(image, job)
    for note in opened.notes:
        say(f"{image.title}: {note}")
    truths = _frames_of(opened, labels)
    parts, refused = (
        [None] * len(truths) if masks is None else list(_frames_of(opened, masks))
        for masks in (where, unwanted)
    )
    frames = [
        _Frame(
            source=source,
            spacing=opened.settings.spacing,
            unit=opened.header.measuring_unit,
            labels=truths[index],
            where=parts[index],
            unwanted=refused[index],
        )
        for index, source in enumerate(opened.frames)
    ]
    if where is None and len(frames) > 1:  # of a series, only some frames are usually labelled
        labelled = [frame for frame in frames if frame.labels.any()]
        if len(labelled) < len(frames):
            say(f"{image.title}: Leaving out {len(frames) - len(labelled)} frames without labels.")
        return labelled
    return frames


def teach_files(
    images: Sequence[Entry],
    labels: Path,
    *,
    where: Path | None,
    unwanted: Path | None,
    axes: str | None,
    spacing: tuple[float, ...] | None,
    keywords: dict[str, Any],
    say: Callable[[str], None],
    progress: Progress,
) -> Model:
    """`labels` and the masks are folders of files named after the images, or one file for one."""
    images = with_partners(images, labels)
    for masks in filter(None, (where, unwanted)):
        images = with_partners(images, masks)
    job = Job(
        recipe=Recipe(Settings(spacing=spacing)), axes=axes, is_spacing_given=spacing is not None
    )
    read = partial(_read, labels=labels, job=job, where=where, unwanted=unwanted, say=say)
    frames = [frame for image in images for frame in read(image)]
    return teach(
        [frame.source.read_whole() for frame in frames],
        [frame.labels for frame in frames],
        where=[frame.where for frame in frames],
        unwanted=[frame.unwanted for frame in frames],
        channel_axis=0,
        channel_names=[frame.source.names for frame in frames],
        unit=frames[0].unit if frames and frames[0].spacing else None,
        progress=progress,
        spacing=[frame.spacing for frame in frames],
        **keywords,
    )
