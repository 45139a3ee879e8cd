"""One frame in tiles: segmenting them, then joining, cleaning up and growing their labels."""

import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import zarr
from skimage.measure import label as connected_parts

from napari_pfe._batch.frames import frame_memory
from napari_pfe._batch.masked import extents
from napari_pfe._batch.sampling import crop, standard
from napari_pfe._batch.tasks import checkpoint, results, task
from napari_pfe._batch.tiling.stitching import (
    TileRim,
    core_first,
    global_ids,
    pooled_census,
    rim_of,
    same_regions,
)
from napari_pfe._batch.tiling.tile_plan import TilePlan, cores, widened, within
from napari_pfe._editing.boxes import Box, corner, shape_of
from napari_pfe._image.layout import Layout
from napari_pfe._labels.cleaning import LabelCensus
from napari_pfe._labels.growing.growth import Growth
from napari_pfe._result.cells import CELLS
from napari_pfe._result.result import MAIN
from napari_pfe._runtime.atomic import PARTIAL
from napari_pfe._runtime.progress import Progress, part_of
from napari_pfe._segmentation.labelling import label
from napari_pfe._segmentation.pipeline import embed_source
from napari_pfe._segmentation.presets import preset_for
from napari_pfe._segmentation.source import Source, full_boundary

_RIVAL = np.iinfo(np.int32).max - 1  # marks removed objects that still claim a cell; see `grown`


@dataclass(frozen=True, kw_only=True)
class FrameStore:
    """One frame of a zarr array, indexed without the axes of length 1."""

    array: zarr.Array
    frame: tuple[int, ...]
    layout: Layout

    def write(self, core: Box, labels: np.ndarray) -> None:
        side_along = dict(zip(self.layout.solved_axes, core, strict=True))
        sides = (side_along.get(axis, 0) for axis in range(len(self.layout.shape)))
        self.array[*self.frame, *sides] = labels


@dataclass(frozen=True, kw_only=True)
class _Tile:
    core: Box
    extent: Box  # the part of it that the mask reaches


@dataclass(frozen=True, kw_only=True)
class _Joined:
    """The regions of all tiles together."""

    tables: list[np.ndarray]  # from `global_ids`
    census: LabelCensus
    values: np.ndarray  # the label of each id: itself, or its class


def _segment_tile(
    image: Any, mask: Any, boundaries: Any, tile: _Tile, plan: TilePlan, scratch: zarr.Array
) -> TileRim:
    """Segment the pixels seen from the tile's extent, and write its own labels to `scratch`."""
    core = tile.core
    seen = plan.seen_from(core)
    solved_box = plan.seen_from(tile.extent)
    settings = plan.settings.without_clean_up().without_growth()  # these need whole objects
    solved = embed_source(
        Source.of(image, channel_axis=0, mask=mask, boundaries=boundaries),
        settings,
        checkpoint,
        cue=plan.cue,
        statistics=plan.statistics,
        origin=tuple(corner(solved_box)),
    )

    def in_tile(values: Any) -> np.ndarray:
        whole = np.zeros(shape_of(seen), values.dtype)
        whole[within(solved_box, seen)] = values
        return whole

    core_in_tile = within(core, seen)
    found = in_tile(label(solved, settings, checkpoint))
    classes = found if preset_for(settings).gives_classes else None
    labels = core_first(found if classes is None else connected_parts(classes), core_in_tile)
    scratch[core] = labels[core_in_tile]
    return rim_of(
        labels,
        core_in_tile,
        plan,
        is_border=plan.is_border(core),
        mask=None if mask is None else in_tile(mask),
        classes=classes,
    )


def _without_bands(rim: TileRim) -> TileRim:
    return replace(rim, start_bands=[], stop_bands=[])


def _write(scratch: zarr.Array, core: Box, table: np.ndarray, out: FrameStore) -> None:
    out.write(core, table[np.asarray(scratch[core])])


def write_cells(
    channel: np.ndarray | None,
    mask: np.ndarray | None,
    seeds: Any,
    core: Box,
    growth: Growth,
    out: FrameStore,
) -> None:
    seen = widened(core, growth.margin, seeds.shape)
    nuclei = np.asarray(seeds[seen])
    cells = growth.applied(nuclei, channel, origin=[side.start for side in seen])
    if mask is not None:
        cells = np.where(np.asarray(mask) != 0, cells, nuclei)
    out.write(core, np.where(cells == _RIVAL, 0, cells)[within(core, seen)])


def _with_scaled_boundaries(source: Source, tiles: Sequence[_Tile], plan: TilePlan) -> Source:
    """Scale a boundary map as a whole, since a tile may not hold its highest value."""
    given = source.boundaries
    if given is None:
        return source
    parts = [given[plan.seen_from(tile.extent)] for tile in tiles]
    ranges = np.array(da.compute(*[(part.min(), part.max()) for part in parts]), float)
    full = full_boundary(float(ranges.min()), float(ranges.max()))
    if full == 1:
        return source
    return replace(source, boundaries=da.asarray(given) / np.float32(full))


def _segment_tiles(
    source: Source, tiles: Sequence[_Tile], plan: TilePlan, scratch: zarr.Array, progress: Progress
) -> _Joined:
    """Fill `scratch` with each tile's own labels."""
    source = _with_scaled_boundaries(source, tiles, plan)
    rims = [
        task(_segment_tile, *crop(source, plan.seen_from(tile.extent)), tile, plan, scratch)
        for tile in tiles
    ]
    seams = plan.seams([tile.core for tile in tiles])
    seamless = plan.cue.tiling.seamless
    counting = [task(_without_bands, rim) for rim in rims]
    stitching = [
        task(same_regions, rims[seam.before], rims[seam.after], seam.axis, seamless)
        for seam in seams
    ]
    needed = frame_memory(source, plan.settings, plan.largest_seen)
    found = results(counting + stitching, progress, "Segmenting tiles", bytes_each=needed)
    censuses = [rim.census for rim in found[: len(counting)]]
    counts = [len(census.pixels) - 1 for census in censuses]
    tables = global_ids(counts=counts, seams=seams, joins=found[len(counting) :])
    census = pooled_census(censuses, tables)
    values = np.arange(len(census.pixels), dtype=np.int32)
    for rim, table in zip(found, tables, strict=False):
        if rim.classes is not None:
            values[table] = rim.classes
    return _Joined(tables=tables, census=census, values=values)


def _grow_tiles(
    source: Source,
    tiles: Sequence[_Tile],
    plan: TilePlan,
    seeds: zarr.Array,
    diameters: np.ndarray,
    out: FrameStore,
    progress: Progress,
) -> None:
    index = source.grow_channel(plan.settings)
    channel = None if index is None else source.image[index]
    masked = [] if source.mask is None else [tile.extent for tile in tiles]
    growth = Growth.of(plan.settings, np.array(plan.settings.spacing), diameters, channel, masked)
    tasks = []
    for core in (tile.extent for tile in tiles):
        seen = widened(core, growth.margin, plan.shape)
        pixels = [None if array is None else array[seen] for array in (channel, source.mask)]
        tasks.append(task(write_cells, *pixels, seeds, core, growth, out))
    results(tasks, progress, "Growing cells")


def tile_frame(
    source: Source,
    plan: TilePlan,
    stores: Mapping[str, FrameStore],
    *,
    folder: Path,
    progress: Progress,
) -> None:
    """Segment `source` into each set's store, a chunk to a tile. `folder` takes scratch data."""
    source = standard(source)
    spacing = np.array(plan.settings.spacing)
    every = list(cores(plan.shape, plan.sides))
    reached = extents(source.mask, every, part_of(progress, 0, 0))
    tiles = [_Tile(core=every[index], extent=box) for index, box in reached.items()]
    if not tiles:
        return
    with tempfile.TemporaryDirectory(
        prefix=PARTIAL, dir=folder, ignore_cleanup_errors=True
    ) as store:

        def scratch_array(name: str) -> zarr.Array:
            path = str(Path(store, name))
            return zarr.create_array(path, shape=plan.shape, chunks=plan.sides, dtype="int32")

        # The tiles' own labels are kept apart from the result, so that any task can be run twice.
        scratch = scratch_array("tiles")
        joined = _segment_tiles(source, tiles, plan, scratch, part_of(progress, 0, 0.9))
        census = joined.census

        def write(ids: np.ndarray, out: FrameStore, share: Progress) -> None:
            pairs = zip(tiles, joined.tables, strict=True)
            writes = [task(_write, scratch, tile.core, ids[table], out) for tile, table in pairs]
            results(writes, share, "Writing labels")

        rejected = census.rejected(plan.settings, spacing)
        ids = np.where(rejected, 0, joined.values).astype(np.int32)
        if labels := stores.get(MAIN):
            write(ids, labels, part_of(progress, 0.9, 0.93))
        if cells := stores.get(CELLS):
            is_rival = rejected & ~census.too_small(plan.settings, spacing)
            is_rival[0] = False
            seeds = FrameStore(array=scratch_array("seeds"), frame=(), layout=source.layout)
            write(np.where(is_rival, _RIVAL, ids), seeds, part_of(progress, 0.93, 0.95))
            diameters = census.diameters(spacing)[ids > 0]
            growing = part_of(progress, 0.95, 1)
            _grow_tiles(source, tiles, plan, seeds.array, diameters, cells, growing)
