"""Putting a run's output in the viewer: which result it updates, and which it may replace."""

import weakref
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels

from napari_pfe._viewer import layers
from napari_pfe._viewer.compat.undo import Packed
from napari_pfe._viewer.images.parts import Frame, Selection
from napari_pfe._viewer.notes import SETTINGS, Note
from napari_pfe._viewer.relabelling import cleaned_up
from napari_pfe._viewer.runs.request import Request, result_of
from napari_pfe._viewer.runs.running import RunOutput
from napari_pfe._viewer.sessions import companions
from napari_pfe._viewer.sessions.attaching import results
from napari_pfe._viewer.sessions.image_matching import uncover
from napari_pfe._viewer.sessions.layer_source import Intensities
from napari_pfe._viewer.sessions.placement import Placement
from napari_pfe._viewer.sessions.session import SCRIBBLES, Session
from napari_pfe._viewer.training.teaching_state import course_of

_REMOVED = "Stopped, since the labels were removed."
_NOT_OF_THE_EMBEDDING = (
    layers.LABELS,
    layers.SCRIBBLES,
    layers.LOCKS,
    layers.CONTOURS,
    layers.CELLS,
    layers.LINKED,
    layers.TRACKS,
    layers.EXAMPLES,
)


@dataclass(frozen=True, kw_only=True)
class _TiledResult:
    """The identity of labels that are shown from disk, and so have no session."""

    image: "weakref.ref[Image]"
    part: Selection


def _may_replace(part: Selection, earlier: Session) -> bool:
    """Only a trial in which nobody has put any work makes way for a result of another part."""
    return not (
        earlier.part is None
        or earlier.part.is_wider_than(part)
        or earlier.has_corrections()
        or course_of(earlier.viewer).examples_of(earlier)
        or earlier.layer.locked
        or earlier.layer.name != earlier.name_from_run
    )


def _make_room(viewer: ViewerModel, request: Request) -> None:
    for session in results(viewer, request.image):
        if _may_replace(request.part, session):
            for layer in layers.owned(viewer, session):
                layers.discard(viewer, layer)
    for layer in list(viewer.layers):  # the views of labels that the user has deleted
        owner = layers.owner_of(layer)
        is_left_over = isinstance(owner, Session) and isinstance(layer, Image) and not owner.is_open
        if is_left_over and owner.source is request.image:
            layers.discard(viewer, layer)


def _earlier(viewer: ViewerModel, request: Request) -> Session | None:
    if request.earlier is not None and request.earlier.is_open:
        return request.earlier
    return result_of(viewer, request.image, request.part, request.settings)


def _take_inputs(session: Session, request: Request) -> None:
    session.inputs = request.inputs
    model = request.settings.model
    if model is not None and model != session.run_settings.model:
        session.class_names = session.class_names | model.classes
    session.run_settings = request.settings
    if not session.is_image_chosen:
        session.intensities = Intensities(request.pixels)
    session.follower.follow(request.pixels, request.typed)


def _new_result(viewer: ViewerModel, request: Request, output: RunOutput) -> Session:
    """The layer has its labels and its table before anything in the window listens to it."""
    _make_room(viewer, request)
    placement = Placement.over(request.image, request.part)
    data = np.zeros(placement.shape, np.int32) if output.labels is None else output.labels
    layer = companions.labels(data).layer(request.image.name, placement)
    session = Session(layer, placement.letters)
    layers.claim(layer, session, layers.LABELS)
    session.attach(viewer)
    session.ledger.note = Note(settings=request.settings)
    session.solved = output.solved
    session.tree = output.tree
    _take_inputs(session, request)
    session.refresh()
    layers.insert(viewer, layer, len(viewer.layers))
    session.name_from_run = layer.name
    return session


class SeriesFiller:
    """Fills in the frames of a series as they finish. The whole run is one undo step."""

    def __init__(self, viewer: ViewerModel, request: Request) -> None:
        self._viewer = viewer
        self._request = request
        self._session: Session | None = None
        self._lacking: set[Frame] = set()  # the frames that were unfinished before this run
        self._undo_step: object = None

    def _start(self) -> Session:
        request = self._request
        frames = set(request.part.axes.frames())
        session = _earlier(self._viewer, request)
        if session is None:
            session = _new_result(self._viewer, request, RunOutput())
            self._lacking = frames
        else:
            _take_inputs(session, request)
            self._lacking = session.unfinished
        session.unfinished = set(frames)
        return session

    def show(self, frame: Frame, labels: np.ndarray) -> None:
        """`labels` are those before clean-up."""
        self._session = self._session or self._start()
        session = self._session
        if not session.is_open:
            raise ValueError(_REMOVED)
        ledger = session.ledger
        settings = self._request.settings
        is_first = frame in self._lacking and not ledger.labels[session.index(frame)].any()
        step_before = ledger.last_step
        session.unfinished.discard(frame)
        session.uncleaned[frame] = Packed(labels)
        labels = cleaned_up(session, labels, settings)
        session.show(labels, SETTINGS, settings=settings, frame=frame)
        session.cells.check([frame])
        if ledger.last_step is step_before:
            return
        if is_first:  # undo would empty a frame, perhaps one that is out of sight
            ledger.forget_last_step()
        elif step_before is not None and step_before is self._undo_step:
            ledger.join_last_steps()
        else:
            self._undo_step = ledger.last_step


def show(viewer: ViewerModel, request: Request, output: RunOutput) -> Iterator[Labels]:
    """Add or update the layers. Yields the labels after each, so that the window can respond."""
    if request.tiled:
        yield _show_tiled(viewer, request, output)
        return
    earlier = _earlier(viewer, request)
    if earlier is None and output.labels is None:
        raise ValueError(_REMOVED)
    session = earlier or _new_result(viewer, request, output)
    session.solved = output.solved
    session.tree = output.tree
    if earlier is not None and output.labels is not None:
        _take_inputs(session, request)
        made_by = SETTINGS if request.scribbles is None else SCRIBBLES
        session.show(output.labels, made_by, settings=request.settings)
    layer = session.layer
    layer.visible = True
    uncover(session)
    session.cells.follow(viewer)
    session.cells.show()
    yield layer
    if not session.is_open:
        return
    roles = [*_NOT_OF_THE_EMBEDDING, *(view.role for view in output.views)]
    for other in layers.owned(viewer, session):
        if layers.role_of(other) not in roles:
            layers.discard(viewer, other)
    if session.tree is not None and layers.find(viewer, session, layers.CONTOURS):
        show_contours(session)
    for view in output.views:
        session.put(view)
        yield layer
        if not session.is_open:
            return
    viewer.layers.selection.active = layer


def _show_tiled(viewer: ViewerModel, request: Request, output: RunOutput) -> Labels:
    identity = _TiledResult(image=weakref.ref(request.image), part=request.part)
    for earlier in list(viewer.layers):
        if layers.owner_of(earlier) == identity:
            layers.discard(viewer, earlier)
    placement = Placement.over(request.image, request.part)
    layer = companions.labels(output.labels, layers.TILED).layer(request.image.name, placement)
    layers.claim(layer, identity, layers.TILED)
    layers.insert(viewer, layer, len(viewer.layers))
    layer.editable = False
    return layer


def show_contours(session: Session) -> Image:
    contours = session.tree_for(session.settings).contours()
    return session.put(companions.contours(contours))
