"""Showing a volume with the proportions of a typed voxel size."""

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer

from napari_pfe._image.axes import Axes
from napari_pfe._result.parts.lengths import PixelSize
from napari_pfe._viewer.images.layer_metadata import own_pixel_size
from napari_pfe._viewer.images.stretch import stretch, stretch_of
from napari_pfe._viewer.layers import is_segmentation, is_source
from napari_pfe._viewer.sessions.session import known_session


def _change(image: Image, axes: Axes, typed: PixelSize | None) -> np.ndarray:
    """Return the factors that give the image those proportions, or else its own again."""
    spatial = axes.where("ZYX")
    if typed is None or "Z" not in axes.letters:
        return 1 / stretch_of(image)
    ratios = np.divide(typed.steps, own_pixel_size(image, axes).steps)
    change = np.ones(image.ndim)
    change[spatial] = ratios / ratios[-1]
    return change


def _lies_on(layer: Layer, image: Image, axes: Axes) -> bool:
    """Return whether it is the image, another channel, or labels that do not follow it anyway."""
    if not (is_source(layer) or is_segmentation(layer)):
        return False
    session = known_session(layer) if isinstance(layer, Labels) else None
    if session is not None and session.source.knows_inputs:
        return False
    from_the_end = [axis - image.ndim for axis in axes.where("ZYX")]
    return layer.ndim >= -min(from_the_end) and all(
        layer.data.shape[layer.ndim + axis] == image.data.shape[image.ndim + axis]
        and layer.scale[axis] == image.scale[axis]
        for axis in from_the_end
    )


def show_voxel_shape(
    viewer: ViewerModel, image: Image, axes: Axes, typed: PixelSize | None, mask: object
) -> None:
    """Stretch the image, a `mask` of shapes, and all that lies on it. No measurement changes."""
    change = _change(image, axes, typed)
    if np.allclose(change, 1):
        return
    found = (known_session(layer) for layer in viewer.layers if isinstance(layer, Labels))
    typed_sizes = [(each, each.source.typed_pixel_size) for each in found if each is not None]
    alike = [layer for layer in viewer.layers if layer is mask or _lies_on(layer, image, axes)]
    # Images go last: another plugin's labels borrow their pixel size only if the scales agree.
    for layer in sorted(alike, key=is_source):
        stretch(layer, change)
    for session, size in typed_sizes:
        if size is not None:
            session.alignment.restate_typed(size)
