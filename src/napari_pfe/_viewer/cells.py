"""The cells that a result's objects grow into. They follow its labels, corrections included.

Growing is too slow to wait for after each edit. So an open panel does it in the background, and
until it is done the table has no numbers for the cells.
"""

import weakref
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.components import ViewerModel

from napari_pfe._segmentation.labelling import cells_of
from napari_pfe._segmentation.source import Source
from napari_pfe._settings import Settings
from napari_pfe._viewer import layers
from napari_pfe._viewer.compat.undo import Packed, checksum
from napari_pfe._viewer.images.parts import Frame
from napari_pfe._viewer.images.pixels import Pixels
from napari_pfe._viewer.images.run_inputs import Inputs
from napari_pfe._viewer.lengths import restated
from napari_pfe._viewer.relabelling import uncleaned
from napari_pfe._viewer.sessions import companions

if TYPE_CHECKING:
    from napari_pfe._viewer.sessions.session import Session

NO_CHANNEL = "The cells need the channel that they grow in. Open it."

_helpers: "weakref.WeakKeyDictionary[ViewerModel, weakref.WeakMethod]" = weakref.WeakKeyDictionary()


def leave_growing_to(viewer: ViewerModel, helper: "Callable[[Session], bool] | None") -> None:
    """`helper` is a method that gets each session with outdated cells, and says if it will help."""
    if helper is None:
        _helpers.pop(viewer, None)
    else:
        _helpers[viewer] = weakref.WeakMethod(helper)


@dataclass(frozen=True, kw_only=True)
class _Plan:
    """All that decides the cells, beside the labels."""

    settings: Settings
    inputs: Inputs
    stain: Pixels | None  # which hold the channel to grow in


@dataclass(frozen=True, kw_only=True)
class Grown:
    plan: _Plan
    frame: Frame
    labels_checksum: int
    cells: Packed


class Cells:
    def __init__(self, session: "Session") -> None:
        self._session = session
        self._plan: _Plan | None = None
        self._grown: dict[Frame, Grown] = {}

    @property
    def exist(self) -> bool:
        return self._plan is not None

    @property
    def are_wanted(self) -> bool:
        return self._session.run_settings.grows and not self._session.note.by_scribbles

    def _planned(self) -> _Plan | None:
        session = self._session
        inputs = session.inputs
        if inputs is None or not self.are_wanted:
            return None
        settings = restated(session.settings, session.pixel_size.steps)
        if settings.grow_channel is None:
            return _Plan(settings=settings, inputs=inputs, stain=None)
        place = inputs.place_now(settings.grow_channel)
        if inputs.pixels is None or place is None:
            return None
        earlier = self._plan.stain if self._plan and self._plan.inputs is inputs else None
        stain = (earlier or inputs.pixels).renewed()
        return _Plan(settings=replace(settings, grow_channel=place), inputs=inputs, stain=stain)

    def check(self, frames: list[Frame]) -> None:
        """Forget cells that were grown in another way, or in these frames from other labels."""
        plan = self._planned()
        if plan != self._plan:
            self._plan = plan
            self._grown = {}
            self._blank()
        for frame in frames:
            if frame in self._grown and self._grown[frame].labels_checksum != self._checksum(frame):
                del self._grown[frame]

    def _checksum(self, frame: Frame) -> int:
        return checksum(self._session.ledger.labels[self._session.index(frame)])

    def missing(self) -> list[Frame]:
        """The frames that are still to be grown, the one that is shown first."""
        if self._plan is None:
            return []
        frames = dict.fromkeys([self._session.frame, *self._session.axes.frames()])
        return [frame for frame in frames if frame not in self._grown]

    def of(self, frame: Frame) -> np.ndarray | None:
        return np.asarray(self._grown[frame].cells) if frame in self._grown else None

    def stack(self) -> np.ndarray:
        """Of all frames, in the shape of the labels; 0 where they are missing."""
        cells = np.zeros_like(self._session.ledger.labels)
        for frame, grown in self._grown.items():
            cells[self._session.index(frame)] = grown.cells
        return cells

    def follow(self, viewer: ViewerModel | None) -> None:
        """See to the frame that is shown, after any change."""
        frame = self._session.frame
        self.check([frame])
        helper = _helpers[viewer]() if viewer is not None and viewer in _helpers else None
        if not self.missing() or (helper is not None and helper(self._session)):
            return
        if frame not in self._grown:
            self.take(self.task(frame)())

    def grow_all(self) -> None:
        self.check(list(self._session.axes.frames()))
        for frame in self.missing():
            self.take(self.task(frame)())

    def task(self, frame: Frame) -> Callable[[], Grown]:
        """What grows one frame as it is now, on any thread."""
        session = self._session
        plan = self._plan
        assert plan is not None
        labels = session.ledger.labels[session.index(frame)].copy()
        before = uncleaned(session, frame, plan.settings) if plan.settings.cleans_up else None

        def grow() -> Grown:
            source = Source.of(labels, None) if plan.stain is None else plan.stain.source(frame)
            mask = plan.inputs.mask.read(frame) if plan.inputs.mask else None
            cells: Any = labels
            if labels.any():
                cells = cells_of(labels, replace(source, mask=mask), plan.settings, before)
            return Grown(
                plan=plan, frame=frame, labels_checksum=checksum(labels), cells=Packed(cells)
            )

        return grow

    def take(self, grown: Grown) -> None:
        """Unless the labels or the settings have changed since."""
        if grown.plan == self._plan and grown.labels_checksum == self._checksum(grown.frame):
            self._grown[grown.frame] = grown
            if layer := self._layer():
                layer.data[self._session.index(grown.frame)] = grown.cells
                layer.refresh(extent=False)
            else:
                self.show()

    def show(self) -> None:
        """Add their layer, if it is missing."""
        if self._grown and self._session.is_open and self._layer() is None:
            self._session.put(companions.cells(self.stack()))

    def _layer(self) -> Any:
        session = self._session
        return layers.find(session.viewer, session, layers.CELLS) if session.is_open else None

    def _blank(self) -> None:
        layer = self._layer()
        if layer is not None:
            layer.data[...] = 0
            layer.refresh(extent=False)
            if not self._session.run_settings.grows:
                layers.discard(self._session.viewer, layer)
