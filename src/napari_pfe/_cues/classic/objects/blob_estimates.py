"""The polarity, size and contrast of objects."""

import numpy as np

from napari_pfe._cues.sizing import Estimators, median_diameter
from napari_pfe._image.blobs import OUTLINE, blob_cue, blob_signal
from napari_pfe._image.filters import blur, depth
from napari_pfe._image.normalised import NormalisedImage
from napari_pfe._image.scales import Scales
from napari_pfe._pfe.graph.arcs import measure_arcs
from napari_pfe._pfe.graph.linkage import average_linkage
from napari_pfe._pfe.graph.superpixels import basins

# Lengths are shares of the guessed size.
_CUE_SIGMA = 1 / 16
_DEPTH_SIGMA = 1 / 10
_DEEPEST = 1.5  # the depth below the outline is measured this far
_CUE_AS_DEPTH = 1 / 8  # the depth that a cue of 1 is worth in the watershed
_SLIGHT_NECK = 0.12  # a neck that is less narrow than this, for the smaller side, parts nothing
_FULL_CONTRAST = 0.6  # of the typical one; fainter objects count less
_EDGE_OVER_OUTLINE = 1.06  # the outline lies a little inside the visible edge


def _measure_blobs(image: NormalisedImage, size: float) -> float:
    """The median diameter of the bright objects, if they are about `size` across."""
    brightness = image.brightness()
    spacing = image.spacing
    blobs = blob_cue(brightness, size, spacing, blob_signal(brightness, size, spacing))
    cue = blur(blobs.cue, _CUE_SIGMA * size / spacing)
    foreground = cue > OUTLINE
    if image.mask is not None:
        foreground &= image.mask
    if not foreground.any():
        return size
    inward = blur(depth(foreground, spacing, _DEEPEST * size), _DEPTH_SIGMA * size / spacing)
    pieces = basins(-inward - _CUE_AS_DEPTH * size * cue, foreground)
    necks = measure_arcs(pieces, inward, spacing)
    narrowing = 1 - necks.strength / pieces.maximum(inward)[necks.pairs].min(axis=1)
    objects = average_linkage(necks.with_strength(narrowing), pieces.n_nodes).groups(_SLIGHT_NECK)
    pixels = np.bincount(objects, pieces.sizes)
    contrast = np.bincount(objects, pieces.sizes * pieces.mean(cue * blobs.peak)) / pixels
    trust = np.minimum(contrast, _FULL_CONTRAST) ** 2
    return _EDGE_OVER_OUTLINE * median_diameter(image, pixels, size, trust=trust)


BLOBS = Estimators(
    are_bright=Scales.blobs_are_bright,
    guess_size=Scales.blob_diameter,
    measure_size=_measure_blobs,
    measure_signal=blob_signal,
)
