"""Clean-up and cells from nuclei, on any label array."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from napari_pfe._editing.boxes import as_labels
from napari_pfe._image.layout import Layout
from napari_pfe._labels.cleaning import cleaned
from napari_pfe._labels.growing.growth import grown
from napari_pfe._settings import STAINS, Settings, check_choice, checked_or_none


def clean_up(
    labels: Any,
    *,
    min_size: float | None = None,
    max_size: float | None = None,
    exclude_border: bool = False,
    spacing: Sequence[float] | None = None,
    mask: Any = None,
    kept: Any = None,
    classes: bool = False,
) -> np.ndarray:
    """Remove objects that are too small, too large, or cut by the image's border.

    Parameters
    ----------
    labels : 2D or 3D integer array
        The objects, on a background of 0.
    min_size, max_size : float, optional
        Limits on the diameter of the disc or ball of an object's size, in units of `spacing`.
    exclude_border : bool
        Remove objects that touch the border; in 3D, also the first or last plane.
    spacing : sequence of float, optional
        The size of a pixel along each axis of `labels`; 1 by default.
    mask : array of the same shape, optional
        The pixels that were segmented. Its edge is a border too.
    kept : bool array of the same shape, optional
        Objects with a pixel in it stay, such as the corrected ones in `Work.kept`.
    classes : bool
        Whether values stand for classes. Each connected part is then judged on its own.

    Returns
    -------
    labels : integer array
        New labels. The objects that stay keep their ids.

    Examples
    --------
    >>> clean_up([[1, 1, 0], [1, 1, 2]], min_size=2).tolist()
    [[1, 1, 0], [1, 1, 0]]
    """
    labels = as_labels(labels)
    layout = Layout.of_labels(labels.shape)
    settings = Settings(
        min_size=min_size,
        max_size=max_size,
        exclude_border=exclude_border,
        spacing=checked_or_none("spacing", spacing),
    )
    if kept is not None:
        kept = np.asarray(layout.matching("kept", kept)) != 0
    mask = layout.matching("mask", mask)
    return cleaned(labels.copy(), settings, mask=mask, kept=kept, classes=classes)


def grow(
    labels: Any,
    distance: float | None = None,
    *,
    image: Any = None,
    stain: str = "cytoplasm",
    spacing: Sequence[float] | None = None,
) -> np.ndarray:
    """Grow nuclei into cells: by a distance, or out to the borders in another channel.

    Parameters
    ----------
    labels : 2D or 3D integer array
        The nuclei, on a background of 0.
    distance : float, optional
        How far a cell reaches beyond its nucleus at most, in units of `spacing`. With an `image`
        the default is three times the median diameter of the nuclei.
    image : array of the same shape, optional
        One channel that shows the cells.
    stain : "cytoplasm" or "membrane"
        What is bright in `image`: the cells' bodies, or their outlines.
    spacing : sequence of float, optional
        The size of a pixel along each axis of `labels`; 1 by default.

    Returns
    -------
    cells : integer array
        Each holds its nucleus and has its id. Cells do not overlap.

    See Also
    --------
    measure : With `cells`, the ring between the two and the nuclear-to-cytoplasmic ratio.

    Examples
    --------
    >>> grow([[0, 0, 7, 0, 0], [0, 0, 0, 0, 0]], 1).tolist()
    [[0, 7, 7, 7, 0], [0, 0, 7, 0, 0]]
    """
    labels = as_labels(labels)
    layout = Layout.of_labels(labels.shape)
    if distance is None and image is None:
        raise ValueError("Give a distance to grow by, or an image that shows the cells.")
    check_choice("stain", stain, STAINS)
    if image is None and stain != Settings.grow_stain:
        raise ValueError("stain says what image shows. Give that image too.")
    settings = Settings(
        grow_distance=checked_or_none("distance", distance),
        grow_channel=None if image is None else 0,
        grow_stain=stain,
        spacing=checked_or_none("spacing", spacing),
    )
    return grown(labels, settings, layout.matching("image", image))
