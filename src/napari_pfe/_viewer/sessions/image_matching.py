"""Which open image a result was made from, and which one is measured."""

import weakref
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from napari.components import ViewerModel
from napari.layers import Image, Labels

from napari_pfe._result.parts.selection import Selection
from napari_pfe._viewer import layers
from napari_pfe._viewer.images.layer_channels import LayerChannel, layers_for
from napari_pfe._viewer.images.layer_metadata import read_pixel_size
from napari_pfe._viewer.images.parts import fits
from napari_pfe._viewer.images.pixels import Pixels
from napari_pfe._viewer.images.run_inputs import Inputs
from napari_pfe._viewer.sessions.alignment import ORIGIN
from napari_pfe._viewer.sessions.image_beneath import Candidates, part_beneath, part_of_shape
from napari_pfe._viewer.sessions.layer_source import Intensities
from napari_pfe._viewer.sessions.placement import Placement
from napari_pfe._viewer.sessions.session import Session

# Each part of an image is hashed once, however often the layers change.
_hashed: "weakref.WeakKeyDictionary[Image, dict[Selection, Pixels]]" = weakref.WeakKeyDictionary()


def _fingerprint(image: Image, part: Selection) -> str:
    parts = _hashed.setdefault(image, {})
    if part not in parts or not parts[part].is_current():
        parts[part] = Pixels.of(image, part)
    return parts[part].fingerprint


def _images(viewer: ViewerModel) -> list[Image]:
    """Return the user's images, the topmost first."""
    return [layer for layer in reversed(viewer.layers) if layers.is_source(layer)]


def part_under(
    viewer: ViewerModel, labels: Labels, image: Image, known: Selection | None
) -> Selection | None:
    """The part to measure labels from elsewhere on, if this image is chosen, wherever it lies."""
    found = part_beneath(viewer, labels, image)
    return found or part_of_shape(image, tuple(labels.data.shape), known)


def _part_for(session: Session, image: Image) -> Selection | None:
    if session.source.inputs is None:
        part = part_under(session.viewer, session.layer, image, session.part)
    else:
        part = part_of_shape(image, session.axes.shape, session.part)
    if part is None:
        return None
    if any(part.axes.lengths(letters) != session.axes.lengths(letters) for letters in ("T", "ZYX")):
        # The image is only read differently; the labels' reading holds.
        same_axes = part.shape == session.axes.shape
        return Selection.whole(session.axes) if same_axes else None
    return part


def can_measure(session: Session, image: Image) -> bool:
    return _part_for(session, image) is not None


def measure_on(session: Session, image: Image | None) -> None:
    """Measure this image's intensities from now on; with None, only sizes and shapes."""
    made_from = session.source.inputs.pixels if session.source.inputs else None
    if image is None:
        pixels = None
    elif made_from is not None and made_from.layer is image:
        pixels = made_from
    elif part := _part_for(session, image):
        pixels = Pixels.of(image, part)
    else:
        raise ValueError(
            f"The image {image.name!r} has shape {tuple(image.data.shape)}, but the labels have "
            f"shape {session.axes.shape}. Choose an image that covers the same pixels."
        )
    is_chosen = pixels is None or pixels is not made_from
    session.source.measure(Intensities(pixels) if pixels else None, is_chosen=is_chosen)
    if session.source.inputs is None:
        session.alignment.align_with(pixels, typed=session.source.typed_pixel_size)
    session.refresh()


def measure_channels(session: Session, channels: Sequence[LayerChannel]) -> None:
    """Measure these from now on: of the image that is measured, or of layers of its shape."""
    assert session.source.intensities is not None
    earlier = session.source.intensities.pixels
    if earlier.layer is None:
        raise ValueError("The image that was measured is closed. Choose an open one.")
    images = layers_for(session.viewer, earlier.layer, channels)
    pixels = Pixels.of(earlier.layer, earlier.selection, images)
    chosen = [index for index, each in enumerate(pixels.channels()) if each in channels]
    session.source.measure(Intensities(pixels, chosen), is_chosen=True)
    session.refresh()


def chosen_channels(session: Session) -> list[Any]:
    """Return each measured channel's layer name, or None for the image's, and its index."""
    intensities = session.source.intensities
    if session.source.awaited_channels or intensities is None or not session.source.is_image_chosen:
        return session.source.awaited_channels
    image = intensities.pixels.layer
    if session.image is not image:
        return []
    channels = [intensities.pixels.channels()[index] for index in intensities.chosen]
    return [[None if c.layer is image else c.layer.name, c.index] for c in channels if c]


def _measure_awaited(session: Session, image: Image, part: Selection) -> None:
    by_name: dict[str | None, Image] = {None: image}
    by_name |= {other.name: other for other in _images(session.viewer) if fits(part, other)}
    awaited = session.source.awaited_channels
    if awaited and session.source.intensities and all(name in by_name for name, _ in awaited):
        measure_channels(session, [LayerChannel(by_name[name], index) for name, index in awaited])


def index_in_run(session: Session, channel: LayerChannel) -> int:
    """A channel's index among those of the result. Its layer joins them if need be."""
    inputs = session.source.inputs
    assert inputs is not None
    pixels = inputs.pixels
    found = {inputs.place_now(index): index for index in range(len(inputs.channel_names))}
    if pixels is not None and channel in pixels.channels():
        place = pixels.channels().index(channel)
        return found.get(place, place)
    is_whole = pixels is not None and inputs.has_all_layers and None not in pixels.channels()
    if pixels is None or session.image is None or not is_whole:
        raise ValueError("Some layers of these labels are closed. Open them, or press Run.")
    wider = Pixels.of(session.image, pixels.selection, [*pixels.ordered_layers, channel.layer])
    used = tuple(pixels.source(session.frame).used_channels(session.result.run_settings))
    session.result.run_settings = replace(session.result.run_settings, use_channels=used)
    session.source.take_inputs(inputs.with_pixels(wider))
    return wider.channels().index(channel)


def _named_by_origin(viewer: ViewerModel, layer: Labels) -> Pixels | None:
    """A duplicate of our labels names its image."""
    origin = layer.metadata.get(ORIGIN, {})
    known = Selection.from_saved(origin["selection"]) if "selection" in origin else None
    if known is None:
        return None
    by_id = {str(image.unique_id): image for image in _images(viewer) if fits(known, image)}
    image, *others = [by_id.get(identity) for identity in origin.get("images") or [None]]
    if image is None or Placement.over(image, known).shape != tuple(layer.data.shape):
        return None
    channels = [other for other in others if other is not None]
    channels.insert(origin.get("place", 0), image)
    return Pixels.of(image, known, channels)


def likeliest_pixels(viewer: ViewerModel, layer: Labels, *, if_sure: bool = True) -> Pixels | None:
    """Find the image of labels that are not ours."""
    if named := _named_by_origin(viewer, layer):
        return named
    found = Candidates.of(viewer, layer)
    if not found.parts or (found.doubt and if_sure):
        return None
    return Pixels.of(*next(iter(found.parts.items())))


def image_in_doubt(viewer: ViewerModel, layer: Labels, session: Session | None) -> str | None:
    """Return why the user has to say which image is measured, or None if they need not."""
    source = session.source if session else None
    if source and (source.inputs or source.intensities or source.is_image_chosen):
        return None
    return None if _named_by_origin(viewer, layer) else Candidates.of(viewer, layer).doubt


def matching_image(viewer: ViewerModel, session: Session) -> tuple[Image, Selection] | None:
    """The open image that has the very pixels that the result was made from."""
    inputs = session.source.inputs
    assert inputs is not None
    for image in _images(viewer):
        part = _part_for(session, image)
        if part is None or inputs.selection not in (None, part):
            continue
        with suppress(OSError):  # the file behind a lazy image has gone
            if inputs.fingerprint in (None, _fingerprint(image, inputs.probe or part)):
                return image, part
    return None


def find_image(session: Session) -> None:
    """Join a result to its image or channels, if they were not open and now are."""
    viewer = session.viewer
    inputs = session.source.inputs
    if inputs is None:
        _guess_image(session)
        return
    known = session.image
    if known is not None and inputs.selection is not None:
        found: tuple[Image, Selection] | None = (known, inputs.selection)
    else:
        found = matching_image(viewer, session)
    if found is None:
        return
    image, part = found
    joined = inputs.pixels.channel_layers if inputs.pixels else []
    joined = [layer for layer in joined if layer in viewer.layers and fits(part, layer)]
    channels = joined
    if len(joined) < len(inputs.layer_names):
        by_name = {other.name: other for other in _images(viewer) if fits(part, other)}
        named = [by_name[name] for name in inputs.layer_names if name in by_name]
        channels = named if len(named) > len(joined) else joined
    if known is None or channels is not joined:
        place = inputs.place
        if len(channels) < len(inputs.layer_names):
            place = sum(layer.name in inputs.layer_names[:place] for layer in channels)
        pixels = Pixels.of(image, part, [*channels[:place], image, *channels[place:]])
        _join(session, replace(inputs, selection=part, pixels=pixels))
    _measure_awaited(session, image, part)


def _join(session: Session, inputs: Inputs) -> None:
    pixels = inputs.pixels
    assert pixels is not None and pixels.layer is not None
    part = pixels.selection
    typed = session.source.typed_pixel_size
    was_known = session.pixel_size.times(1 / part.along("ZYX", part.binning)).is_known
    if was_known and not read_pixel_size(pixels.layer, part.full_axes).is_known:
        typed = session.pixel_size  # it was calibrated in the viewer, and the file is not
    session.source.take_inputs(inputs)
    session.alignment.align_with(pixels, typed)
    session.has_new_image = True
    session.refresh()


def _guess_image(session: Session) -> None:
    """A guess holds until its image, or the labels, are moved away."""
    source = session.source
    if source.is_image_chosen or _lies_as_guessed(session):
        return
    pixels = likeliest_pixels(session.viewer, session.layer)
    part = _part_for(session, pixels.layer) if pixels and pixels.layer else None
    pixels = Pixels.of(pixels.layer, part) if pixels and pixels.layer and part else None
    if pixels or source.intensities:
        source.measure(Intensities(pixels) if pixels else None, is_chosen=False)
        session.alignment.align_with(pixels, typed=source.typed_pixel_size)
        session.refresh()


def _lies_as_guessed(session: Session) -> bool:
    if session.source.intensities is None:
        return False
    viewer = session.viewer
    pixels = session.source.intensities.pixels
    image = pixels.layer
    if image is None or image not in viewer.layers or _named_by_origin(viewer, session.layer):
        return True
    part = part_beneath(viewer, session.layer, image)
    return part is not None and part.starts == pixels.selection.starts


def uncover(session: Session) -> None:
    """Put the result's layers above their image, and drop what stood in for that."""
    viewer = session.viewer
    session.has_new_image = False
    pixels = session.source.inputs.pixels if session.source.inputs else None
    if pixels is None or session.image is None:
        return
    if stand_in := session.find(layers.STAND_IN):
        layers.discard(viewer, stand_in)
    images = [session.image, *pixels.channel_layers]
    layers.lift_above(viewer, session.owned_layers(), images)
