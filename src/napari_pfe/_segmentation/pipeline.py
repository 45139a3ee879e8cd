"""The one path from an array and settings to an embedding."""

from dataclasses import replace

import numpy as np

from napari_pfe._cues.cue import Cue
from napari_pfe._cues.problem import PreparedImage
from napari_pfe._cues.solved import SolvedImage
from napari_pfe._cues.stages import solve_image
from napari_pfe._cues.statistics import ImageStatistics, Sample, in_pixels
from napari_pfe._runtime.progress import Progress, part_of, silent
from napari_pfe._runtime.threads import one_blas_thread
from napari_pfe._segmentation.presets import completed
from napari_pfe._segmentation.source import Source
from napari_pfe._settings import Settings


def read_sample(source: Source, settings: Settings) -> Sample:
    """All the pixels of the channels that are segmented."""
    spacing = source.layout.solved_spacing(settings.spacing)
    channels, mask = source.read(settings)
    return Sample(channels=channels, mask=mask, spacing=spacing, full_shape=channels.shape[1:])


def prepare(
    source: Source,
    settings: Settings,
    *,
    cue: Cue | None = None,
    statistics: ImageStatistics | None = None,
    origin: tuple[int, ...] | None = None,
) -> PreparedImage:
    """Read and normalise the image. The keywords are those of `embed_source`."""
    cue = cue or source.cue(settings)
    layout = source.layout
    source.grow_channel(settings)  # so that a wrong one fails before the solve
    source.check_memory(cue, settings)
    boundaries = source.read_boundaries()
    pixels = read_sample(source, settings)
    if statistics is None:
        statistics, image = cue.estimate(pixels, settings)
    else:
        image = pixels.normalised(statistics.ranges)
    corner = np.array(origin or [0] * len(layout.shape))
    return PreparedImage(
        settings=completed(settings, cue),
        statistics=statistics,
        image=replace(image, boundaries=boundaries),
        size=in_pixels(statistics.object_size, pixels.spacing),
        shape=layout.shape,
        origin=tuple(corner[layout.solved_axes]),
    )


def embed_source(
    source: Source,
    settings: Settings,
    progress: Progress = silent,
    *,
    cue: Cue | None = None,
    statistics: ImageStatistics | None = None,
    origin: tuple[int, ...] | None = None,
) -> SolvedImage:
    """Embed an image.

    A frame or tile is given the `cue` and `statistics` of its whole run; a single image
    finds its own. `origin` is where a crop or tile lies in the whole image.
    """
    with one_blas_thread:
        progress(0, "Reading the image")
        cue = cue or source.cue(settings)
        prepared = prepare(source, settings, cue=cue, statistics=statistics, origin=origin)
        return solve_image(cue, prepared, part_of(progress, 0.1, 1))
