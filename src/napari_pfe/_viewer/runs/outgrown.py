"""When annotations change, a Run covers another box of the slide. The corrections move with it."""

from dataclasses import dataclass

import numpy as np
from napari.components import ViewerModel

from napari_pfe._batch.tiling.tile_plan import within
from napari_pfe._editing.boxes import Box, bounding_box, overlap, shape_of, shifted
from napari_pfe._image.limits import is_slide
from napari_pfe._result.parts.provenance import Provenance
from napari_pfe._viewer import layers
from napari_pfe._viewer.runs.request import Request
from napari_pfe._viewer.sessions.attaching import own_sessions
from napari_pfe._viewer.sessions.session import Session
from napari_pfe._viewer.training.teaching_state import teaching_state


@dataclass(frozen=True, kw_only=True)
class Outgrown:
    """An earlier result of the same mask layer, in the pixels of a new part, the T axes first."""

    session: Session
    box: Box  # that it covers
    whole: Box  # that the new part covers
    own_labels: np.ndarray
    own_marks: np.ndarray

    @classmethod
    def find(cls, viewer: ViewerModel, request: Request) -> "Outgrown | None":
        part = request.part
        mask = request.inputs.mask.layer() if request.inputs.mask else None
        if mask is None or not is_slide(part.full_axes):
            return None
        order = part.axes.where("T") + part.axes.where("ZYX")
        own_classes = Provenance(settings=request.settings).holds_own_classes
        for session in reversed(own_sessions(viewer, request.image)):
            old = session.part
            its_mask = session.source.inputs.mask if session.source.inputs else None
            if old is None or its_mask is None or its_mask.layer() is not mask:
                continue
            is_alike = (old.letters, old.shape) == (part.letters, part.shape)
            if not is_alike or session.provenance.holds_own_classes != own_classes:
                continue
            frames = list(old.axes.frames())
            if not set(map(old.whole_frame, frames)) <= set(
                map(part.whole_frame, part.axes.frames())
            ):
                continue
            shape = old.axes.frames_first().shape
            result = session.result
            return cls(
                session=session,
                box=shifted(_all_of(shape), np.subtract(old.starts, part.starts)[order]),
                whole=_all_of(part.axes.frames_first().shape),
                own_labels=np.reshape([result.objects.frame(frame) for frame in frames], shape),
                own_marks=np.reshape([result.marks(frame) for frame in frames], shape),
            )
        return None

    def _placed(self, values: np.ndarray, box: Box) -> np.ndarray:
        placed = np.zeros(shape_of(box), values.dtype)
        if shared := overlap(box, self.box):
            placed[within(shared, box)] = values[within(shared, self.box)]
        return placed

    def labels(self, box: Box) -> np.ndarray:
        return self._placed(self.own_labels, box)

    def marks(self, box: Box) -> np.ndarray:
        return self._placed(self.own_marks, box)

    def marked(self) -> list[Box]:
        shared = overlap(self.box, self.whole)
        return [shared] if shared else []

    def retire(self) -> None:
        """Remove it, unless it has anything of the user's that the new result lacks."""
        session = self.session
        corrected = bounding_box(self.own_marks)
        corrected = corrected and shifted(corrected, [side.start for side in self.box])
        has_more = (
            (corrected and overlap(corrected, self.whole) != corrected)
            or session.result.has_corrections_beside_labels
            or session.scribbles_layer()
            or teaching_state(session.viewer).examples_of(session)
            or session.layer.locked
            or session.layer.name != session.name_from_run
        )
        for layer in [] if has_more else session.owned_layers():
            layers.discard(session.viewer, layer)


def _all_of(shape: tuple[int, ...]) -> Box:
    return tuple(slice(0, length) for length in shape)
