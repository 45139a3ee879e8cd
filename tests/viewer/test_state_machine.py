"""Any mix of edits, slider, undo, redo, save and reopen: locks hold, and undo restores exactly."""

import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule
from napari.components import ViewerModel

from napari_pfe import editing
from napari_pfe._editing.corrections import LOCKED
from napari_pfe._viewer.attaching import is_segmentation, session_of
from napari_pfe.viewer import edit_layer, lock, relabel_layer, release, save_layer, segment_layer

import pictures

IMAGE = pictures.cells((48, 72))[0]
points = st.tuples(st.integers(0, 47), st.integers(0, 71))
TOOLS = {
    "merge": lambda labels, guide, a, b: editing.merge(labels, [a, b]),
    "split": lambda labels, guide, a, b: editing.split(labels, [a, (a[0], a[1] ^ 4)], guide),
    "delete": lambda labels, guide, a, b: editing.delete(labels, a),
    "add": lambda labels, guide, a, b: editing.add(labels, a, guide),
    "refine": lambda labels, guide, a, b: editing.refine(labels, a, guide),
    "coarsen": lambda labels, guide, a, b: editing.coarsen(labels, a, guide),
}


class Proofreading(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.viewer = ViewerModel()
        self.viewer.add_image(IMAGE)
        self.layer = segment_layer(self.viewer, preset="membranes", object_size=27)
        self.locked, self.past, self.future = np.zeros(IMAGE.shape, bool), [], []

    def marks(self):
        return session_of(self.viewer, self.layer).marks()

    def state(self):
        return self.layer.data.copy(), self.marks(), self.locked.copy()

    def act(self, action, automatic=False):
        before, steps = self.state(), len(self.layer._undo_history)
        action()
        fixed = before[1] > 0 if automatic else self.locked
        assert np.array_equal(self.layer.data[fixed], before[0][fixed])
        if len(self.layer._undo_history) == steps:
            assert all(map(np.array_equal, self.state(), before))
        else:
            assert len(self.layer._undo_history) == steps + 1
            self.past, self.future = [*self.past, before], []

    @rule(tool=st.sampled_from(sorted(TOOLS)), a=points, b=points)
    def edit(self, tool, a, b):
        def attempt():
            with suppress(ValueError):
                edit_layer(self.viewer, self.layer, lambda *given: TOOLS[tool](*given, a, b))

        self.act(attempt)

    @rule(point=points, value=st.integers(0, 9))
    def brush(self, point, value):
        self.act(lambda: self.layer.paint(point, value))

    @rule(point=points)
    def lock(self, point):
        if self.layer.data[point]:
            self.act(lambda: lock(self.viewer, self.layer, point))
            assert self.marks()[point] == LOCKED
            self.locked = self.locked | (self.marks() == LOCKED)

    @rule()
    def release_all(self):
        self.act(lambda: release(self.viewer, self.layer))
        self.locked = np.zeros_like(self.locked)

    @rule(cut=st.builds(dict, level=st.floats(0, 1)) | st.builds(dict, k=st.integers(1, 5)))
    def slide(self, cut):
        self.act(lambda: relabel_layer(self.viewer, self.layer, **cut), automatic=True)

    @rule(seed=st.integers(0, 3))
    def run(self, seed):
        self.act(lambda: segment_layer(self.viewer, preset="membranes", seed=seed), automatic=True)

    def travel(self, step, source, target):
        target.append(self.state())
        step()
        labels, marks, self.locked = source.pop()
        assert np.array_equal(self.layer.data, labels)
        assert np.array_equal(self.marks(), marks)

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
            self.viewer = ViewerModel()
            self.viewer.add_image(IMAGE)
            opened = self.viewer.open(Path(folder, "work.pfe"), plugin="napari-pfe")
        self.layer, self.past, self.future = next(filter(is_segmentation, opened)), [], []
        assert all(map(np.array_equal, self.state(), before))

    @invariant()
    def locks_and_features_are_current(self):
        assert np.array_equal(self.marks() == LOCKED, self.locked)
        ids, counts = np.unique(self.layer.data[self.layer.data > 0], return_counts=True)
        assert np.array_equal(self.layer.features[["index", "pixels"]].T, [ids, counts])


TestProofreading = Proofreading.TestCase
TestProofreading.settings = settings(max_examples=25, stateful_step_count=30)
