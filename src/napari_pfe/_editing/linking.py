"""Giving each object of a series one id in all its frames."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_pfe._editing.boxes import as_labels
from napari_pfe._image.layout import as_array
from napari_pfe._labels.measuring.columns import Table
from napari_pfe._labels.measuring.measurer import Measurer
from napari_pfe._labels.tracking.lineage import lineage_of
from napari_pfe._settings import checked_or_none


@dataclass(frozen=True, eq=False)
class Linked:
    """Objects followed through a series, as `link` returns them.

    Attributes
    ----------
    labels : int32 array of shape (n_frames, *spatial shape)
        Each object has the id of its track, from 1.
    tracks : dict of str to array
        A row for each track: ``track``, ``first_frame``, ``last_frame``, and the ``parent`` track
        that divided into it, or 0.
    objects : dict of str to array
        A row for each object in each frame: ``track``, ``frame``, the ``label`` that it had, and
        ``centroid_z`` (in 3D), ``centroid_y`` and ``centroid_x`` in the units of `spacing`.
    """

    labels: np.ndarray
    tracks: Table
    objects: Table


def link(
    labels: Any, spacing: Sequence[float] | None = None, *, max_distance: float | None = None
) -> Linked:
    """Follow objects from frame to frame by position and size, after [1]_.

    An object may be missing for up to two frames. When it divides, seen or not, its track ends,
    and each daughter starts a new one. Objects do not merge: one of two tracks pauses or ends.

    Parameters
    ----------
    labels : integer array
        2D or 3D frames along the first axis, as from `segment_frames`.
    spacing : sequence of float, optional
        The size of a pixel along each axis of one frame; 1 by default.
    max_distance : float, optional
        The longest step between frames, in units of `spacing`. By default, 1.5 times the
        objects' median diameter, or an object's own diameter if that is more.

    Returns
    -------
    linked : Linked
        Its `labels` carry track ids, and its `tracks` hold the lineage.

    References
    ----------
    .. [1] K. Jaqaman et al., "Robust single-particle tracking in live-cell time-lapse
           sequences", Nature Methods, 2008.

    Examples
    --------
    >>> labels = np.zeros((2, 4, 20), int)
    >>> labels[0, :, 0:4], labels[0, :, 12:16] = 1, 2
    >>> labels[1, :, 1:5], labels[1, :, 13:17] = 2, 1
    >>> link(labels).labels[1, 0, [2, 14]].tolist()
    [1, 2]
    """
    series = as_array(labels, "labels")
    if len(series.shape) < 3 or series.shape[0] == 0:
        raise ValueError(
            f"labels of shape {series.shape} is no series. Stack the frames along a first axis."
        )
    max_distance = checked_or_none("max_distance", max_distance)
    frames = [as_labels(series[index]) for index in range(series.shape[0])]
    measurer = Measurer(frames[0].shape, spacing=spacing)
    lineage = lineage_of([measurer.geometry(frame) for frame in frames], max_distance)
    tracked = np.stack([lineage.relabelled(frame, index) for index, frame in enumerate(frames)])
    return Linked(labels=tracked, tracks=lineage.tracks, objects=lineage.objects)
