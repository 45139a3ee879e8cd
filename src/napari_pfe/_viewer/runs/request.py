"""All that a run needs, taken from the viewer on the main thread."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer

from napari_pfe._image.limits import check_editable, is_slide
from napari_pfe._result.parts.lengths import PixelSize, model_spacing, restated
from napari_pfe._result.parts.selection import Selection
from napari_pfe._segmentation.presets import preset_for
from napari_pfe._segmentation.source import Source
from napari_pfe._settings import Settings
from napari_pfe._viewer import layers
from napari_pfe._viewer.images.layer_channels import channels_of
from napari_pfe._viewer.images.layer_metadata import chosen_axes, length_unit, read_pixel_size
from napari_pfe._viewer.images.parts import part_in_view
from napari_pfe._viewer.images.pixel_maps import PixelMap
from napari_pfe._viewer.images.pixels import Pixels
from napari_pfe._viewer.images.run_inputs import Inputs
from napari_pfe._viewer.runs import slides
from napari_pfe._viewer.sessions.attaching import labels_behind, own_sessions
from napari_pfe._viewer.sessions.session import Session
from napari_pfe._viewer.tiled.session import tiled_sessions


@dataclass(frozen=True, kw_only=True)
class InputChoices:
    """Which pixels to take, and how. `segment_layer` describes them."""

    axes: str | None = None
    channels: Sequence[Image] = ()  # the image may have a place among them
    measure: Sequence[Image] = ()
    mask: Layer | PixelMap | None = None
    boundaries: Layer | PixelMap | None = None
    multiscale_level: int = 0
    visible_only: bool = False
    all_frames: bool = False
    tiled: bool = False
    unit: str | None = None  # of the settings' spacing
    current: Labels | None = None  # to update, if several results are of the same part
    part: Selection | None = None  # in place of the level, the frame and the view


@dataclass(frozen=True, kw_only=True)
class Request:
    image: Image
    pixels: Pixels
    inputs: Inputs
    settings: Settings  # with the spacing of the chosen level
    typed: PixelSize | None  # that spacing, if it is not the layer's
    tiled: bool
    earlier: Session | None  # the result of the same image and part
    scribbles: np.ndarray | None  # if the labels that are to be replaced came from them
    undo_group: object = None  # successive runs of one group make one undo step

    @classmethod
    def of(
        cls, viewer: ViewerModel, image: Image, settings: Settings, choices: InputChoices
    ) -> "Request":
        preset = preset_for(settings)
        axes = chosen_axes(image, choices.axes)
        part = choices.part or part_in_view(
            viewer,
            image,
            axes,
            level=choices.multiscale_level,
            all_frames=choices.all_frames,
            visible_only=choices.visible_only,
        )
        part = slides.within_mask(part, choices.mask, image)
        segmented = Pixels.of(image, part, choices.channels).ordered_layers
        mask = _map("mask", choices.mask, image, part)
        tiled = choices.tiled
        if mask is not None and not tiled and is_slide(part.axes):
            piece = slides.one_piece(part, mask, len(channels_of(segmented, axes)))
            tiled = piece is None or _is_in_tiles_already(viewer, image, mask)
            part = part if tiled else piece or part
        pixels = Pixels.of(image, part, [*segmented, *choices.measure])
        if choices.measure and settings.use_channels is None:
            count = len(channels_of(segmented, axes))
            settings = replace(settings, use_channels=tuple(range(count)))
        inputs = Inputs(
            mask=_map("mask", mask, image, part),
            boundaries=_map("boundary map", choices.boundaries, image, part),
        ).with_pixels(pixels)
        first = inputs.source(next(part.axes.frames()))
        first.layout.solved_spacing(settings.spacing)  # raises unless there is one for each axis
        own = read_pixel_size(image, axes)
        typed = _typed(settings.spacing, choices.unit, own)
        binning = part.along("ZYX", part.binning)
        size = (typed or own).times(binning)
        settings = replace(_by_index(settings, first), spacing=size.steps)
        if settings.model is not None:
            settings = restated(settings, model_spacing(size, binning))
        if not tiled:
            first.check_memory(first.cue(settings), settings)
            check_editable(part.axes.lengths("TZYX"))
        current = choices.current or labels_behind(viewer.layers.selection.active)
        earlier = None
        if not tiled:
            earlier = session_to_update(viewer, image, inputs, settings, current)
        return cls(
            image=image,
            pixels=pixels,
            inputs=inputs,
            settings=settings,
            typed=size if typed else None,
            tiled=tiled,
            earlier=earlier,
            scribbles=None if preset.gives_classes else _strokes_behind(earlier),
        )

    @property
    def part(self) -> Selection:
        return self.pixels.selection

    @property
    def warning(self) -> str | None:
        """That a model is given channels with other names than its own."""
        first = self.inputs.source(next(self.part.axes.frames()))
        return first.match_channels(self.settings).warning


def _by_index(settings: Settings, source: Source) -> Settings:
    """Return the settings with their channels as indices, since layers can be renamed."""
    used = tuple(source.used_channels(settings))
    is_chosen = settings.use_channels is not None or len(used) < len(source.names)
    return replace(
        settings,
        use_channels=used if is_chosen else None,
        grow_channel=source.grow_channel(settings),
    )


def _is_in_tiles_already(viewer: ViewerModel, image: Image, mask: PixelMap) -> bool:
    """A tiled result stays one, and so keeps its corrections, when its annotations shrink."""
    inputs = (session.source.inputs for session in tiled_sessions(viewer, image))
    masks = [each.mask for each in inputs if each and each.mask]
    return any(each.name == mask.name for each in masks)


def gives_mask(session: Session, inputs: Inputs) -> bool:
    """Return whether a result is a run's mask, as nuclei are for foci. The run must leave it."""
    return inputs.mask is not None and layers.owner_of(inputs.mask.layer()) is session


def session_to_update(
    viewer: ViewerModel,
    image: Image,
    inputs: Inputs,
    settings: Settings,
    preferred: Labels | None = None,
) -> Session | None:
    """Return the session of this image and part. Of several, the preferred or latest counts."""
    classes = preset_for(settings).gives_classes
    same = [session for session in own_sessions(viewer, image) if session.part == inputs.selection]
    same = [
        session
        for session in same
        if not gives_mask(session, inputs)
        and session.result.is_from_run
        and session.result.can_switch_to(own_classes=classes)
    ]
    chosen = [session for session in same if session.layer is preferred] or same
    return chosen[-1] if chosen else None


def _map(
    what: str, given: Layer | PixelMap | None, image: Image, part: Selection
) -> PixelMap | None:
    return None if given is None else PixelMap.of(what, given, image, part)


def _typed(spacing: tuple[float, ...] | None, unit: str | None, own: PixelSize) -> PixelSize | None:
    """The given pixel size, unless it says no more than the layer's own."""
    if spacing is None:
        if unit is not None:
            raise ValueError("unit is that of spacing. Give spacing too, or set the layer's units.")
        return None
    unit = None if unit is None else length_unit(unit)
    if spacing == own.steps and unit in (None, own.unit):
        return None
    return PixelSize(steps=spacing, unit=unit)


def _strokes_behind(session: Session | None) -> np.ndarray | None:
    if session is None or not session.provenance.by_scribbles:
        return None
    strokes = session.scribbles_layer()
    if strokes is None or not strokes.data.any():
        return None
    return np.array(strokes.data[session.result.objects.index(session.frame)])
