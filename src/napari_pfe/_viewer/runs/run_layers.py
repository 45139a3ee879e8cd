"""Putting a run's output in the viewer: which result it updates, and which it may replace."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels

from napari_pfe._cues.network.model import model_of
from napari_pfe._result import derived, edits
from napari_pfe._result.choices.measuring import Measuring
from napari_pfe._result.choices.steps import Given
from napari_pfe._result.parts.packed import Packed
from napari_pfe._result.parts.provenance import Provenance
from napari_pfe._result.parts.selection import Frame, Selection
from napari_pfe._result.relabelling import cleaned_up
from napari_pfe._segmentation.doubts.evidence import Evidence
from napari_pfe._viewer import layers
from napari_pfe._viewer.runs.outgrown import Outgrown
from napari_pfe._viewer.runs.request import Request, gives_mask, session_to_update
from napari_pfe._viewer.runs.running import RunOutput
from napari_pfe._viewer.runs.tiled_runs import show_tiled
from napari_pfe._viewer.sessions import companions
from napari_pfe._viewer.sessions.attaching import own_sessions
from napari_pfe._viewer.sessions.image_matching import uncover
from napari_pfe._viewer.sessions.placement import Placement
from napari_pfe._viewer.sessions.session import Session
from napari_pfe._viewer.training.teaching_state import teaching_state

_REMOVED = "Stopped, since the labels were removed."
_NOT_OF_THE_EMBEDDING = (
    layers.LABELS,
    layers.SCRIBBLES,
    layers.LOCKS,
    layers.CONTOURS,
    *derived.DERIVATIONS,
    layers.LINKED,
    layers.TRACKS,
    layers.EXAMPLES,
)


def _may_replace(part: Selection, earlier: Session) -> bool:
    """Return whether an earlier result is an untouched trial, which this part may replace."""
    return not (
        earlier.part is None
        or earlier.part.is_wider_than(part)
        or earlier.has_corrections()
        or teaching_state(earlier.viewer).examples_of(earlier)
        or earlier.layer.locked
        or earlier.layer.name != earlier.name_from_run
    )


def _make_room(viewer: ViewerModel, request: Request) -> None:
    for session in own_sessions(viewer, request.image):
        if _may_replace(request.part, session) and not gives_mask(session, request.inputs):
            for layer in session.owned_layers():
                layers.discard(viewer, layer)
    for layer in list(viewer.layers):  # the views of labels that the user has deleted
        owner = layers.owner_of(layer)
        is_left_over = isinstance(owner, Session) and isinstance(layer, Image) and not owner.is_open
        if is_left_over and owner.image is request.image:
            layers.discard(viewer, layer)


def _earlier(viewer: ViewerModel, request: Request) -> Session | None:
    if request.earlier is not None and request.earlier.is_open:
        return request.earlier
    return session_to_update(viewer, request.image, request.inputs, request.settings)


def _take_inputs(session: Session, request: Request) -> None:
    result = session.result
    model = model_of(request.settings)
    if model is not None and model != result.run_settings.model:
        result.class_names = result.class_names | model.classes
    result.run_settings = request.settings
    session.source.take_inputs(request.inputs)
    session.alignment.align_with(request.pixels, request.typed)


def _take_evidence(session: Session, output: RunOutput) -> None:
    if output.evidence is not None:
        session.result.evidence = dict.fromkeys(session.axes.frames(), output.evidence)


def _measuring_so_far(viewer: ViewerModel, image: Image) -> Measuring:
    """The rules and steps that were tried on a crop or a frame hold for more of the same image."""
    for session in own_sessions(viewer, image)[-1:]:
        measuring = session.result.current_measuring
        given = {name: None for name, step in measuring.steps.items() if isinstance(step, Given)}
        return replace(measuring.with_steps(given), pixel_width=None)
    return Measuring()


def _new_session(viewer: ViewerModel, request: Request, output: RunOutput) -> Session:
    """The layer has its labels and its table before anything in the window listens to it."""
    measuring = _measuring_so_far(viewer, request.image)
    _make_room(viewer, request)
    placement = Placement.over(request.image, request.part)
    provenance = Provenance(settings=request.settings)
    data = np.zeros(placement.shape, np.int32) if output.labels is None else output.labels
    marks = np.zeros(data.shape, np.uint8)
    if output.labels is not None and (outgrown := Outgrown.find(viewer, request)):
        marks = outgrown.marks(outgrown.whole).reshape(data.shape)
        corrected = outgrown.labels(outgrown.whole).reshape(data.shape)
        data = edits.with_corrections(data, corrected, marks, provenance)
        outgrown.retire()
    layer = companions.labels(data).layer(request.image.name, placement)
    session = Session.start(
        layer,
        placement.letters,
        provenance=provenance,
        measuring=measuring,
        solved=output.solved,
        tree=output.tree,
    )
    session.result.objects.marks = marks.reshape(placement.shape)
    _take_evidence(session, output)
    layers.claim(layer, session, layers.LABELS)
    session.attach(viewer)
    _take_inputs(session, request)
    session.refresh()
    layers.insert(viewer, layer, len(viewer.layers))
    session.name_from_run = layer.name
    return session


def empty_result(viewer: ViewerModel, request: Request) -> Session:
    """Add labels without objects, to be corrected. A later Run updates them like its own."""
    return _earlier(viewer, request) or _new_session(viewer, request, RunOutput())


class SeriesFiller:
    """Fills in the frames of a series as they finish. The whole run is one undo step."""

    def __init__(self, viewer: ViewerModel, request: Request) -> None:
        self._viewer = viewer
        self._request = request
        self._session: Session | None = None
        self._lacking: set[Frame] = set()  # the frames that were unfinished before this run
        self._undo_group = request.undo_group or object()

    def _start(self) -> Session:
        request = self._request
        frames = set(request.part.axes.frames())
        session = _earlier(self._viewer, request)
        if session is None:
            session = _new_session(self._viewer, request, RunOutput())
            self._lacking = frames
        else:
            _take_inputs(session, request)
            self._lacking = session.result.unfinished
        session.result.unfinished = set(frames)
        return session

    def show(self, frame: Frame, labels: np.ndarray, evidence: Evidence | None = None) -> None:
        """`labels` are those before clean-up."""
        self._session = self._session or self._start()
        if not self._session.is_open:
            raise ValueError(_REMOVED)
        result = self._session.result
        settings = self._request.settings
        is_first = frame in self._lacking and not result.objects.frame(frame).any()
        result.unfinished.discard(frame)
        result.uncleaned[frame] = Packed(labels)
        if evidence is not None:
            result.evidence[frame] = evidence
        labels = cleaned_up(result, frame, labels, settings)
        command = edits.accept(result, edits.propose(result, frame, labels, settings=settings))
        if is_first:  # undo would empty a frame, perhaps one that is out of sight
            command = replace(command, is_undo_step=False)
        result.do(replace(command, group=self._undo_group))
        derived.check(result, [frame])


def show(viewer: ViewerModel, request: Request, output: RunOutput) -> Iterator[Labels]:
    """Add or update the layers. Yields the labels after each, so that the window can respond."""
    if output.tiles is not None:
        _make_room(viewer, request)
        yield show_tiled(viewer, request, output.tiles)
        return
    earlier = _earlier(viewer, request)
    if earlier is None and output.labels is None:
        raise ValueError(_REMOVED)
    session = earlier or _new_session(viewer, request, output)
    session.result.solved = output.solved
    session.result.tree = output.tree
    _take_evidence(session, output)
    if earlier is not None and output.labels is not None:
        _take_inputs(session, request)
        proposal = edits.propose(
            session.result,
            session.frame,
            output.labels,
            settings=request.settings,
            by_scribbles=request.scribbles is not None,
        )
        session.show(proposal, group=request.undo_group)
    layer = session.layer
    layer.visible = True
    uncover(session)
    session.update_derived(add_missing=True)
    yield layer
    if not session.is_open:
        return
    roles = [*_NOT_OF_THE_EMBEDDING, *(view.role for view in output.views)]
    roles += session.result.sets
    for other in session.owned_layers():
        if layers.role_of(other) not in roles:
            layers.discard(viewer, other)
    if session.result.tree is not None and session.find(layers.CONTOURS):
        show_contours(session)
    for view in output.views:
        session.put(view)
        yield layer
        if not session.is_open:
            return
    viewer.layers.selection.active = layer


def show_contours(session: Session) -> Image:
    contours = session.result.tree_for(session.settings).contours()
    return session.put(companions.contours(contours))
