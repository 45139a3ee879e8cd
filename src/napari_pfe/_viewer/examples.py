"""What the user has marked as right, to teach from.

An example is a copy, so it outlives its layers. While they are open it takes up the corrections
that are made in it, but never a new automatic result, which nobody has checked.
"""

import operator
from dataclasses import replace
from typing import Any

import numpy as np

from napari_pfe._editing.boxes import Box
from napari_pfe._editing.corrections import keep_corrections
from napari_pfe._objects.cleaning import cleaned
from napari_pfe._viewer.lengths import Spacing, model_spacing
from napari_pfe._viewer.pixels import Pixels
from napari_pfe._viewer.relabelling import uncleaned
from napari_pfe._viewer.selection import Frame
from napari_pfe._viewer.session import Session

NO_IMAGE = "An example needs its image. Open it, or choose it in Measure."


def pixels_to_teach(session: Session) -> Pixels | None:
    """Those that the labels were made from; for anyone else's, those that they are measured on."""
    if session.inputs is None:
        return session.intensities.pixels if session.intensities else None
    return session.inputs.pixels if session.inputs.has_all_layers else None


def strokes_of(session: Session, frame: Frame) -> np.ndarray | None:
    """With any corrections of their classes. Anyone else's labels are taken to be strokes."""
    index = session.index(frame)
    labels = session.ledger.labels[index]
    layer = session.scribbles_layer()
    if layer is None:
        return labels.copy() if session.inputs is None else None
    if session.note.holds_own_classes:
        return np.where(session.marks(frame) > 0, labels, layer.data[index])
    return np.array(layer.data[index])


def _corrections(session: Session, frame: Frame) -> tuple[np.ndarray, np.ndarray]:
    """Of the objects, also while classes are shown: the labels, and where they are corrected."""
    labels = session.ledger.labels[session.index(frame)]
    if not session.note.holds_own_classes:
        return labels, session.marks(frame) > 0
    if aside := session.note.aside:
        return np.asarray(aside.labels), np.asarray(aside.marks) > 0
    return labels, np.zeros(labels.shape, bool)


def _judged(session: Session, frame: Frame) -> np.ndarray:
    """What is masked, or was dropped for touching the border, is not known to be background."""
    inputs = session.inputs
    labels = session.ledger.labels[session.index(frame)]
    judged = np.ones(labels.shape, bool)
    if inputs is not None and inputs.mask is not None:
        judged = np.asarray(inputs.mask.read(frame)) != 0
    if session.settings.exclude_border:
        found = uncleaned(session, frame, session.settings)
        at_border = replace(session.settings, min_size=None, max_size=None)
        judged &= (cleaned(found, at_border) == found) | (labels != 0)
    return judged


class Scene:
    """One frame of an image, which its examples share."""

    def __init__(self, session: Session, frame: Frame) -> None:
        pixels = pixels_to_teach(session)
        if pixels is None:
            raise ValueError(NO_IMAGE)
        pixels = pixels.renewed()
        self.session: Session | None = session  # None once it is left to itself
        self.frame = frame
        self.channels = np.array(pixels.source(frame).read_whole())
        self.channel_names = pixels.channel_names
        self.used: tuple[int, ...] = ()
        self.spacing: Spacing = None
        self.class_names: dict[int, str] = {}
        self.name = pixels.name
        if pixels.selection.along("T", pixels.selection.shape).prod() > 1:
            self.name += ", frame " + " x ".join(map(str, pixels.selection.whole_frame(frame)))
        self._arrays: tuple[Any, ...] = pixels.arrays
        self.follow()

    def leave(self) -> None:
        self.session = None
        self._arrays = ()

    def follow(self) -> Session | None:
        """Take the result's pixel size, channels and class names, if it is still of this image."""
        session = self.session
        pixels = pixels_to_teach(session) if session and session.is_open else None
        if session is None or pixels is None or not self._is_of(pixels.renewed()):
            self.leave()
            return None
        part = pixels.selection
        self.spacing = model_spacing(session.pixel_size, part.along("ZYX", part.binning))
        self.class_names = dict(session.class_names)
        if session.inputs is None and session.intensities is not None:
            self.used = tuple(session.intensities.chosen)
        else:
            self.used = tuple(pixels.source(self.frame).used_channels(session.run_settings))
        return session

    def _is_of(self, pixels: Pixels) -> bool:
        arrays = pixels.arrays
        if len(arrays) == len(self._arrays) and all(map(operator.is_, arrays, self._arrays)):
            return True
        self._arrays = arrays
        return np.array_equal(pixels.source(self.frame).read_whole(), self.channels, equal_nan=True)


class Example:
    """A box of a scene with its objects, or with `is_strokes` the strokes of its classes."""

    def __init__(self, scene: Scene, box: Box, *, part: str, is_strokes: bool) -> None:
        session = scene.session
        assert session is not None
        self.scene = scene
        self.box = box
        self.part = part  # in words
        self.is_strokes = is_strokes
        self.labels = session.ledger.labels[session.index(scene.frame)][box].copy()
        self.known = np.ones(self.labels.shape, bool)
        if not is_strokes:
            self.known = _judged(session, scene.frame)[box].copy()
        self.is_followed = True
        self._as_marked = self.labels
        self.follow()

    def follow(self) -> None:
        """Take up the corrections that were made since."""
        session = self.scene.follow()
        frame = self.scene.frame
        self.is_followed = session is not None
        if session is None:
            return
        if self.is_strokes:
            strokes = strokes_of(session, frame)
            self.is_followed = strokes is not None
            self.labels = self.labels if strokes is None else strokes[self.box]
        elif session.inputs is None:  # nothing but the user changes them
            self.labels = session.ledger.labels[session.index(frame)][self.box].copy()
        else:
            corrected, kept = _corrections(session, frame)
            self.labels = keep_corrections(self._as_marked, corrected[self.box], kept[self.box])

    @property
    def ids(self) -> set[int]:
        return set(np.unique(self.labels[self.known & (self.labels != 0)]).tolist())

    def lies_within(self, other: "Example") -> bool:
        pairs = zip(self.box, other.box, strict=True)
        is_inside = all(outer.start <= own.start and own.stop <= outer.stop for own, outer in pairs)
        return is_inside and self.scene is other.scene and self.is_strokes == other.is_strokes
