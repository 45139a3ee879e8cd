"""Images larger than memory: running the tiles, and writing their stitched labels in chunks."""

import math
import os
import shutil
import tempfile
import weakref
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import dask.array as da
import numpy as np

from napari_pfe._batch.frames import frame_memory
from napari_pfe._batch.sampling import shared_statistics, standard
from napari_pfe._batch.tasks import memory_for_task
from napari_pfe._batch.tiling.pyramid import add_pyramid
from napari_pfe._batch.tiling.tile_frame import FrameStore, tile_frame
from napari_pfe._batch.tiling.tile_plan import TilePlan, tile_shape
from napari_pfe._image.axes import Axes
from napari_pfe._image.layout import ChannelAxis
from napari_pfe._io.header import Header
from napari_pfe._io.label_files import create_zarr
from napari_pfe._io.label_store import LabelStore
from napari_pfe._result.derived import set_names
from napari_pfe._runtime.atomic import replacing
from napari_pfe._runtime.progress import Progress, part_of, silent
from napari_pfe._segmentation.choices import Choices
from napari_pfe._segmentation.labelling import clusters_wanted
from napari_pfe._segmentation.source import Source
from napari_pfe._settings import Settings, TileKeywords

_SMALLEST_SIDE = 64  # pixels; tiles are not shrunk further, as their overlap would outweigh them


def _shrunk_to_fit(plan: TilePlan, source: Source) -> TilePlan:
    """Return the plan with smaller tiles, if one would not fit in memory."""
    free = memory_for_task()
    while max(plan.sides) > _SMALLEST_SIDE:
        if frame_memory(standard(source), plan.settings, plan.largest_seen) <= free:
            break
        longest = math.ceil(max(plan.sides) / 2)
        plan = replace(plan, sides=tuple(min(side, longest) for side in plan.sides))
    return plan


def tile_frames(
    paths: Mapping[str, Path],
    header: Header,
    frames: Sequence[Source],
    settings: Settings,
    tile_size: int | Sequence[int] | None,
    progress: Progress,
) -> tuple[Choices, float]:
    """Write some sets of objects, each to a new OME-Zarr whose header has its T axes first.

    `paths` goes by the sets' names. Returns what the run chose, and the object size that it used.
    """
    settings = frames[0].by_index(settings)  # a tile's channels have no names
    cue = frames[0].cue(settings)
    layout = frames[0].layout
    sides = tile_shape(layout, tile_size)
    if clusters_wanted(settings) or settings.n_regions:
        raise ValueError(
            "k and n_regions count over a whole image, which no tile sees. Give a level."
        )
    statistics = shared_statistics(frames, cue, settings, progress)
    plan = TilePlan.of(layout, sides, cue=cue, settings=settings, statistics=statistics)
    if tile_size is None:
        plan = _shrunk_to_fit(plan, frames[0])
    side_along = dict(zip(layout.solved_axes, plan.sides, strict=True))
    chunks = [1] * len(header.axes.where("T"))
    chunks += [side_along.get(axis, 1) for axis in range(len(layout.shape))]
    folder = next(iter(paths.values())).parent
    arrays = {name: create_zarr(where, header, chunks) for name, where in paths.items()}
    for number, (frame, source) in enumerate(zip(header.axes.frames(), frames, strict=True)):
        share = part_of(progress, number / len(frames), (number + 1) / len(frames))
        stores = {
            name: FrameStore(array=array, frame=frame, layout=layout)
            for name, array in arrays.items()
        }
        tile_frame(source, plan, stores, folder=folder, progress=share)
    return Choices.of(settings, cue, statistics), statistics.object_size


def outermost(settings: Settings, path: Path) -> dict[str, Path]:
    """Where there is room for one set, any cells take the place of the labels."""
    return {set_names(settings)[-1]: path}


def lazy_labels(path: Path, temporary: Path | None = None) -> da.Array:
    """The labels in an OME-Zarr. A `temporary` folder is deleted once nothing refers to them."""
    store = LabelStore(path)
    if temporary is not None:
        weakref.finalize(store, shutil.rmtree, temporary, ignore_errors=True)
    return store.finest()


def tile_temporarily(
    header: Header,
    frames: Sequence[Source],
    settings: Settings,
    tile_size: int | Sequence[int] | None,
    progress: Progress,
) -> tuple[da.Array, Choices]:
    """The labels of `tile_frames`, in a folder that lasts as long as they are used."""
    folder = Path(tempfile.mkdtemp(prefix="napari-pfe-"))
    path = folder / "labels.zarr"
    try:
        choices, _ = tile_frames(
            outermost(settings, path), header, frames, settings, tile_size, progress
        )
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    return lazy_labels(path, temporary=folder), choices


def segment_tiled(
    image: Any,
    tile_size: int | Sequence[int] | None = None,
    preset: str | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    channel_axis: ChannelAxis = "auto",
    channel_names: Sequence[str] | None = None,
    mask: Any = None,
    boundaries: Any = None,
    progress: Progress | None = None,
    **settings: Unpack[TileKeywords],
) -> Any:
    """Segment an image in overlapping tiles, so that memory depends on the tile alone.

    Runs on the active `distributed.Client`, or else on local threads.

    Parameters
    ----------
    image : array
        2D or 3D, with any number of channels. A dask or zarr array is read tile by tile.
    tile_size : int or one int for each spatial axis, optional
        In pixels, without the overlap. 1024 in 2D and 256 in 3D by default, or less if such a
        tile does not fit in memory.
    preset : str, optional
        What the image shows, as in `segment`. "paper-clustering" needs a `level`.
    out : path, optional
        A new OME-Zarr for the labels. Without it they go to a temporary folder.
    channel_axis : "auto", int or None
        "auto" takes a last axis of length 2 to 4 as colour, and ignores the alpha of RGBA.
    channel_names : sequence of str, optional
        A name for each channel, by which the settings can then refer to it.
    mask, boundaries : array of the spatial shape, optional
        The pixels to segment, as from `load_annotations`, and boundary probabilities from another
        tool. Tiles that the mask does not reach are not read.
    progress : callable, optional
        Called with the share done (0 to 1) and the stage's name. What it raises ends the run.
    **settings
        `object_size`, `spacing`, `level` and the other keywords of `segment`, except `k` and
        `n_regions`, which count over a whole image.

    Returns
    -------
    labels : int32 array of the spatial shape
        A NumPy array for a NumPy image without `out`; otherwise a dask array.

    Examples
    --------
    >>> image = np.zeros((40, 120))
    >>> image[20:] = 1
    >>> np.unique(segment_tiled(image, tile_size=64)).tolist()
    [1, 2]
    """
    chosen = Settings.from_keywords({"preset": preset, **settings})
    report = progress or silent
    source = Source.of(
        image, channel_axis, mask=mask, boundaries=boundaries, channel_names=channel_names
    )
    shape = source.layout.shape
    source.layout.solved_spacing(chosen.spacing)  # raises if they do not match
    if len(shape) > 3:
        raise ValueError(f"image has spatial shape {shape}. Squeeze its axes of length 1 first.")
    letters = "ZYX"[-len(shape) :]
    header = Header(Axes(letters, shape), dict(zip(letters, chosen.spacing or (), strict=False)))
    if out is None:
        labels, _ = tile_temporarily(header, [source], chosen, tile_size, report)
        return labels.compute(scheduler="threads") if isinstance(image, np.ndarray) else labels
    if Path(out).exists():
        raise FileExistsError(f"out, {out}, exists already. Delete it or choose another path.")
    with replacing(Path(out)) as draft:
        tile_frames(outermost(chosen, draft), header, [source], chosen, tile_size, report)
        add_pyramid(draft, lambda _, stage: report(1, stage))
    return lazy_labels(Path(out).resolve())
