"""A Labels layer with all that goes with it: embedding, hierarchy, corrections and measurements."""

import weakref
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from napari.components import ViewerModel
from napari.layers import Image, Labels
from psygnal import Signal

from napari_pfe._editing.boxes import as_points, region_at
from napari_pfe._editing.corrections import EDITED, LOCKED, keep_corrections, touched_regions
from napari_pfe._editing.guide import Guide
from napari_pfe._editing.measure import Table, measure
from napari_pfe._embedding.result import Embedding
from napari_pfe._embedding.source import Source
from napari_pfe._engine.solved import SolvedImage
from napari_pfe._regions.hierarchy import RegionTree
from napari_pfe._regions.labelling import clusters_wanted, label
from napari_pfe._settings import Settings
from napari_pfe._viewer import layers
from napari_pfe._viewer.history import Ledger
from napari_pfe._viewer.inputs import Inputs
from napari_pfe._viewer.selection import Placement, Selection

SCRIBBLES = "scribbles"  # in place of the settings, as the note of labels that were propagated
Frame = tuple[int, ...]

_sessions: "weakref.WeakKeyDictionary[Labels, Session]" = weakref.WeakKeyDictionary()


def known_session(layer: Labels) -> "Session | None":
    """None too if the layer's data were replaced by some of another shape or kind."""
    session = _sessions.get(layer)
    fits = (
        session
        and isinstance(layer.data, np.ndarray)
        and layer.data.shape == session.placement.shape
    )
    return session if fits else None


class Session:
    changed = Signal()

    def __init__(self, viewer: ViewerModel, layer: Labels, placement: Placement) -> None:
        self._viewer = weakref.ref(viewer)
        self.placement = placement
        self.token = layers.owner_of(layer) or layers.new_token()
        self.ledger = Ledger(layer, self.refresh)
        self.solved: SolvedImage | None = None
        self.tree: RegionTree | None = None
        self.settings = Settings()
        self.inputs: Inputs | None = None  # the image, if it is open
        self.selection: Selection | None = None
        self.spacing: tuple[float, ...] | None = None
        self.unit: str | None = None
        self.fingerprint: str | None = None  # of an image that reopened work is waiting for
        self.channel_layers: list[
            str
        ] = []  # ... and the names of the layers with its other channels
        self._pixels: tuple[Any, Frame, np.ndarray] | None = None
        self._shown_marks: np.ndarray = np.zeros(0, np.uint8)
        self._measured: list[str] = []
        _sessions[layer] = self
        viewer.dims.events.point.connect(self._on_frame)

    @property
    def viewer(self) -> ViewerModel:
        viewer = self._viewer()
        assert viewer is not None
        return viewer

    @property
    def layer(self) -> Labels:
        return self.ledger.layer

    @property
    def is_open(self) -> bool:
        """Whether the labels are still in the viewer."""
        return any(known_session(layer) is self for layer in self.viewer.layers)

    @property
    def source(self) -> Image | None:
        return self.inputs.layer() if self.inputs else None

    @property
    def name(self) -> str:
        return str(self.layer.name.removesuffix(" labels"))

    @property
    def embedding(self) -> Embedding | None:
        return None if self.solved is None else Embedding(self.solved)

    @property
    def frame(self) -> Frame:
        """The frame that the viewer shows."""
        if all(length == 1 for length in self.placement.axes.lengths("T")):
            return next(self.placement.axes.frames())
        position = np.rint(self.layer.world_to_data(self.viewer.dims.point)).astype(int)
        return tuple(
            position.clip(0, np.array(self.placement.shape) - 1)[
                self.placement.axes.where("T")
            ].tolist()
        )

    @property
    def index(self) -> tuple[Any, ...]:
        return self.placement.index(self.frame)

    @property
    def labels(self) -> np.ndarray:
        """Of the frame that is shown, with the spatial axes alone."""
        return self.ledger.labels[self.index]

    def marks(self, frame: Frame | None = None) -> np.ndarray:
        index = self.index if frame is None else self.placement.index(frame)
        return self.ledger.current_marks(index, _holds_classes(self.ledger.note))

    def has_corrections(self) -> bool:
        strokes = self.scribbles_layer()
        painted = not np.array_equal(self.ledger.labels, self.ledger.baseline)
        return bool(
            painted or self.ledger.marks.any() or (strokes is not None and strokes.data.any())
        )

    def show(
        self, labels: np.ndarray, note: Any, frame: Frame | None = None, preview: bool = False
    ) -> None:
        """Show an automatic result everywhere but on the user's corrections."""
        frame = self.frame if frame is None else frame
        index, marks = self.placement.index(frame), self.marks(frame)
        if marks.any():
            corrected = self.ledger.labels[index]
            labels = keep_corrections(labels, corrected, marks > 0, classes=_holds_classes(note))
        if preview:
            self.ledger.preview(index, labels)
        else:
            self.ledger.commit(index, labels, marks, note)

    def relabel(self, preview: bool = False, **cut: Any) -> None:
        """Cut the hierarchy elsewhere, or cluster anew, without solving again."""
        if self.solved is None:
            raise ValueError("These labels have no embedding. Press Run on one frame first.")
        self.settings = self.settings.with_cut(**cut)
        self.show(label(self.solved, self.settings, tree=self.tree), self.settings, preview=preview)

    def edit(self, tool: Callable[[np.ndarray, Guide], np.ndarray]) -> None:
        """Apply a proofreading tool to the frame that is shown, as one undo step."""
        before, marks = self.labels, self.marks()
        after = tool(before, self.guide())
        touched = touched_regions(before, after, both_sides=True)
        if (touched & (marks == LOCKED)).any():
            raise ValueError("That would change a locked region. Release it first.")
        self.ledger.commit(
            self.index, after, np.maximum(marks, touched * np.uint8(EDITED)), self.ledger.note
        )

    def mark(self, points: Any, mark: int) -> None:
        """Lock the regions under `points`, or with `mark` 0 release them; None means everywhere."""
        labels, marks = self.labels, self.marks()
        if points is None:
            marks[...] = mark
        else:
            points = as_points(points, labels.shape)
            under = labels[tuple(points.T)]
            if mark and not under.any():
                raise ValueError("That is background. Point at a region.")
            # A deleted region is background, and is found by its mark.
            regions = (
                labels if mark or under.any() else ((labels == 0) & (marks > 0)).view(np.uint8)
            )
            under = regions[tuple(points.T)]
            for value in np.unique(under[under != 0]):
                box, inside = region_at(regions, points[under == value])
                marks[box][inside] = mark
        self.ledger.commit(self.index, labels.copy(), marks, self.ledger.note)

    def scribbles_layer(self, create: bool = False) -> Labels | None:
        layer = layers.find(self.viewer, self.token, SCRIBBLES)
        if layer is None and create:
            blank = np.zeros(self.placement.shape, np.int32)
            layer = layers.put(
                self.viewer,
                layers.described(
                    "labels", blank, self.placement, self.name, self.token, SCRIBBLES, opacity=1
                ),
            )
        return layer

    def channels(self, frame: Frame) -> np.ndarray | None:
        """The image's own values under a frame of the labels, channels first."""
        if self.inputs is None:
            return None
        if self._pixels is None or self._pixels[:2] != (self.inputs, frame):
            source: Source = self.inputs.image(frame)
            values = source.layout.channels_first(np.asarray(source.image))
            self._pixels = self.inputs, frame, values.reshape(-1, *source.layout.shape)
        return self._pixels[2]

    def guide(self) -> Guide:
        shape = self.labels.shape
        if self.embedding is not None:
            return Guide.of(self.embedding, shape)
        steps = np.array(self.spacing or [1.0] * len(shape))
        return Guide(
            self.channels(self.frame), steps / steps[np.array(shape) > 1].min(initial=steps.max())
        )

    def table(self, frame: Frame) -> Table:
        labels, names = (
            self.ledger.labels[self.placement.index(frame)],
            self.inputs.channel_names() if self.inputs else None,
        )
        return measure(
            labels, self.channels(frame), channel_axis=0, spacing=self.spacing, channel_names=names
        )

    def refresh(self) -> None:
        """Bring the features and the marking of locks up to date."""
        if not self.is_open:
            return
        table = self.table(self.frame)
        features = pd.DataFrame({"index": table["label"], **table})
        theirs = self.layer.features.drop(columns=[*self._measured, *table], errors="ignore")
        if len(theirs.columns.drop("index", errors="ignore")):  # columns from another plugin stay
            theirs = theirs if "index" in theirs else theirs.assign(index=np.arange(len(theirs)))
            features = features.merge(theirs, "left", "index")
        self.layer.features, self._measured = features, list(table)
        marks = self.ledger.marks
        overlay = layers.find(self.viewer, self.token, "locks")
        if marks.any() if overlay is None else not np.array_equal(marks, self._shown_marks):
            self._shown_marks = marks.copy()
            layers.put(
                self.viewer, layers.marks_layer(marks, self.placement, self.name, self.token)
            )
        self.changed.emit()

    def _on_frame(self) -> None:
        is_series = any(length > 1 for length in self.placement.axes.lengths("T"))
        if is_series:
            self.refresh()


def _holds_classes(note: Any) -> bool:
    """Whether an id stands for a kind of region, of which there may be many."""
    return note == SCRIBBLES or (isinstance(note, Settings) and clusters_wanted(note) is not None)
