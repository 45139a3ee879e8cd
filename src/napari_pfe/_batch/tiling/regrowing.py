"""Growing cells anew from tiled labels that were corrected."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from napari_pfe._batch.masked import extents
from napari_pfe._batch.sampling import standard
from napari_pfe._batch.tasks import results, task
from napari_pfe._batch.tiling.pyramid import add_pyramid
from napari_pfe._batch.tiling.tile_frame import FrameStore, write_cells
from napari_pfe._batch.tiling.tile_plan import cores, widened
from napari_pfe._batch.tiling.tile_tables import measure_tiled
from napari_pfe._editing.boxes import Box, shape_of
from napari_pfe._image.layout import Layout
from napari_pfe._io.header import Header
from napari_pfe._io.label_files import create_zarr
from napari_pfe._io.label_store import LabelStore
from napari_pfe._labels.growing.growth import Growth
from napari_pfe._runtime.progress import Progress
from napari_pfe._segmentation.source import Source
from napari_pfe._settings import Settings


@dataclass(frozen=True, kw_only=True)
class _Seeds:
    """One frame of a store, read without the axes of length 1."""

    store: LabelStore
    frame: tuple[int, ...]
    layout: Layout

    @property
    def shape(self) -> tuple[int, ...]:
        return self.layout.solved_shape

    def __getitem__(self, box: Box) -> np.ndarray:
        side_along = dict(zip(self.layout.solved_axes, box, strict=True))
        sides = (side_along.get(axis, 0) for axis in range(len(self.layout.shape)))
        return self.store.labels((*self.frame, *sides)).reshape(shape_of(box))


def regrow_tiles(
    labels: Path,
    cells: Path,
    *,
    header: Header,
    frames: Sequence[Source],
    settings: Settings,
    progress: Progress,
) -> None:
    """Write a new OME-Zarr of `cells`. Objects that clean-up had removed no longer claim any."""
    store = LabelStore(labels)
    array = create_zarr(cells, header, store.chunks)
    for frame, source in zip(header.axes.frames(), frames, strict=True):
        layout = source.layout
        seeds = _Seeds(store=store, frame=frame, layout=layout)
        table = measure_tiled(
            store.finest()[frame],
            None,
            source,
            settings.spacing,
            in_full=False,
            progress=progress,
        )
        index = source.grow_channel(settings)
        plain = standard(source)
        channel = None if index is None else plain.image[index]
        sides = [store.chunks[len(frame) + axis] for axis in layout.solved_axes]
        boxes = list(extents(plain.mask, list(cores(seeds.shape, sides)), progress).values())
        spacing = layout.solved_spacing(settings.spacing)
        masked = [] if plain.mask is None else boxes
        growth = Growth.of(settings, spacing, table["diameter"], channel, masked)
        out = FrameStore(array=array, frame=frame, layout=layout)
        tasks = []
        for box in boxes:
            seen = widened(box, growth.margin, seeds.shape)
            pixels = [None if each is None else each[seen] for each in (channel, plain.mask)]
            tasks.append(task(write_cells, *pixels, seeds, box, growth, out))
        results(tasks, progress, "Growing cells")
    add_pyramid(cells, progress)
