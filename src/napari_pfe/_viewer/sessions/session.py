"""A result: a Labels layer with its inputs, embedding, corrections and measurements."""

import itertools
import math
import weakref
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels
from psygnal import Signal

from napari_pfe._cues.solved import SolvedImage
from napari_pfe._editing.corrections import EDITED, LOCKED, marked, touched_regions
from napari_pfe._editing.guide import Guide
from napari_pfe._segmentation.embedding import Embedding
from napari_pfe._segmentation.hierarchy import RegionTree, build_tree
from napari_pfe._settings import DEFAULT_SENSITIVITY, Settings, Stage, names_in
from napari_pfe._viewer import layers
from napari_pfe._viewer.cells import Cells
from napari_pfe._viewer.compat.undo import Index, Ledger, Packed
from napari_pfe._viewer.images.layer_metadata import PixelSize
from napari_pfe._viewer.images.parts import Frame, Selection, data_point
from napari_pfe._viewer.images.run_inputs import Inputs
from napari_pfe._viewer.layers import SCRIBBLES
from napari_pfe._viewer.notes import Corrections, Note, with_corrections
from napari_pfe._viewer.relabelling import taking
from napari_pfe._viewer.sessions import companions
from napari_pfe._viewer.sessions.alignment import Follower
from napari_pfe._viewer.sessions.layer_source import Intensities, Ruler
from napari_pfe._viewer.sessions.placement import Placement, frame_index
from napari_pfe._viewer.sessions.track_layers import Links
from napari_pfe._viewer.tables import Tables

if TYPE_CHECKING:
    from napari_pfe._viewer.training.marked_examples import Example

_UNDOABLE = names_in(Stage.CUT, Stage.CLEAN_UP)

_sessions: "weakref.WeakKeyDictionary[Labels, Session]" = weakref.WeakKeyDictionary()
_serial_numbers = itertools.count()


def known_session(layer: Labels) -> "Session | None":
    """None too if the layer's data were replaced by some of another shape or kind."""
    session = _sessions.get(layer)
    if session is None or not isinstance(layer.data, np.ndarray):
        return None
    return session if layer.data.shape == session.axes.shape else None


class Session:
    """It needs no viewer, so that locks hold from the moment that a file is read."""

    changed = Signal()
    releasing = Signal()  # corrections are about to lose their marks

    def __init__(self, layer: Labels, letters: str) -> None:
        self.ledger = Ledger(layer, Note(), self.refresh)
        self.axes = Placement.of(layer, letters).axes
        self.ruler = Ruler(self.axes)
        self.inputs: Inputs | None = None  # None for labels that someone else made
        self.was_made_elsewhere = False  # and has `inputs` only since it was saved and reopened
        self.intensities: Intensities | None = None  # of the image that is measured
        self.is_image_chosen = False  # by the user, so that no run or guess changes it
        self.awaited_channels: list[Any] = []  # to measure, as saved, until their layers are open
        self.run_settings = Settings()
        self.uncleaned: dict[Frame, Packed] = {}  # the automatic labels, if there is no embedding
        self.unfinished: set[Frame] = set()  # the frames that the last Run has not reached
        self.awaited_examples: list[Example] = []  # as saved, until the labels are in a viewer
        self.class_names: dict[int, str] = {}  # of the strokes' values
        self.cells = Cells(self)
        self.links: Links | None = None
        self.tables = Tables(self)
        self.solved: SolvedImage | None = None
        self.tree: RegionTree | None = None
        self.name_from_run: str | None = None  # a result that the user renames is theirs to keep
        self.serial_number = next(_serial_numbers)  # the later, the higher
        self.is_newly_linked = False  # to an image that may lie above it
        self._viewer: Callable[[], ViewerModel | None] = lambda: None
        self._shown_marks: np.ndarray = np.zeros(0, np.uint8)
        self.follower = Follower(self)
        _sessions[layer] = self

    def attach(self, viewer: ViewerModel) -> None:
        if self._viewer() is not viewer:
            self._viewer = weakref.ref(viewer)
            viewer.dims.events.point.connect(self._on_frame)
            self._on_frame()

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
        """Whether the labels are in the viewer."""
        viewer = self._viewer()
        layer = self.ledger.reference()
        if viewer is None or layer is None:
            return False
        return layer in viewer.layers and known_session(layer) is self

    @property
    def is_from_run(self) -> bool:
        """Whether a Run made the labels, so that another may update them."""
        return self.inputs is not None and not self.was_made_elsewhere

    @property
    def why_unfinished(self) -> str | None:
        if not self.unfinished:
            return None
        total = math.prod(self.axes.lengths("T"))
        return (
            f"The last Run has not reached {len(self.unfinished)} of the {total} frames, "
            "which are empty or have earlier labels."
        )

    @property
    def name(self) -> str:
        return str(self.layer.name.removesuffix(" labels"))

    @property
    def note(self) -> Note:
        return self.ledger.note

    @property
    def settings(self) -> Settings:
        """The last run's, with the cut and clean-up that are shown, which undo can change."""
        shown = self.note.settings
        if shown.preset != self.run_settings.preset:
            return self.run_settings
        return taking(_UNDOABLE, shown, into=self.run_settings)

    @property
    def shown_class_names(self) -> dict[int, str]:
        return self.class_names if self.note.holds_own_classes else {}

    @property
    def embedding(self) -> Embedding | None:
        return None if self.solved is None else Embedding(self.solved)

    @property
    def placement(self) -> Placement:
        return Placement.of(self.layer, self.axes.letters)

    @property
    def pixel_size(self) -> PixelSize:
        return self.ruler.read(self.layer)

    @property
    def source(self) -> Image | None:
        """The open image that the labels were made from."""
        pixels = self.inputs.pixels if self.inputs else None
        image = pixels.layer if pixels else None
        if pixels is None or image is None or image not in self.viewer.layers:
            return None
        return image if pixels.selection.fits(image) else None

    @property
    def frame(self) -> Frame:
        """The frame that the viewer shows, or else the nearest."""
        last = np.array(self.axes.lengths("T"), int) - 1
        return tuple(self._viewers_frame().clip(0, last).tolist())

    @property
    def is_frame_shown(self) -> bool:
        return tuple(self._viewers_frame()) == self.frame

    def _viewers_frame(self) -> np.ndarray:
        steps = self.axes.where("T")
        if not steps or not self.is_open:
            return np.zeros(len(steps), int)
        position = data_point(self.viewer, self.layer, self.viewer.dims.point)
        return np.rint(position[steps]).astype(int)

    def index(self, frame: Frame | None = None) -> Index:
        """What selects the spatial axes of a frame; by default, of the one that is shown."""
        return frame_index(self.axes, self.frame if frame is None else frame)

    @property
    def labels(self) -> np.ndarray:
        """Of the frame that is shown, with the spatial axes alone."""
        return self.ledger.labels[self.index()]

    def marks(self, frame: Frame | None = None) -> np.ndarray:
        return self.ledger.current_marks(self.index(frame), classes=self.note.holds_classes)

    def all_marks(self) -> np.ndarray:
        marks = np.zeros(self.axes.shape, np.uint8)
        for frame in self.axes.frames():
            marks[self.index(frame)] = self.marks(frame)
        return marks

    def has_corrections(self) -> bool:
        strokes = self.scribbles_layer()
        return bool(
            self.ledger.marks.any()
            or self.note.aside
            or not np.array_equal(self.ledger.labels, self.ledger.baseline)
            or (strokes is not None and strokes.data.any())
        )

    def show(
        self,
        labels: np.ndarray,
        made_by: str,
        *,
        settings: Settings | None = None,
        frame: Frame | None = None,
        preview: bool = False,
    ) -> None:
        """Show an automatic result, made by SETTINGS or by SCRIBBLES, but keep the corrections."""
        index = self.index(frame)
        corrected = self.ledger.labels[index]
        marks = self.marks(frame)
        settings = settings or self.note.settings
        note = replace(self.note, settings=settings, by_scribbles=made_by == SCRIBBLES)
        if note.holds_own_classes != self.note.holds_own_classes:
            returning = note.aside
            note = replace(note, aside=Corrections.of(corrected, marks))
            corrected = np.asarray(returning.labels) if returning else corrected
            marks = np.asarray(returning.marks) if returning else np.zeros_like(marks)
        labels = with_corrections(labels, corrected, marks, note)
        if preview:
            self.ledger.preview(index, labels)
        else:
            self.ledger.commit(index, labels, marks, note)

    def tree_for(self, settings: Settings) -> RegionTree:
        """The hierarchy at the settings' sensitivity."""
        if self.solved is None:
            raise ValueError("These labels have no embedding. Press Run on one frame first.")
        wanted = DEFAULT_SENSITIVITY if settings.sensitivity is None else settings.sensitivity
        tree = self.tree
        if tree is None or (tree.candidates is None and tree.sensitivity != wanted):  # as saved
            tree = build_tree(self.solved, settings.multiscale, sensitivity=wanted)
        self.tree = tree.at_sensitivity(wanted)
        return self.tree

    def edit(self, tool: Callable[[np.ndarray, Guide], np.ndarray]) -> None:
        """Apply a proofreading tool to the frame that is shown, as one undo step."""
        marks = self.marks()
        after = tool(self.labels, self.guide())
        touched = touched_regions(self.labels, after, both_sides=True)
        if (touched & (marks == LOCKED)).any():
            raise ValueError("That would change a locked region. Release it first.")
        if self.inputs is not None and not self.note.holds_classes:
            # Objects that were merged need not touch, and must still stay one.
            touched = touched | np.isin(after, np.setdiff1d(after[touched], [0]))
        marks = np.maximum(marks, touched * np.uint8(EDITED))
        self.ledger.commit(self.index(), after, marks, self.note)

    def mark(self, points: Any, mark: int) -> None:
        """Lock the regions under `points`, or with `mark` 0 release them; None means everywhere."""
        marks = marked(self.labels, self.marks(), points, mark)
        if not mark:
            self.releasing.emit()
        self.ledger.commit(self.index(), self.labels.copy(), marks, self.note)

    def guide(self) -> Guide:
        shape = self.labels.shape
        if self.embedding is not None:
            return Guide.of(self.embedding, shape)
        steps = np.array(self.pixel_size.steps)
        return Guide(
            channels=self.intensities.channels(self.frame) if self.intensities else None,
            spacing=steps / steps[np.array(shape) > 1].min(initial=steps.max()),
        )

    def new_layer(self, companion: companions.Companion) -> Any:
        layer = companion.layer(self.name, self.placement)
        layers.claim(layer, self, companion.role)
        return layer

    def put(self, companion: companions.Companion) -> Any:
        """Update the layer that has this role, or add it."""
        viewer = self.viewer
        layer = layers.find(viewer, self, companion.role)
        if layer is not None:
            layer.data = companion.shaped(self.placement)
            if limits := companion.options.get("contrast_limits"):
                layer.contrast_limits_range = limits
                layer.contrast_limits = limits
            return layer
        layer = self.new_layer(companion)
        lowest = layers.find(viewer, self, layers.CELLS) or self.layer
        position = len(viewer.layers) if companion.lies_on_top else viewer.layers.index(lowest)
        layers.insert(viewer, layer, position)
        return layer

    def scribbles_layer(self, create: bool = False) -> Labels | None:
        layer = layers.find(self.viewer, self, SCRIBBLES)
        if layer is None and create:
            layer = self.put(companions.strokes(np.zeros(self.axes.shape, np.int32)))
        return layer

    @property
    def part(self) -> Selection | None:
        """Of the image, what the labels cover, if that is known."""
        if self.inputs and self.inputs.selection:
            return self.inputs.selection
        return self.intensities.pixels.selection if self.intensities else None

    def refresh(self) -> None:
        """Bring the cells, the table and the marking of locks up to date."""
        layer = self.ledger.reference()
        if layer is None or known_session(layer) is not self:
            return
        self.cells.follow(self._viewer())
        if self.links is not None:
            self.links.check(self, all_frames=False)
        self.tables.update()
        if self.is_open:
            self._show_marks()
        self.changed.emit()

    def complete(self) -> None:
        """See to all frames now, rather than in the background or when they are shown."""
        if self.links is not None:
            self.links.check(self, all_frames=True)
        self.cells.grow_all()
        self.cells.show()
        if self.cells.exist or self.links is not None:
            self.refresh()

    def _show_marks(self) -> None:
        marks = self.ledger.marks
        if layers.find(self.viewer, self, layers.LOCKS) is None:
            is_outdated = bool(marks.any())
        else:
            is_outdated = not np.array_equal(marks, self._shown_marks)
        if is_outdated:
            self._shown_marks = marks.copy()
            self.put(companions.marks(marks, self.axes.letters))

    def _on_frame(self) -> None:
        if self.tables.frame is not None and self.is_open and self.frame != self.tables.frame:
            self.refresh()
