"""Images larger than memory: overlapping tiles, stitched and written out in chunks."""

import itertools
import os
import shutil
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import zarr

from napari_pfe._batch.sampling import crop, shared_calibration, standard
from napari_pfe._batch.stitching import Band, band, global_ids, links
from napari_pfe._batch.tasks import checkpoint, results, task
from napari_pfe._editing.boxes import Box, corner
from napari_pfe._embedding.calibration import Calibration, in_pixels, relative
from napari_pfe._embedding.pipeline import Source, embed_source, full_boundary
from napari_pfe._files.atomic import PARTIAL, replacing
from napari_pfe._files.exports import create_zarr
from napari_pfe._files.images import Header
from napari_pfe._image.axes import Axes
from napari_pfe._image.blobs import coarse_factors
from napari_pfe._image.layout import ChannelAxis, Layout
from napari_pfe._regions.labelling import clusters_wanted, label
from napari_pfe._runtime.progress import Progress, part_of, silent
from napari_pfe._settings import SIZED_PRESETS, Settings, checked

_DEFAULT_SIDE = {2: 1024, 3: 256}
# How far a tile looks beyond its core, in object sizes. Volumes cannot afford as much.
_OVERLAP = {"objects": {2: 3.0, 3: 1.5}, "membranes": {2: 6.0, 3: 2.0}}
_REGION_OVERLAP = {2: 1.0, 3: 0.3}


def tile_shape(layout: Layout, tile_size: int | Sequence[int] | None) -> tuple[int, ...]:
    """The sides of a tile's core, for each of the layout's spatial axes."""
    size: Any = _DEFAULT_SIDE[len(layout.solved_shape)] if tile_size is None else tile_size
    sides = list(size) if np.ndim(size) else [size] * len(layout.shape)
    if len(sides) != len(layout.shape):
        raise ValueError(f"tile_size must be one number, or one for each axis of {layout.shape}.")
    return tuple(
        length if side == length else min(checked("tile_size", side), length)
        for side, length in zip(sides, layout.shape, strict=True)
    )


def cores(shape: Sequence[int], sides: Sequence[int]) -> Iterator[Box]:
    along = [
        [slice(s, min(s + side, n)) for s in range(0, n, side)]
        for n, side in zip(shape, sides, strict=True)
    ]
    return itertools.product(*along)


@dataclass(frozen=True)
class _Plan:
    settings: Settings
    calibration: Calibration
    overlap: np.ndarray  # in pixels along each axis
    scratch: zarr.Array  # the tiles' own labels; kept apart so that any task can be run twice


@dataclass(frozen=True)
class _Tile:
    count: int
    bands: dict[tuple[int, int], Band]  # by axis and side


def _segment_tile(
    image: Any, mask: Any, boundaries: Any, core: Box, seen: Box, plan: _Plan
) -> _Tile:
    source, origin = Source.of(image, 0, mask, boundaries), corner(seen)
    solved = embed_source(source, plan.settings, checkpoint, plan.calibration, tuple(origin))
    labels = label(solved, plan.settings, checkpoint)
    inner = tuple(
        slice(side.start - o, side.stop - o) for side, o in zip(core, origin, strict=True)
    )
    # Labels of the core come first; those found only in the overlap never reach the result.
    present = np.bincount(labels[inner].ravel(), minlength=labels.max() + 1)[1:] > 0
    table = np.r_[0, np.argsort(np.argsort(~present, kind="stable")) + 1].astype(np.int32)
    labels = table[labels]
    plan.scratch[core] = labels[inner]
    reach = [
        max(1, min(int(o) // 3, side))
        for o, side in zip(plan.overlap, plan.scratch.chunks, strict=True)
    ]
    bands = {
        (axis, end): band(labels, inner, axis, seam, reach[axis])
        for axis, side in enumerate(inner)
        for end, seam in enumerate((side.start, side.stop))
    }
    return _Tile(int(present.sum()), bands)


def _link(before: _Tile, after: _Tile, axis: int, preset: str) -> np.ndarray:
    return links(before.bands[axis, 1], after.bands[axis, 0], preset not in SIZED_PRESETS)


def _count(tile: _Tile) -> int:
    return tile.count


def _write(
    scratch: zarr.Array, core: Box, table: np.ndarray, out: Any, where: tuple[Any, ...]
) -> None:
    out[where] = table[np.asarray(scratch[core])]


def _seen_from(core: Box, shape: Sequence[int], overlap: np.ndarray, grid: Sequence[int]) -> Box:
    """The core and its overlap, starting on the cue's coarse `grid` so that tiles agree."""
    starts = np.maximum(corner(core) - overlap, 0) // grid * grid
    stops = np.minimum([side.stop for side in core] + overlap, shape)
    return tuple(map(slice, starts.tolist(), stops.tolist()))


def tile_into(
    out: zarr.Array,
    frame: tuple[int, ...],
    source: Source,
    settings: Settings,
    calibration: Calibration | None,
    progress: Progress,
    folder: Path,
) -> None:
    """Segment `source` into `out[frame]`, a chunk to a tile. `folder` takes the scratch data."""
    if clusters_wanted(settings) or settings.n_regions:
        raise ValueError(
            "k and n_regions count over a whole image, which no tile sees. Give a level."
        )
    layout, spacing = source.layout, source.layout.solved_spacing(settings.spacing)
    calibration = calibration or shared_calibration([source], settings, progress)
    source, shape = standard(source), layout.solved_shape
    if (given := source.boundaries) is not None:
        full = full_boundary(*map(float, da.compute(given.min(), given.max())))
        source = replace(
            source, boundaries=given if full == 1 else da.asarray(given) / np.float32(full)
        )
    size, steps = in_pixels(calibration.object_size, spacing), relative(spacing)
    overlap = np.ceil(
        _OVERLAP.get(settings.preset, _REGION_OVERLAP)[len(shape)] * size / steps
    ).astype(int)
    sides = [out.chunks[len(frame) + axis] for axis in layout.solved_axes]
    boxes = list(cores(shape, sides))
    with tempfile.TemporaryDirectory(
        prefix=PARTIAL, dir=folder, ignore_cleanup_errors=True
    ) as store:
        scratch = zarr.create_array(store, shape=shape, chunks=tuple(sides), dtype="int32")
        plan = _Plan(replace(settings, spacing=tuple(spacing)), calibration, overlap, scratch)
        seen = [_seen_from(core, shape, overlap, coarse_factors(size, steps)) for core in boxes]
        tiles = [
            task(_segment_tile, *crop(source, wide), core, wide, plan)
            for core, wide in zip(boxes, seen, strict=True)
        ]
        numbers = np.arange(len(boxes)).reshape(
            [-(-n // side) for n, side in zip(shape, sides, strict=True)]
        )
        seams = [
            (int(before), int(after), axis)
            for axis in range(len(shape))
            for before, after in zip(
                np.delete(numbers, -1, axis).flat, np.delete(numbers, 0, axis).flat, strict=True
            )
        ]
        jobs = [task(_count, tile) for tile in tiles]
        jobs += [
            task(_link, tiles[before], tiles[after], axis, settings.preset)
            for before, after, axis in seams
        ]
        found = results(jobs, part_of(progress, 0, 0.95), "Segmenting tiles")
        linked = [
            (*seam[:2], pairs) for seam, pairs in zip(seams, found[len(tiles) :], strict=True)
        ]
        writes = []
        for core, table in zip(boxes, global_ids(found[: len(tiles)], linked), strict=True):
            sides_of = dict(zip(layout.solved_axes, core, strict=True))
            where = (*frame, *(sides_of.get(axis, 0) for axis in range(len(layout.shape))))
            writes.append(task(_write, scratch, core, table, out, where))
        results(writes, part_of(progress, 0.95, 1), "Writing labels")


def tile_frames(
    path: Path,
    header: Header,
    frames: Sequence[Source],
    settings: Settings,
    tile_size: int | Sequence[int] | None,
    progress: Progress,
) -> None:
    """Write the labels of each frame to a new OME-Zarr, whose header has its T axes first."""
    sides = tile_shape(frames[0].layout, tile_size)
    calibration = shared_calibration(frames, settings, progress) if len(frames) > 1 else None
    out = create_zarr(path, header, (1,) * len(header.axes.where("T")) + sides)
    for number, (frame, source) in enumerate(zip(header.axes.frames(), frames, strict=True)):
        share = part_of(progress, number / len(frames), (number + 1) / len(frames))
        tile_into(out, frame, source, settings, calibration, share, path.parent)


def lazy_labels(path: Path, temporary: Path | None = None) -> da.Array:
    """The labels in an OME-Zarr. A `temporary` folder is deleted once nothing refers to them."""
    array = zarr.open_array(str(path / "0"), mode="r")
    if temporary is not None:
        weakref.finalize(array.store, shutil.rmtree, temporary, ignore_errors=True)
    return da.from_array(array, array.chunks, name=False)


def tile_temporarily(
    header: Header, frames: Sequence[Source], settings: Settings, tile_size: Any, progress: Progress
) -> da.Array:
    folder = Path(tempfile.mkdtemp(prefix="napari-pfe-"))
    try:
        tile_frames(folder / "labels.zarr", header, frames, settings, tile_size, progress)
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    return lazy_labels(folder / "labels.zarr", folder)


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
    **settings: Any,
) -> Any:
    """Segment an image in overlapping tiles, so that memory depends on the tile alone.

    Runs on the active `distributed.Client`, or else on local threads. Takes the keywords of
    `segment` but `k` and `n_regions`.

    Parameters
    ----------
    image : NumPy, dask or zarr array
    tile_size : int or one int for each spatial axis, optional
        In pixels, without the overlap. 1024 in 2D and 256 in 3D by default.
    out : path, optional
        A new OME-Zarr for the labels. Without it they go to a temporary folder.

    Returns
    -------
    int32 array of the spatial shape
        A NumPy array for a NumPy image without `out`; otherwise a dask array.
    """
    chosen = Settings.from_keywords({"preset": preset, **settings})
    source = Source.of(image, channel_axis, mask, boundaries)
    shape = source.layout.shape
    source.layout.solved_spacing(chosen.spacing)
    if len(shape) > 3:
        raise ValueError(f"image has spatial shape {shape}. Squeeze its axes of length 1 first.")
    letters = "ZYX"[-len(shape) :]
    header = Header(Axes(letters, shape), dict(zip(letters, chosen.spacing or (), strict=False)))
    work = header, [source], chosen, tile_size, progress or silent
    if out is None:
        labels = tile_temporarily(*work)
        return labels.compute(scheduler="threads") if isinstance(image, np.ndarray) else labels
    if Path(out).exists():
        raise FileExistsError(f"out, {out}, exists already. Delete it or choose another path.")
    with replacing(Path(out)) as draft:
        tile_frames(draft, *work)
    return lazy_labels(Path(out).resolve())
