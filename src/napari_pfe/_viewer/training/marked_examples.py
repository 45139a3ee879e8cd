"""What the user has marked as right, to teach from.

An example is a copy, so it outlives its layers. While they are open it takes up the corrections
that are made in it, but never a new automatic result, which nobody has checked.
"""

import operator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from napari_pfe._editing.boxes import Box
from napari_pfe._editing.corrections import keep_corrections
from napari_pfe._labels.cleaning import cleaned
from napari_pfe._result.parts.lengths import Spacing, model_spacing
from napari_pfe._result.parts.packed import checksum
from napari_pfe._result.parts.selection import Frame
from napari_pfe._result.relabelling import uncleaned
from napari_pfe._viewer.images.pixels import Pixels
from napari_pfe._viewer.sessions.session import Session

NO_IMAGE = "An example needs its image. Open it, or choose it in Measure."


def pixels_to_teach(session: Session) -> Pixels | None:
    """Return the pixels that the labels were made from, or else those that are measured."""
    if session.source.inputs is not None and session.result.is_from_run:
        return session.source.inputs.pixels if session.source.inputs.has_all_layers else None
    return session.source.intensities.pixels if session.source.intensities else None


def strokes_of(session: Session, frame: Frame) -> np.ndarray | None:
    """Return a frame's strokes and corrected classes. Another plugin's labels count as strokes."""
    index = session.result.objects.index(frame)
    labels = session.result.objects.frame(frame)
    layer = session.scribbles_layer()
    if layer is None:
        return None if session.result.is_from_run else labels.copy()
    if session.provenance.holds_own_classes:
        return np.where(session.result.marks(frame) > 0, labels, layer.data[index])
    return np.array(layer.data[index])


def _corrections(session: Session, frame: Frame) -> tuple[np.ndarray, np.ndarray]:
    """Return the objects' labels and where they are corrected, also while classes are shown."""
    labels = session.result.objects.frame(frame)
    if not session.provenance.holds_own_classes:
        return labels, session.result.marks(frame) > 0
    if aside := session.provenance.aside:
        return np.asarray(aside.labels), np.asarray(aside.marks) > 0
    return labels, np.zeros(labels.shape, bool)


def _judged(session: Session, frame: Frame) -> np.ndarray:
    """Return where the labels are complete: not what is masked, or was dropped at the border."""
    inputs = session.source.inputs
    labels = session.result.objects.frame(frame)
    judged = np.ones(labels.shape, bool)
    if inputs is not None and inputs.mask is not None:
        judged = np.asarray(inputs.mask.read(frame)) != 0
    if session.settings.exclude_border:
        found = uncleaned(session.result, frame, session.settings)
        at_border = replace(session.settings, min_size=None, max_size=None)
        judged &= (cleaned(found, at_border, mask=judged) == found) | (labels != 0)
    return judged


@dataclass(eq=False, kw_only=True)
class ExampleFrame:
    """One frame of an image, which its examples share."""

    session: Session | None  # None once its labels are closed
    frame: Frame
    name: str
    channels: np.ndarray  # along the first axis
    channel_names: tuple[str, ...]
    used: tuple[int, ...] = ()  # the channels that are segmented on
    spacing: Spacing = None
    unit: str | None = None
    class_names: dict[int, str] = field(default_factory=dict)
    _compared: tuple[Any, ...] = ()  # the layers' data when `channels` were last held against them
    _is_same_image: bool = True

    @classmethod
    def of(cls, session: Session, frame: Frame) -> "ExampleFrame":
        pixels = pixels_to_teach(session)
        if pixels is None:
            raise ValueError(NO_IMAGE)
        pixels = pixels.renewed()
        part = pixels.selection
        name = pixels.name
        if part.along("T", part.shape).prod() > 1:
            name += ", frame " + " x ".join(map(str, part.whole_frame(frame)))
        return cls(
            session=session,
            frame=frame,
            name=name,
            channels=np.array(pixels.source(frame).read_whole()),
            channel_names=pixels.channel_names,
            _compared=pixels.arrays,
        )

    def leave(self) -> None:
        self.session = None
        self._compared = ()

    def follow(self) -> Session | None:
        """Take the result's pixel size, channels and class names, if it is still of this image."""
        session = self.session
        if session is None or not session.is_open:
            self.leave()
            return None
        pixels = pixels_to_teach(session)  # None for reopened work that waits for its image
        if pixels is not None:
            self._compare(pixels.renewed())
        if not self._is_same_image:
            return None
        self.class_names = dict(session.result.class_names)
        if pixels is None:
            return session
        part = pixels.selection
        self.spacing = model_spacing(session.pixel_size, part.along("ZYX", part.binning))
        self.unit = session.pixel_size.in_micrometres().unit
        if session.source.intensities is not None and not session.result.is_from_run:
            self.used = tuple(session.source.intensities.chosen)
        else:
            self.used = tuple(pixels.source(self.frame).used_channels(session.result.run_settings))
        return session

    def _compare(self, pixels: Pixels) -> None:
        arrays = pixels.arrays
        if len(arrays) != len(self._compared) or not all(map(operator.is_, arrays, self._compared)):
            self._compared = arrays
            channels = pixels.source(self.frame).read_whole()
            self._is_same_image = np.array_equal(channels, self.channels, equal_nan=True)


@dataclass(eq=False, kw_only=True)
class MarkedExample:
    """A box of a scene with its objects, or with `is_strokes` the strokes of its classes.

    Its arrays are replaced and never changed, so a shallow copy is safe on another thread.
    """

    scene: ExampleFrame
    box: Box
    part: str  # in words
    is_strokes: bool
    labels: np.ndarray
    known: np.ndarray  # where the labels are complete
    is_followed: bool = True

    def __post_init__(self) -> None:
        self._as_marked = self.labels
        self._followed: tuple[Any, ...] = ()  # the state of the result that `labels` go by
        self._take(self.labels)

    @classmethod
    def of(cls, scene: ExampleFrame, box: Box, *, part: str, is_strokes: bool) -> "MarkedExample":
        session = scene.session
        assert session is not None
        labels = session.result.objects.frame(scene.frame)[box].copy()
        known = np.ones(labels.shape, bool) if is_strokes else _judged(session, scene.frame)[box]
        example = cls(
            scene=scene, box=box, part=part, is_strokes=is_strokes, labels=labels, known=known
        )
        example.follow()
        return example

    def _take(self, labels: np.ndarray) -> None:
        self.labels = labels
        self.ids = set(np.unique(labels[self.known & (labels != 0)]).tolist())

    def follow(self) -> None:
        """Take up the corrections that were made since."""
        session = self.scene.follow()
        self.is_followed = session is not None
        if session is None:
            return
        if not self.is_strokes:
            self._follow_objects(session)
        elif (strokes := strokes_of(session, self.scene.frame)) is not None:
            self._take(strokes[self.box])
        else:
            self.is_followed = False

    def _follow_objects(self, session: Session) -> None:
        frame = self.scene.frame
        objects = session.result.objects
        labels = objects.frame(frame)
        marks = objects.marks[objects.index(frame)]
        state = (checksum(labels), checksum(marks), session.provenance)
        if state == self._followed:  # this is asked often, and on the window's thread
            return
        self._followed = state
        if session.result.is_from_run:
            corrected, kept = _corrections(session, frame)
            self._take(keep_corrections(self._as_marked, corrected[self.box], kept[self.box]))
        else:  # nothing but the user changes them
            self._take(labels[self.box].copy())

    def settle(self) -> None:
        """Keep the corrections so far, also once the result no longer does."""
        self.follow()
        self._as_marked = self.labels

    def lies_within(self, other: "MarkedExample") -> bool:
        if self.scene is not other.scene or self.is_strokes != other.is_strokes:
            return False
        pairs = zip(self.box, other.box, strict=True)
        return all(outer.start <= own.start and own.stop <= outer.stop for own, outer in pairs)

    def repeats(self, other: "MarkedExample") -> bool:
        """Whether it teaches just the same."""
        return (
            (self.box, self.is_strokes) == (other.box, other.is_strokes)
            and np.array_equal(self.labels, other.labels)
            and np.array_equal(self.scene.channels, other.scene.channels, equal_nan=True)
        )
