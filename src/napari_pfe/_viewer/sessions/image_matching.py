"""Which open image a result was made from, and which one is measured."""

import weakref
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from napari.components import ViewerModel
from napari.layers import Image, Labels

from napari_pfe._image.axes import Axes
from napari_pfe._result.selection import Selection
from napari_pfe._viewer import layers
from napari_pfe._viewer.images.layer_channels import LayerChannel, layers_for
from napari_pfe._viewer.images.layer_metadata import read_axes, read_pixel_size
from napari_pfe._viewer.images.parts import fits
from napari_pfe._viewer.images.pixels import Pixels
from napari_pfe._viewer.images.run_inputs import Inputs
from napari_pfe._viewer.sessions.alignment import ORIGIN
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


def part_under(image: Image, shape: tuple[int, ...], known: Selection | None) -> Selection | None:
    """The part of the image that labels of this shape can lie on: the `known` one, or all."""
    if known is not None and fits(known, image):
        return known
    whole = Selection.whole(read_axes(image))
    if shape in (Placement.over(image, whole).shape, whole.axes.lengths("TZYX")):
        return whole
    if shape == whole.shape and not image.rgb:  # what was guessed to be channels has labels each
        letters = whole.letters.replace("C", "T")
        return Selection.whole(Axes(letters=letters, shape=shape))
    return None


def _part_for(session: Session, image: Image) -> Selection | None:
    part = part_under(image, session.axes.shape, session.part)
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


def likeliest_pixels(viewer: ViewerModel, layer: Labels) -> Pixels | None:
    """Guess the image of labels that are not ours. A duplicate of ours names its image."""
    shape = tuple(layer.data.shape)
    origin = layer.metadata.get(ORIGIN, {})
    known = Selection.from_saved(origin["selection"]) if "selection" in origin else None
    fitting = {
        image: part for image in _images(viewer) if (part := part_under(image, shape, known))
    }
    by_id = {str(image.unique_id): image for image in fitting}
    named = [by_id.get(identity) for identity in origin.get("images", [])]
    if known is not None and named and named[0] is not None and fitting[named[0]] == known:
        channels = [image for image in named[1:] if image is not None and fits(known, image)]
        channels.insert(origin.get("place", 0), named[0])
        if Placement.over(named[0], known).shape == shape:
            return Pixels.of(named[0], known, channels)
    position = viewer.layers.index(layer) if layer in viewer.layers else len(viewer.layers)

    def likelihood(image: Image) -> tuple[int, bool]:
        shared_name = len(image.name) if image.name in layer.name else 0
        return shared_name, viewer.layers.index(image) < position

    best = max(fitting, key=likelihood, default=None)
    return None if best is None else Pixels.of(best, fitting[best])


def matching_image(viewer: ViewerModel, session: Session) -> tuple[Image, Selection] | None:
    """The open image that has the very pixels that the result was made from."""
    inputs = session.source.inputs
    assert inputs is not None
    for image in _images(viewer):
        part = _part_for(session, image)
        if part is None or inputs.selection not in (None, part):
            continue
        with suppress(OSError):  # the file behind a lazy image has gone
            if inputs.fingerprint in (None, _fingerprint(image, part)):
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
    if session.source.intensities is None and not session.source.is_image_chosen:
        pixels = likeliest_pixels(session.viewer, session.layer)
        if pixels is not None and pixels.layer and can_measure(session, pixels.layer):
            measure_on(session, pixels.layer)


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
