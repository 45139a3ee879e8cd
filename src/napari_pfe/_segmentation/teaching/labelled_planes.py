"""Labelled planes: all of a 2D image, or the sections of a volume that are marked."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from skimage.measure import label as connected_parts

from napari_pfe._cues.network.maps import SECTION_SHARE
from napari_pfe._cues.statistics import relative
from napari_pfe._image.medians import weighted_median
from napari_pfe._segmentation.teaching.labelled import Labelled

_MOST_SECTIONS = 24  # of a volume along one axis; neighbours teach nothing new
_CUT_WEIGHT = 0.1  # of an object that the edge of what is known cuts, beside a whole one
_STRAY = 6.0  # pixels across; what is smaller may be a slip of the brush


@dataclass(frozen=True, kw_only=True)
class LabelledPlane:
    labels: np.ndarray  # 0 where not known
    known: np.ndarray
    given: np.ndarray  # the known pixels that are no guesses
    spacing: np.ndarray  # of its rows and columns, in the image's finest pixels
    normal: int | None  # the axis across which it cuts a volume ...
    place: int  # ... at this index


def coarsest_axis(labelled: Labelled) -> int:
    return int(np.argmax(labelled.sample.spacing))


def labelled_planes_of(labelled: Labelled, normal: int, *, strokes: bool) -> list[LabelledPlane]:
    """The planes that teach something. `normal` counts only for a volume.

    Each connected part of an object's section becomes an object. Of `strokes`, only the marked
    pixels are known.
    """
    spacing = relative(labelled.sample.spacing)
    known = labelled.known & (labelled.labels > 0) if strokes else labelled.known
    is_volume = known.ndim == 3
    planes = np.moveaxis(labelled.labels, normal, 0) if is_volume else labelled.labels[None]
    knowns = np.moveaxis(known, normal, 0) if is_volume else known[None]
    given = known if labelled.guessed is None else known & ~labelled.guessed
    givens = np.moveaxis(given, normal, 0) if is_volume else given[None]
    # A marked plane shows as a mere line in the sections across it.
    telling = [
        place
        for place, marked in enumerate(givens)
        if marked.any() and (strokes or ndimage.minimum_filter(marked, 3).any())
    ]
    labelled_planes = []
    for place in telling[:: 1 + len(telling) // (_MOST_SECTIONS + 1)]:
        labels = planes[place] * knowns[place]
        labelled_planes.append(
            LabelledPlane(
                labels=labels if strokes else connected_parts(labels).astype(np.int32),
                known=knowns[place],
                given=givens[place],
                spacing=np.delete(spacing, normal) if is_volume else spacing,
                normal=normal if is_volume else None,
                place=place,
            )
        )
    return labelled_planes


def _median_diameter(labelled_planes: list[LabelledPlane], *, is_complete: bool) -> float | None:
    """Of the objects, in the image's finest pixels; None if there are none."""
    diameters = []
    weights = []
    for labelled_plane in labelled_planes:
        areas = np.bincount(labelled_plane.labels.ravel())[1:] * labelled_plane.spacing.prod()
        rim = ~ndimage.minimum_filter(labelled_plane.known, 3, mode="constant")
        is_cut = np.bincount(labelled_plane.labels[rim], minlength=len(areas) + 1)[1:] > 0
        share = 1 if labelled_plane.normal is None else SECTION_SHARE
        across = np.sqrt(areas * 4 / np.pi) / share
        diameters.append(across)
        # By their width, so that stray pixels of paint do not count as objects.
        by_width = np.where(is_cut, _CUT_WEIGHT, 1) * across
        # Among a few single objects, the widest would then outweigh all the others.
        weights.append(by_width if is_complete else np.minimum(across / _STRAY, 1) ** 2)
    return weighted_median(diameters, weights)


@dataclass(frozen=True, kw_only=True)
class ObjectCount:
    """The labelled objects of one image."""

    count: int
    size: float | None  # their `_median_diameter`

    @classmethod
    def of(cls, labelled: Labelled) -> "ObjectCount":
        labelled_planes = labelled_planes_of(labelled, coarsest_axis(labelled), strokes=False)
        count = sum(int(labelled_plane.labels.max()) for labelled_plane in labelled_planes)
        size = _median_diameter(labelled_planes, is_complete=labelled.is_complete)
        return cls(count=count, size=size)
