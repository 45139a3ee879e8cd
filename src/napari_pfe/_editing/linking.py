"""Giving each object of a series one id in all its frames."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from napari_pfe._editing.boxes import as_labels
from napari_pfe._image.layout import as_array
from napari_pfe._labels.measuring.columns import Table
from napari_pfe._labels.measuring.measurer import Measurer
from napari_pfe._labels.tracking.lineage import lineage_of
from napari_pfe._labels.tracking.links import Link
from napari_pfe._labels.tracking.matching import DEFAULT_GAP
from napari_pfe._labels.tracking.motion import motion_of
from napari_pfe._settings import checked, checked_or_none


@dataclass(frozen=True, eq=False)
class Linked:
    """Objects followed through a series, as `link` returns them.

    Attributes
    ----------
    labels : int32 array of shape (n_frames, *spatial shape)
        Each object has the id of its track, from 1.
    tracks : dict of str to array
        A row for each track: ``track``, ``first_frame``, ``last_frame``, and the ``parent`` track
        that divided into it, or 0; then ``duration``, ``path_length``, ``displacement``,
        ``mean_speed``, ``straightness`` and ``generation``.
    objects : dict of str to array
        A row for each object in each frame: ``track``, ``frame``, the ``label`` that it had,
        ``centroid_z`` (in 3D), ``centroid_y``, ``centroid_x``, ``time`` and ``speed``.
    shifts : dict of str to array
        A row for each frame: ``frame``, ``time``, and how far the whole field has moved since the
        first, as ``shift_z`` (in 3D), ``shift_y`` and ``shift_x``.

    Notes
    -----
    Lengths are in the unit of `spacing`, and times in that of `interval`.
    """

    labels: np.ndarray
    tracks: Table
    objects: Table
    shifts: Table = field(default_factory=dict)


def link(
    labels: Any,
    spacing: Sequence[float] | None = None,
    *,
    max_distance: float | None = None,
    max_gap: int = DEFAULT_GAP,
    interval: float | None = None,
    keep_shift: bool = False,
    joined: Iterable[Link] = (),
    cut: Iterable[Link] = (),
) -> Linked:
    """Follow objects from frame to frame by position, size and shape, after [1]_.

    The shift of the whole field is taken off first. An object may be missing, merged with another
    or cut in pieces for up to two frames. When it divides, seen or not, its track ends, and each
    daughter starts a new one.

    Parameters
    ----------
    labels : integer array
        2D or 3D frames along the first axis, as from `segment_frames`.
    spacing : sequence of float, optional
        The size of a pixel along each axis of one frame; 1 by default.
    max_distance : float, optional
        The longest step between frames, in units of `spacing`. By default, 1.5 times the
        objects' median diameter, or an object's own diameter if that is more. The field's shift
        does not count.
    max_gap : int
        The most frames in a row in which an object may be missing.
    interval : float, optional
        The time between frames. Without it, times are in frames.
    keep_shift : bool
        Whether speeds and distances include the field's shift, for cells that move together.
    joined, cut : list of pairs of (frame, label)
        Links that must be made, however far or long, and links that must not. Join a mother to
        both daughters to mark a division; an object that is joined to one does not divide.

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
    max_gap = checked("max_gap", max_gap)
    interval = checked_or_none("interval", interval)
    keep_shift = checked("keep_shift", keep_shift)
    frames = [as_labels(series[index]) for index in range(series.shape[0])]
    measurer = Measurer(frames[0].shape, spacing=spacing)
    tables = [measurer.geometry(frame) for frame in frames]
    lineage = lineage_of(tables, max_distance, max_gap=max_gap, joined=joined, cut=cut)
    motion = motion_of(lineage, interval, keep_shift=keep_shift)
    tracked = np.stack([lineage.relabelled(frame, index) for index, frame in enumerate(frames)])
    return Linked(
        labels=tracked, tracks=motion.tracks, objects=motion.objects, shifts=motion.shifts
    )
