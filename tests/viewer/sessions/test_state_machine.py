"""Any mix of what a user does in a viewer: napari's undo is exact, and the layers and table hold.

The labels under test are those of the first frame of a movie. The rules for keeping corrections
are tested without napari, in tests/result.
"""

import tempfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule
from napari.components import ViewerModel
from napari.layers._layer_actions import _duplicate_layer

from napari_pfe import editing
from napari_pfe._editing.corrections import LOCKED
from napari_pfe._result.edits import propose
from napari_pfe._viewer.sessions.attaching import session_of
from napari_pfe.viewer import edit_layer, lock, relabel_layer, release, save_layer, segment_layer

import pictures
from scenes import reopened

IMAGE = pictures.cells((48, 72))[0]
MOVIE = np.stack([IMAGE, IMAGE[::-1]])
CLASSES = np.int32(1 + (IMAGE > 0.5))
SETTINGS = {"preset": "membranes", "cue": "classic", "axes": "TYX", "n_channels": 2}
points = st.tuples(st.integers(0, 47), st.integers(0, 71))
TOOLS = {
    "merge": lambda labels, guide, a, b: editing.merge(labels, [a, b]),
    "split": lambda labels, guide, a, b: editing.split(labels, [a, (a[0], a[1] ^ 4)], guide),
    "delete": lambda labels, guide, a, b: editing.delete(labels, a),
    "add": lambda labels, guide, a, b: editing.add(labels, a, guide),
    "refine": lambda labels, guide, a, b: editing.refine(labels, a, guide),
    "coarsen": lambda labels, guide, a, b: editing.coarsen(labels, a, guide),
}


@dataclass(frozen=True, kw_only=True)
class State:
    labels: np.ndarray
    marks: np.ndarray

    def looks_like(self, other):
        return np.array_equal(self.labels, other.labels) and np.array_equal(self.marks, other.marks)


class Proofreading(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.start_viewer()
        self.layer = self.segment(object_size=27)
        self.pixel_area = 1

    def start_viewer(self):
        self.viewer = ViewerModel()
        self.open_image()
        self.past = []
        self.future = []
        self.theirs = {}  # other layers that nothing may change, with their data

    def open_image(self):
        self.image = self.viewer.add_image(MOVIE.copy(), axis_labels=("t", "y", "x"))
        self.viewer.dims.set_point(0, 0)

    def segment(self, **keywords):
        return segment_layer(self.viewer, self.image, **SETTINGS, **keywords)

    def state(self):
        return State(
            labels=self.layer.data[0].copy(),
            marks=session_of(self.viewer, self.layer).result.marks((0,)),
        )

    def act(self, action):
        """It must be one step of napari's undo, or change nothing."""
        before = self.state()
        steps = len(self.layer._undo_history)
        action()
        if len(self.layer._undo_history) == steps:
            assert self.state().looks_like(before)
        else:
            assert len(self.layer._undo_history) == steps + 1
            self.past.append(before)
            self.future = []

    @rule(tool=st.sampled_from(sorted(TOOLS)), a=points, b=points)
    def edit(self, tool, a, b):
        def attempt():
            with suppress(ValueError):
                edit_layer(self.viewer, self.layer, lambda *given: TOOLS[tool](*given, a, b))

        self.act(attempt)

    @rule(point=points, value=st.integers(0, 9))
    def brush(self, point, value):
        before = self.state()
        self.act(lambda: self.layer.paint((0, *point), value))
        locked = before.marks == LOCKED
        assert np.array_equal(self.layer.data[0][locked], before.labels[locked])

    @rule(point=points, value=st.integers(0, 9))
    def lock_and_brush(self, point, value):
        self.lock(point)
        self.brush(point, value)

    @rule(point=points)
    def lock(self, point):
        if self.layer.data[0][point]:
            self.act(lambda: lock(self.viewer, self.layer, point))
            assert self.state().marks[point] == LOCKED

    @rule()
    def release_all(self):
        self.act(lambda: release(self.viewer, self.layer))
        assert not self.state().marks.any()

    @rule(cut=st.builds(dict, level=st.floats(0, 1)) | st.builds(dict, k=st.integers(1, 5)))
    def slide(self, cut):
        self.act(lambda: relabel_layer(self.viewer, self.layer, **cut))

    @rule(min_size=st.sampled_from([None, 25]), exclude_border=st.booleans())
    def clean_up(self, min_size, exclude_border):
        self.slide({"level": 0.5, "min_size": min_size, "exclude_border": exclude_border})

    @rule()
    def paint_classes(self):
        session = session_of(self.viewer, self.layer)
        self.act(lambda: session.show(propose(session.result, (0,), CLASSES, by_scribbles=True)))
        state = self.state()
        assert np.array_equal(state.labels[state.marks == 0], CLASSES[state.marks == 0])

    @rule(seed=st.integers(0, 3))
    def run(self, seed):
        def again():
            assert self.segment(seed=seed) is self.layer

        self.act(again)
        self.pixel_area = self.image.scale[-1] ** 2
        assert self.viewer.layers.index(self.layer) > self.viewer.layers.index(self.image)

    @rule(all_frames=st.booleans())
    def run_on_another_part(self, all_frames):
        if not self.state().marks.any():  # an untouched trial may be replaced
            self.brush((5, 5), int(self.layer.data.max()) + 1)
        before = self.state()
        self.viewer.dims.set_point(0, 1)
        other = self.segment(object_size=27 * self.image.scale[-1], all_frames=all_frames)
        self.viewer.dims.set_point(0, 0)
        if all_frames:
            self.theirs[other] = other.data.copy()
        assert other is not self.layer and self.state().looks_like(before)

    @rule(beneath=st.booleans())
    def duplicate(self, beneath):
        layers = self.viewer.layers
        layers.selection.active = self.layer
        _duplicate_layer(layers)
        copy = layers[layers.index(self.layer) + 1]
        self.theirs[copy] = copy.data.copy()
        if beneath:
            layers.move(layers.index(copy), 0)

    @rule(step=st.sampled_from([0.5, 2.0]))
    def estimate(self, step):
        self.image.scale = (1, step, step)
        self.pixel_area = step**2

    @rule()
    def close_and_reopen_the_image(self):
        self.viewer.layers.remove(self.image)
        self.open_image()

    def travel(self, step, source, target):
        target.append(self.state())
        step()
        expected = source.pop()
        assert self.state().looks_like(expected)

    @precondition(lambda self: self.past)
    @rule()
    def undo(self):
        self.travel(self.layer.undo, self.past, self.future)

    @precondition(lambda self: self.future)
    @rule()
    def redo(self):
        self.travel(self.layer.redo, self.future, self.past)

    @rule()
    def save_and_reopen(self):
        before = self.state()
        with tempfile.TemporaryDirectory() as folder:
            save_layer(self.viewer, self.layer, Path(folder, "work.pfe"))
            self.start_viewer()
            self.layer = reopened(self.viewer, Path(folder, "work.pfe"))
        assert self.state().looks_like(before)

    @invariant()
    def nothing_is_lost(self):
        assert self.layer in self.viewer.layers
        for layer, data in self.theirs.items():
            assert layer in self.viewer.layers and np.array_equal(layer.data, data)

    @invariant()
    def the_table_is_current(self):
        labels = self.state().labels
        ids, counts = np.unique(labels[labels > 0], return_counts=True)
        table = self.layer.features
        assert np.array_equal(table[["index", "pixels"]].T, [ids, counts])
        np.testing.assert_allclose(table.area, counts * self.pixel_area)
        np.testing.assert_allclose(table.mean_0, [IMAGE[labels == each].mean() for each in ids])
        assert tuple(self.layer.scale) == tuple(self.image.scale)


TestProofreading = Proofreading.TestCase
TestProofreading.settings = settings(max_examples=25, stateful_step_count=30)
