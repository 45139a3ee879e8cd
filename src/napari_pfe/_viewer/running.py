"""A run in three steps: a request is taken from the viewer, computed on any thread, and shown."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer

from napari_pfe._batch.frames import each_frame
from napari_pfe._batch.tiles import tile_temporarily
from napari_pfe._editing.scribbles import propagate
from napari_pfe._embedding.pipeline import embed_source
from napari_pfe._embedding.result import Embedding
from napari_pfe._engine.solved import SolvedImage
from napari_pfe._files.images import Header
from napari_pfe._image.axes import Axes
from napari_pfe._image.limits import check_editable
from napari_pfe._presets import preset_for
from napari_pfe._regions.hierarchy import RegionTree, build_tree
from napari_pfe._regions.labelling import label
from napari_pfe._runtime.progress import Progress, part_of
from napari_pfe._settings import Settings
from napari_pfe._viewer import layers
from napari_pfe._viewer.attaching import sessions_of
from napari_pfe._viewer.inputs import Inputs
from napari_pfe._viewer.selection import Placement, Selection, read_axes, read_spacing
from napari_pfe._viewer.session import SCRIBBLES, Frame, Session


@dataclass(frozen=True)
class Request:
    inputs: Inputs
    settings: Settings  # with the spacing of the chosen level
    unit: str | None
    placement: Placement
    owner: str
    tiled: bool
    scribbles: np.ndarray | None  # if the labels that are to be replaced came from them

    @classmethod
    def of(
        cls,
        viewer: ViewerModel,
        layer: Image,
        settings: Settings,
        *,
        axes: str | None = None,
        channels: Sequence[Image] = (),
        mask: Layer | None = None,
        boundaries: Layer | None = None,
        multiscale_level: int = 0,
        visible_only: bool = False,
        all_frames: bool = False,
        tiled: bool = False,
    ) -> "Request":
        preset = preset_for(settings)
        read = read_axes(layer)
        read = read if axes is None else Axes(axes.upper(), read.shape)
        point = None if all_frames else viewer.dims.point
        selection = Selection.of(layer, read, point, multiscale_level, visible_only)
        inputs = Inputs.of(layer, selection, channels, mask, boundaries)
        spacing, unit = read_spacing(layer, read)
        first = inputs.source(next(selection.axes.frames()))
        first.layout.solved_spacing(settings.spacing)
        binned = np.multiply(settings.spacing or spacing, selection.binning[read.where("ZYX")])
        unit = unit if settings.spacing in (None, spacing) else None
        settings = replace(settings, spacing=tuple(binned))
        if not tiled:
            first.check_memory(preset, settings)
            check_editable(selection.axes.lengths("TZYX"))
        earlier = [s for s in sessions_of(viewer, layer) if s.selection == selection]
        strokes = (
            earlier[-1].scribbles_layer()
            if earlier and earlier[-1].ledger.note == SCRIBBLES
            else None
        )
        scribbles = (
            np.array(strokes.data[earlier[-1].index])
            if strokes is not None and strokes.data.any()
            else None
        )
        placement = Placement.over(layer, selection)
        return cls(inputs, settings, unit, placement, str(layer.unique_id), tiled, scribbles)

    @property
    def frames(self) -> list[Frame]:
        return list(self.inputs.selection.axes.frames())


@dataclass(frozen=True)
class RunOutput:
    labels: Any = None  # None for a series, whose frames have been handed over already
    solved: SolvedImage | None = None
    tree: RegionTree | None = None
    images: list[layers.LayerData] = field(default_factory=list)


def _tiled(request: Request, sources: list, progress: Progress) -> RunOutput:
    axes = request.placement.axes
    header = Header(axes.frames_first(), {})
    labels = tile_temporarily(header, sources, request.settings, None, progress)
    return RunOutput(labels.transpose(np.argsort(axes.where("T") + axes.where("ZYX")).tolist()))


def compute(
    request: Request, progress: Progress, on_frame: Callable[[Frame, np.ndarray], object]
) -> RunOutput:
    frames, settings = request.frames, request.settings
    sources = [request.inputs.source(frame) for frame in frames]
    if request.tiled:
        return _tiled(request, sources, progress)
    if len(frames) > 1:

        def finished(index: int, frame: Any) -> None:
            on_frame(frames[index], frame.labels)

        each_frame(sources, settings, finished, progress)
        return RunOutput()
    origin = tuple(
        np.take(request.inputs.selection.starts, request.inputs.selection.axes.where("ZYX"))
    )
    solved = embed_source(sources[0], settings, part_of(progress, 0, 0.75), origin=origin)
    tree = build_tree(solved, settings.multiscale, part_of(progress, 0.75, 0.95))
    if request.scribbles is None:
        labels = label(solved, settings, tree=tree)
    else:
        labels = propagate(Embedding(solved), request.scribbles)
    images = layers.embedding_layers(
        solved, request.placement, request.inputs.names[0], request.owner
    )
    return RunOutput(labels, solved, tree, list(images))


def session_for(viewer: ViewerModel, request: Request, labels: np.ndarray | None = None) -> Session:
    """The session for the request's pixels. A new one starts with `labels`.

    Results for other pixels of the image make way for it, unless they hold corrections.
    """
    inputs, found = request.inputs, None
    for session in sessions_of(viewer, inputs.layer()):
        if session.selection == inputs.selection:
            found = session
        elif not session.has_corrections():
            for layer in layers.owned(viewer, session.token):
                viewer.layers.remove(layer)
    if found is None:
        data = np.zeros(request.placement.shape, np.int32) if labels is None else labels
        described = layers.described(
            "labels",
            data,
            request.placement,
            inputs.names[0],
            layers.new_token(),
            "labels",
            opacity=0.5,
        )
        found = Session(viewer, layers.put(viewer, described), request.placement)
    elif found.placement != request.placement:  # the image was moved or rescaled
        found.placement = request.placement
        for layer in layers.owned(viewer, found.token):
            layers.move(layer, request.placement)
    found.inputs, found.selection, found.fingerprint = inputs, inputs.selection, None
    found.settings, found.spacing, found.unit = (
        request.settings,
        request.settings.spacing,
        request.unit,
    )
    return found


def show_frame(viewer: ViewerModel, request: Request, frame: Frame, labels: np.ndarray) -> Labels:
    session = session_for(viewer, request)
    session.show(labels, request.settings, frame)
    return session.layer


def show(viewer: ViewerModel, request: Request, result: RunOutput) -> Iterator[Labels]:
    """Add or update the layers. Yields the labels after each, so that the window can respond."""
    if request.tiled:
        name = request.inputs.names[0]
        layer = layers.put(
            viewer,
            layers.described(
                "labels",
                result.labels,
                request.placement,
                name,
                request.owner,
                "tiled labels",
                opacity=0.5,
            ),
        )
        layer.editable = False
        yield layer
        return
    session = session_for(viewer, request, result.labels)
    session.solved, session.tree, layer = result.solved, result.tree, session.layer
    yield layer
    if result.labels is not None:
        session.show(result.labels, request.settings if request.scribbles is None else SCRIBBLES)
    session.refresh()
    roles = [keywords["metadata"][layers.TAG]["role"] for _, keywords, _ in result.images]
    for other in layers.owned(viewer, request.owner):
        if layers.role_of(other) == "contours" and result.tree is not None:
            show_contours(session)
        elif layers.role_of(other) not in (*roles, "tiled labels"):
            viewer.layers.remove(other)
    for described in result.images:
        yield layer
        layers.put(viewer, described)
    if layer in viewer.layers:
        viewer.layers.selection.active = layer


def show_contours(session: Session) -> Image:
    if session.tree is None:
        raise ValueError("These labels have no hierarchy. Press Run on one frame first.")
    owner = session.token if session.source is None else str(session.source.unique_id)
    options: dict[str, Any] = {
        "blending": "additive",
        "colormap": "yellow",
        "rgb": False,
        "contrast_limits": (0, 1),
    }
    contours = session.tree.contours()
    return layers.put(
        session.viewer,
        layers.described(
            "image", contours, session.placement, session.name, owner, "contours", **options
        ),
    )
