"""Other layers as the children or parents of a result's objects. Their edits are followed."""

import re
import weakref
from typing import Any

import numpy as np
from napari.layers import Labels, Layer, Points, Shapes

from napari_pfe._editing.boxes import as_labels
from napari_pfe._result.answers import nested
from napari_pfe._result.choices.steps import LONGEST_NAME, Given
from napari_pfe._result.derived import DERIVATIONS
from napari_pfe._result.parts.object_sets import Column, LabelSet, ObjectSet, PointSet
from napari_pfe._result.parts.packed import checksum
from napari_pfe._result.parts.selection import Selection
from napari_pfe._viewer import layers
from napari_pfe._viewer.images.drawn_annotations import drawn_annotations
from napari_pfe._viewer.images.layer_metadata import level_data, scene_factors
from napari_pfe._viewer.sessions.found_layers import FINISHED_EDITS, points_by_frame
from napari_pfe._viewer.sessions.session import Session, known_session

_followers: "weakref.WeakKeyDictionary[Given, _Follower]" = weakref.WeakKeyDictionary()


def can_nest(session: Session, layer: Any) -> bool:
    """Whether the layer holds objects of its own: the user's, or those of another result."""
    role = layers.role_of(layer) or layers.LABELS
    has_objects = role in (layers.LABELS, *DERIVATIONS) or nested.is_of_a_step(role)
    is_own = layer is session.layer or layers.owner_of(layer) is session
    return isinstance(layer, Labels | Points | Shapes) and has_objects and not is_own


def name_for(title: str) -> str:
    """Return a step's name that resembles the title of a layer or class."""
    words = re.sub(r"[^\w+-]+", " ", title.removesuffix(f" {layers.LABELS}"))
    return words[-LONGEST_NAME:].strip(" +-") or "objects"


def _mapping(session: Session, source: Layer, target: Layer) -> tuple[np.ndarray, np.ndarray]:
    """Return the matrix and offset from one layer's pixels to another's. Lacking axes are 0."""
    viewer = session.viewer

    def mapped(point: np.ndarray) -> np.ndarray:
        scene = np.multiply(source.data_to_world(point), scene_factors(viewer, source))
        scene = np.pad(scene, (max(0, target.ndim - source.ndim), 0))[-target.ndim :]
        return np.array(target.world_to_data(scene / scene_factors(viewer, target)))

    offset = mapped(np.zeros(source.ndim))
    return np.array([mapped(step) - offset for step in np.eye(source.ndim)]), offset


def _points_of(session: Session, layer: Points) -> dict[Any, np.ndarray]:
    axes = session.axes
    lacking = axes.letters[: max(0, len(axes.shape) - layer.ndim)]
    if set(lacking) - {"T", "C"}:
        raise ValueError(f"The points of {layer.name!r} have no depth, but the labels do.")
    matrix, offset = _mapping(session, layer, session.layer)
    rows = np.asarray(layer.data, float).reshape(-1, layer.ndim) @ matrix + offset
    by_frame = points_by_frame(rows[np.isfinite(rows).all(axis=1)], axes)
    steps = lacking.count("T")  # along these, napari shows them in every frame
    return {frame: by_frame[(0,) * steps + frame[steps:]] for frame in by_frame}


def _labels_of(session: Session, layer: Labels) -> np.ndarray:
    """Return the labels under each pixel of the session's. If possible they are not copied."""
    shape = session.axes.shape
    data = level_data(layer)
    if layer.ndim > len(shape):
        raise ValueError(f"{layer.name!r} has more axes than these labels. Choose another layer.")
    shared = shape[-layer.ndim :]
    matrix, offset = _mapping(session, session.layer, layer)
    matrix = matrix[-layer.ndim :]
    is_in_place = np.allclose(matrix, np.eye(layer.ndim)) and np.allclose(offset, 0)
    was_never_placed = set(layer.scale) == {1} and not np.any(layer.translate)
    if data.shape == shared and (is_in_place or was_never_placed):
        return np.broadcast_to(np.asarray(data), shape)
    if not np.allclose(matrix, np.diag(np.diagonal(matrix))):
        raise ValueError(f"{layer.name!r} is rotated against these labels. Choose another layer.")
    is_covered = np.ones((1,) * layer.ndim, bool)
    for axis, steps in enumerate(np.indices(shared, sparse=True)):
        places = np.floor(steps * matrix[axis, axis] + offset[axis] + 0.5).astype(int)
        is_covered = is_covered & (places >= 0) & (places < data.shape[axis])
        data = data[(slice(None),) * axis + (places.ravel().clip(0, data.shape[axis] - 1),)]
    return np.broadcast_to(as_labels(data) * is_covered, shape)


def _areas_of(session: Session, layer: Shapes) -> tuple[np.ndarray, dict[int, str]]:
    axes = session.axes
    if set(layer.shape_type) <= {"line", "path"}:
        return np.broadcast_to(np.int32(0), axes.shape), {}
    under: Any = session.layer
    drawn = drawn_annotations(layer, under, Selection.whole(axes))
    areas = np.broadcast_to(np.asarray(drawn).reshape(axes.frame_shape), axes.shape)
    return areas, dict(enumerate(drawn.names, 1))


def _class_names(layer: Labels) -> dict[int, str] | None:
    other = known_session(layer)
    if other is None or not other.provenance.holds_classes:
        return None
    ids = np.unique(other.result.objects.labels).tolist()
    return {label: other.result.shown_class_names.get(label, str(label)) for label in ids if label}


class _Follower:
    """Keeps a set as its layer is. Shapes and classes have names, and so are annotations."""

    def __init__(self, session: Session, layer: Layer) -> None:
        self.layer = weakref.ref(layer)
        self.objects: ObjectSet = (
            PointSet() if isinstance(layer, Points) else LabelSet(axes=session.axes, labels=None)
        )
        self._session = weakref.ref(session)
        self._shown: object = None
        self._is_announced = False
        self._read(session, layer)
        for name in ("data", "features", "scale", "translate", "affine"):
            getattr(layer.events, name).connect(self._on_change)
        if isinstance(layer, Labels):  # undo announces itself only by a refresh
            layer.events.paint.connect(self._on_change)
            layer.events.set_data.connect(self._on_change)
            layer.events.labels_update.connect(self._on_written)

    def _read(self, session: Session, layer: Any) -> bool:
        """Return whether the objects of the frame that is shown may have changed."""
        objects = self.objects
        if isinstance(objects, PointSet):
            objects.points = _points_of(session, layer)
            return True
        assert isinstance(objects, LabelSet)
        names: dict[int, str] | None
        if isinstance(layer, Shapes):
            objects.labels, names = _areas_of(session, layer)
        else:
            objects.labels = _labels_of(session, layer)
            names = _class_names(layer)
        objects.columns = {}
        if names is not None:
            named = (np.array(list(names), int), np.array(list(names.values()), str))
            by_frame = dict.fromkeys(session.axes.frames(), named)
            objects.columns = {nested.NAME: Column(missing="", by_frame=by_frame)}
        earlier = self._shown
        self._shown = (checksum(objects.frame(session.frame)), names)
        return self._shown != earlier

    def _on_written(self, event: Any) -> None:
        """A fill is announced before its pixels are written. A stroke counts once it has ended."""
        if self._is_announced:
            self._on_change(event)

    def _on_change(self, event: Any) -> None:
        self._is_announced = event.type == "paint"
        session = self._session()
        is_finished = getattr(event, "action", FINISHED_EDITS[0]) in FINISHED_EDITS
        if session is None or not (session.is_open and is_finished):
            return
        if self._read(session, event.source) and self.objects in session.result.sets.values():
            session.refresh()


def step_for(session: Session, layer: Layer) -> Given:
    """Return a step whose objects follow the layer's, and stay when it is closed."""
    follower = _Follower(session, layer)
    step = Given(follower.objects)
    _followers[step] = follower
    return step


def layer_of(step: Any) -> Layer | None:
    return _followers[step].layer() if isinstance(step, Given) and step in _followers else None
