"""Images larger than memory: running the tiles, and writing their stitched labels in chunks."""

import os
import shutil
import tempfile
import weakref
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import dask.array as da
import numpy as np
import zarr

from napari_pfe._batch.sampling import crop, shared_calibration, standard
from napari_pfe._batch.stitching import TileRim, core_first, global_ids, links, rim_of
from napari_pfe._batch.tasks import checkpoint, results, task
from napari_pfe._batch.tile_plan import TilePlan, cores, tile_shape
from napari_pfe._editing.boxes import Box, corner
from napari_pfe._embedding.pipeline import embed_source
from napari_pfe._embedding.source import Source, full_boundary
from napari_pfe._engine.choices import Choices
from napari_pfe._files.atomic import PARTIAL, replacing
from napari_pfe._files.exports import create_zarr
from napari_pfe._files.images import Header
from napari_pfe._image.axes import Axes
from napari_pfe._image.layout import ChannelAxis
from napari_pfe._regions.labelling import label
from napari_pfe._runtime.progress import Progress, part_of, silent
from napari_pfe._settings import Settings, TileKeywords


def _segment_tile(
    image: Any, mask: Any, boundaries: Any, core: Box, plan: TilePlan, scratch: zarr.Array
) -> TileRim:
    """Segment the pixels seen from `core`, and write the core's own labels to `scratch`."""
    origin = corner(plan.seen_from(core))
    solved = embed_source(
        Source.of(image, channel_axis=0, mask=mask, boundaries=boundaries),
        plan.settings,
        checkpoint,
        preset=plan.preset,
        calibration=plan.calibration,
        origin=tuple(origin),
    )
    core_in_tile = tuple(
        slice(side.start - start, side.stop - start)
        for side, start in zip(core, origin, strict=True)
    )
    labels = core_first(label(solved, plan.settings, checkpoint), core_in_tile)
    scratch[core] = labels[core_in_tile]
    return rim_of(labels, core_in_tile, plan)


def _count(rim: TileRim) -> int:
    return rim.count


def _write(
    scratch: zarr.Array, core: Box, table: np.ndarray, out: Any, where: tuple[Any, ...]
) -> None:
    out[where] = table[np.asarray(scratch[core])]


def _with_scaled_boundaries(source: Source) -> Source:
    """Scale a boundary map as a whole, since a tile may not hold its highest value."""
    given = source.boundaries
    if given is None:
        return source
    lowest, highest = da.compute(given.min(), given.max())
    full = full_boundary(float(lowest), float(highest))
    if full == 1:
        return source
    return replace(source, boundaries=da.asarray(given) / np.float32(full))


def _segment_tiles(
    source: Source, plan: TilePlan, scratch: zarr.Array, progress: Progress
) -> list[np.ndarray]:
    """Fill `scratch` with each tile's own labels. Returns their tables from `global_ids`."""
    source = _with_scaled_boundaries(standard(source))
    rims = [
        task(_segment_tile, *crop(source, plan.seen_from(core)), core, plan, scratch)
        for core in cores(plan.shape, plan.sides)
    ]
    seams = plan.seams()
    seamless = plan.preset.tiling.seamless
    counting = [task(_count, rim) for rim in rims]
    linking = [
        task(links, rims[seam.before], rims[seam.after], seam.axis, seamless) for seam in seams
    ]
    found = results(counting + linking, progress, "Segmenting tiles")
    return global_ids(counts=found[: len(counting)], seams=seams, linked=found[len(counting) :])


def _tile_frame(
    out: zarr.Array,
    frame: tuple[int, ...],
    source: Source,
    plan: TilePlan,
    progress: Progress,
    folder: Path,
) -> None:
    """Segment `source` into `out[frame]`, a chunk to a tile. `folder` takes the scratch data."""
    layout = source.layout
    with tempfile.TemporaryDirectory(
        prefix=PARTIAL, dir=folder, ignore_cleanup_errors=True
    ) as store:
        # The tiles' own labels are kept apart from `out`, so that any task can be run twice.
        scratch = zarr.create_array(store, shape=plan.shape, chunks=plan.sides, dtype="int32")
        tables = _segment_tiles(source, plan, scratch, part_of(progress, 0, 0.95))
        writes = []
        for core, table in zip(cores(plan.shape, plan.sides), tables, strict=True):
            side_along = dict(zip(layout.solved_axes, core, strict=True))
            where = (*frame, *(side_along.get(axis, 0) for axis in range(len(layout.shape))))
            writes.append(task(_write, scratch, core, table, out, where))
        results(writes, part_of(progress, 0.95, 1), "Writing labels")


def tile_frames(
    path: Path,
    header: Header,
    frames: Sequence[Source],
    settings: Settings,
    tile_size: int | Sequence[int] | None,
    progress: Progress,
) -> Choices:
    """Write the labels of each frame to a new OME-Zarr, whose header has its T axes first."""
    preset = frames[0].preset(settings)
    layout = frames[0].layout
    sides = tile_shape(layout, tile_size)
    if preset.clusters_wanted(settings) or settings.n_regions:
        raise ValueError(
            "k and n_regions count over a whole image, which no tile sees. Give a level."
        )
    calibration = shared_calibration(frames, preset, settings, progress)
    plan = TilePlan.of(layout, sides, preset=preset, settings=settings, calibration=calibration)
    out = create_zarr(path, header, (1,) * len(header.axes.where("T")) + sides)
    for number, (frame, source) in enumerate(zip(header.axes.frames(), frames, strict=True)):
        share = part_of(progress, number / len(frames), (number + 1) / len(frames))
        _tile_frame(out, frame, source, plan, share, folder=path.parent)
    return Choices.of(settings, preset, calibration)


def lazy_labels(path: Path, temporary: Path | None = None) -> da.Array:
    """The labels in an OME-Zarr. A `temporary` folder is deleted once nothing refers to them."""
    array = zarr.open_array(str(path / "0"), mode="r")
    if temporary is not None:
        weakref.finalize(array.store, shutil.rmtree, temporary, ignore_errors=True)
    return da.from_array(array, array.chunks, name=False)


def tile_temporarily(
    header: Header,
    frames: Sequence[Source],
    settings: Settings,
    tile_size: int | Sequence[int] | None,
    progress: Progress,
) -> da.Array:
    """The labels of `tile_frames`, in a folder that lasts as long as they are used."""
    folder = Path(tempfile.mkdtemp(prefix="napari-pfe-"))
    path = folder / "labels.zarr"
    try:
        tile_frames(path, header, frames, settings, tile_size, progress)
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    return lazy_labels(path, temporary=folder)


def segment_tiled(
    image: Any,
    tile_size: int | Sequence[int] | None = None,
    preset: str = "regions",
    *,
    out: str | os.PathLike[str] | None = None,
    channel_axis: ChannelAxis = "auto",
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
        In pixels, without the overlap. 1024 in 2D and 256 in 3D by default.
    preset : str
        What the image shows, as in `segment`. "paper-clustering" needs a `level`.
    out : path, optional
        A new OME-Zarr for the labels. Without it they go to a temporary folder.
    channel_axis : "auto", int or None
        "auto" takes a last axis of length 2 to 4 as colour, and ignores the alpha of RGBA.
    mask, boundaries : array of the spatial shape, optional
        The pixels to segment, and boundary probabilities from another tool.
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
    source = Source.of(image, channel_axis, mask=mask, boundaries=boundaries)
    shape = source.layout.shape
    source.layout.solved_spacing(chosen.spacing)  # raises if they do not match
    if len(shape) > 3:
        raise ValueError(f"image has spatial shape {shape}. Squeeze its axes of length 1 first.")
    letters = "ZYX"[-len(shape) :]
    header = Header(Axes(letters, shape), dict(zip(letters, chosen.spacing or (), strict=False)))
    if out is None:
        labels = tile_temporarily(header, [source], chosen, tile_size, report)
        return labels.compute(scheduler="threads") if isinstance(image, np.ndarray) else labels
    if Path(out).exists():
        raise FileExistsError(f"out, {out}, exists already. Delete it or choose another path.")
    with replacing(Path(out)) as draft:
        tile_frames(draft, header, [source], chosen, tile_size, report)
    return lazy_labels(Path(out).resolve())
