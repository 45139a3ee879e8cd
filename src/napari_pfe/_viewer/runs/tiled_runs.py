"""A Run in tiles: its labels go to a store of their own, which takes over earlier corrections."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels

from napari_pfe._batch.sampling import sliceable
from napari_pfe._batch.tiling.carrying import carry_over
from napari_pfe._batch.tiling.copying import copy_mask
from napari_pfe._batch.tiling.pyramid import add_pyramid
from napari_pfe._batch.tiling.segment_tiled import outermost, tile_frames
from napari_pfe._cues.network.model import model_of
from napari_pfe._editing.boxes import corner
from napari_pfe._io.header import Header
from napari_pfe._io.label_store import MASK, LabelStore
from napari_pfe._io.saved_work import unsaved
from napari_pfe._io.saved_work.work import tiles_beside
from napari_pfe._result.parts.provenance import Provenance
from napari_pfe._result.parts.selection import Selection
from napari_pfe._result.result import Result
from napari_pfe._runtime.progress import Progress, part_of
from napari_pfe._segmentation.choices import Choices
from napari_pfe._segmentation.source import Source
from napari_pfe._viewer import layers
from napari_pfe._viewer.files.tiled_saving import write_facts
from napari_pfe._viewer.images.layer_metadata import level_data
from napari_pfe._viewer.images.pixels import Pixels
from napari_pfe._viewer.runs.outgrown import Outgrown
from napari_pfe._viewer.runs.request import Request, gives_mask
from napari_pfe._viewer.sessions.image_matching import uncover
from napari_pfe._viewer.sessions.placement import Placement
from napari_pfe._viewer.tiled.levels import labels_layer
from napari_pfe._viewer.tiled.session import TiledSession, tiled_sessions

_SEGMENTED = 0.95  # roughly, the share of the run before the coarser levels
_PROBE_SIDE = 64  # pixels


@dataclass(frozen=True, kw_only=True)
class TiledOutput:
    work: Path
    store: LabelStore


def segment_in_tiles(
    request: Request, sources: list[Source], progress: Progress
) -> tuple[TiledOutput, Choices]:
    header = Header(axes=request.part.axes.frames_first(), steps={})
    settings = request.settings
    work = unsaved.new_work()
    path = tiles_beside(work)
    finishing = part_of(progress, _SEGMENTED, 1)
    try:
        segmenting = part_of(progress, 0, _SEGMENTED)
        choices, _ = tile_frames(
            outermost(settings, path), header, sources, settings, None, segmenting
        )
        add_pyramid(path, finishing)
        if request.inputs.mask is not None and request.inputs.mask.annotations is None:
            copy_mask([sliceable(each.mask) for each in sources], path / MASK, header, finishing)
        store = LabelStore(path)
        store.find_highest()
    except BaseException:
        unsaved.discard(work)
        raise
    unsaved.hold(work, store)
    return TiledOutput(work=work, store=store), choices


def _probe(part: Selection, store: LabelStore) -> Selection:
    """Return a small box at the first object, by which the image is known again."""
    first = np.zeros(len(store.shape), int)
    for chunk in store.filled()[:1]:
        labels = store.labels(chunk)
        first = corner(chunk) + np.unravel_index(np.argmax(labels != 0), labels.shape)
    starts = list(part.starts)
    stops = list(part.stops)
    for axis, place in zip(part.axes.where("T") + part.axes.where("ZYX"), first, strict=True):
        starts[axis] += int(place)
        side = _PROBE_SIDE if part.letters[axis] in "YX" else 1
        stops[axis] = min(stops[axis], starts[axis] + side)
    return replace(part, starts=tuple(starts), stops=tuple(stops))


def _earlier(viewer: ViewerModel, request: Request) -> TiledSession | None:
    own_classes = Provenance(settings=request.settings).holds_own_classes
    same = [
        session
        for session in tiled_sessions(viewer, request.image)
        if session.part == request.part
        and session.provenance.holds_own_classes == own_classes
        and not gives_mask(session, request.inputs)
    ]
    return same[-1] if same else None


def _remove(session: TiledSession) -> None:
    if not session.layer.locked:
        for layer in session.owned_layers():
            layers.discard(session.viewer, layer)
        if session.work is not None and unsaved.is_unsaved(session.work):
            unsaved.discard(session.work)


def show_tiled(viewer: ViewerModel, request: Request, output: TiledOutput) -> Labels:
    settings = request.settings
    provenance = Provenance(settings=settings)
    earlier = _earlier(viewer, request)
    outgrown = None if earlier else Outgrown.find(viewer, request)
    if corrected := earlier.tiles.store if earlier else outgrown:
        carry_over(corrected, output.store, classes=provenance.holds_classes)
    placement = Placement.over(request.image, request.part)
    layer = labels_layer(output.store, request.image.name, placement)
    model = model_of(settings)
    result = Result.of(
        level_data(layer),
        placement.letters,
        run_settings=settings,
        provenance=provenance,
        class_names=dict(model.classes) if model else {},
    )
    session = TiledSession(layer, result, output.store, output.work)
    layers.claim(layer, session, layers.TILED)
    session.attach(viewer)
    probe = _probe(request.part, output.store)
    known_by = Pixels.of(request.image, probe).fingerprint
    session.source.take_inputs(replace(request.inputs, probe=probe, saved_fingerprint=known_by))
    session.alignment.align_with(request.pixels, request.typed)
    write_facts(session, output.work)
    if earlier:
        name = earlier.layer.name
        _remove(earlier)
        layer.name = name
    if outgrown:
        outgrown.retire()
    viewer.layers.append(layer)
    uncover(session)
    session.refresh()
    return layer
