"""The rules for keeping corrections, under any mix of commands and without a viewer.

The machine keeps its own account of which pixels are locked and which were corrected.
"""

import subprocess
import sys
import tempfile
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule

from napari_pfe import editing
from napari_pfe._editing.corrections import LOCKED
from napari_pfe._io.saved_work.work import Work, load_work, write_work
from napari_pfe._result import edits, relabelling
from napari_pfe._result.live_table import LiveTable
from napari_pfe._result.parts.packed import Packed
from napari_pfe._result.result import Result
from napari_pfe._settings import Settings

SHAPE = (24, 36)
FRAME = (0,)
ROWS, COLUMNS = np.indices(SHAPE)
CLASSES = np.int32(1 + (COLUMNS > 15))
TOOLS = {
    "merge": lambda labels, a, b: editing.merge(labels, [a, b]),
    "split": lambda labels, a, b: editing.split(labels, [a, (a[0], a[1] ^ 2)]),
    "delete": lambda labels, a, b: editing.delete(labels, a),
}
points = st.tuples(st.integers(0, SHAPE[0] - 1), st.integers(0, SHAPE[1] - 1))


def squares(side):
    """An automatic result: squares with background between their rows."""
    return np.int32((1 + ROWS // side * SHAPE[1] + COLUMNS // side) * (ROWS % side > 0))


def two_frames():
    return Result.of(np.stack([squares(6), squares(8)]), "TYX")


def brush(point):
    return (0, *(slice(max(0, centre - 2), centre + 3) for centre in point))


@dataclass(frozen=True, kw_only=True)
class Account:
    labels: np.ndarray
    locked: np.ndarray
    corrected: np.ndarray  # the pixels that the user changed; more may be kept around them
    shows_classes: bool = False
    aside: "Account | None" = None  # as it was when the other kind of labels was last shown


class Proofreading(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        nothing = np.zeros(SHAPE, bool)
        self.blank = Account(labels=squares(6), locked=nothing, corrected=nothing)
        self.account = self.blank
        self.start(Result.of(squares(6)[None], "TYX"))

    def start(self, result):
        self.result = result
        self.table = LiveTable(result)
        self.past = []
        self.future = []

    @property
    def labels(self):
        return self.result.objects.frame(FRAME)

    def snapshot(self):
        return self.account, self.result.all_marks(), self.result.provenance.aside

    def do(self, command, **changes):
        before = self.snapshot()
        self.result.do(command)
        self.account = replace(self.account, **changes | {"labels": self.labels.copy()})
        if command.is_undo_step:
            self.past.append(before)
            self.future = []
        else:
            assert np.array_equal(self.labels, before[0].labels)
            assert np.array_equal(self.result.all_marks(), before[1])

    def correct(self, command):
        before = self.account
        self.do(command)
        assert np.array_equal(self.labels[before.locked], before.labels[before.locked])
        return self.labels != before.labels

    @rule(tool=st.sampled_from(sorted(TOOLS)), a=points, b=points)
    def edit(self, tool, a, b):
        with suppress(ValueError):
            command = edits.apply_tool(self.result, FRAME, lambda ids, _: TOOLS[tool](ids, a, b))
            changed = self.correct(command)
            self.account = replace(self.account, corrected=self.account.corrected | changed)

    @rule(point=points, value=st.integers(0, 3) | st.just(500))
    def paint(self, point, value):
        self.correct(edits.paint(self.result, brush(point), value))
        is_free = ~self.account.locked[brush(point)[1:]]
        assert (self.labels[brush(point)[1:]][is_free] == value).all()
        painted = self.labels != self.result.objects.baseline[0]
        self.account = replace(self.account, corrected=self.account.corrected & ~painted)
        assert self.result.marks(FRAME)[painted].all()

    @precondition(lambda self: self.account.locked.any())
    @rule(which=st.integers(0, 1000), value=st.integers(0, 3))
    def paint_on_a_locked_object(self, which, value):
        locked = np.argwhere(self.account.locked)
        self.paint(tuple(locked[which % len(locked)]), value)

    @rule(point=points)
    def lock(self, point):
        if self.labels[point]:
            self.do(edits.mark(self.result, FRAME, point, LOCKED))
            locked = self.result.marks(FRAME) == LOCKED
            assert locked[point] and locked[self.account.locked].all()
            assert (self.labels[locked & ~self.account.locked] == self.labels[point]).all()
            self.account = replace(self.account, locked=locked)

    @rule()
    def release_all(self):
        nothing = self.blank.locked
        self.do(edits.mark(self.result, FRAME, None, 0), locked=nothing, corrected=nothing)
        assert not self.result.marks(FRAME).any()

    def replace_automatically(self, labels, *, classes):
        source = self.account
        kept = self.result.marks(FRAME) > 0
        changes = {}
        if classes != source.shows_classes:
            aside = replace(source, corrected=kept)
            source = source.aside or self.blank
            kept = source.corrected
            changes = {"aside": aside, "locked": source.locked, "corrected": kept}
        proposal = edits.propose(self.result, FRAME, labels, by_scribbles=classes)
        self.do(edits.accept(self.result, proposal), shows_classes=classes, **changes)
        assert np.array_equal(self.result.marks(FRAME) > 0, kept)
        assert np.array_equal(self.labels[kept], source.labels[kept])
        if classes or not kept.any():
            assert np.array_equal(self.labels[~kept], labels[~kept])
        else:  # no new region takes the id of a kept one
            assert not set(self.labels[kept]) & set(self.labels[~kept]) - {0}

    @rule(side=st.integers(4, 12))
    def run_again(self, side):
        self.replace_automatically(squares(side), classes=False)

    @rule()
    def paint_classes(self):
        self.replace_automatically(CLASSES, classes=True)

    def travel(self, step, source, target):
        target.append(self.snapshot())
        step()
        self.account, marks, aside = source.pop()
        assert np.array_equal(self.result.all_marks(), marks)
        assert self.result.provenance.aside is aside

    @precondition(lambda self: self.past)
    @rule()
    def undo(self):
        self.travel(self.result.history.undo, self.past, self.future)

    @precondition(lambda self: self.future)
    @rule()
    def redo(self):
        self.travel(self.result.history.redo, self.future, self.past)

    @rule()
    def save_and_reopen(self):
        marks = self.result.all_marks()
        work = Work(_result=self.result, scribbles=None, _fingerprint=None, _view={"name": "x"})
        with tempfile.TemporaryDirectory() as folder:
            write_work(Path(folder, "work.pfe"), work)
            self.start(load_work(Path(folder, "work.pfe"))._result)
        assert np.array_equal(self.result.all_marks(), marks)

    @invariant()
    def nothing_is_lost(self):
        marks = self.result.marks(FRAME)
        assert np.array_equal(self.labels, self.account.labels)
        assert np.array_equal(marks == LOCKED, self.account.locked)
        assert marks[self.account.corrected].all()

    @invariant()
    def the_table_is_current(self):
        self.table.update(FRAME)
        ids, counts = np.unique(self.labels[self.labels > 0], return_counts=True)
        columns = self.table.columns
        assert np.array_equal([columns["label"], columns["pixels"]], [ids, counts])


TestProofreading = Proofreading.TestCase
TestProofreading.settings = settings(max_examples=60, stateful_step_count=40)


def test_a_result_needs_no_napari():
    code = (
        "import importlib, pkgutil, sys, napari_pfe._result as package\n"
        "for each in pkgutil.walk_packages(package.__path__, package.__name__ + '.'):\n"
        "    importlib.import_module(each.name)\n"
        "assert 'napari' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_tool_that_would_change_a_locked_region_is_refused():
    result = two_frames()
    result.do(edits.mark(result, FRAME, (2, 2), LOCKED))
    with pytest.raises(ValueError, match="locked region"):
        edits.apply_tool(result, FRAME, lambda ids, _: editing.merge(ids, [(2, 8), (2, 2)]))


def test_a_series_cannot_switch_to_classes():
    with pytest.raises(ValueError, match="both classes and regions"):
        edits.propose(two_frames(), FRAME, CLASSES, by_scribbles=True)


def test_a_stroke_keeps_all_of_the_region_that_it_extends():
    result = two_frames()
    result.do(edits.paint(result, (0, 2, slice(6, 8)), 1))
    extended = result.objects.frame(FRAME) == 1
    result.do(edits.accept(result, edits.propose(result, FRAME, squares(4))))
    assert np.array_equal(result.objects.frame(FRAME) == 1, extended)


def test_a_merge_keeps_every_part_of_an_object_whose_parts_do_not_touch():
    labels = np.zeros((1, 5, 12), np.int32)
    labels[0, 1:4, [1, 2, 9, 10]] = 1
    labels[0, 1:4, 3:5] = 2
    result = Result.of(labels, "TYX")
    result.do(edits.apply_tool(result, FRAME, lambda ids, _: np.minimum(ids, 1)))
    assert np.array_equal(result.marks(FRAME) > 0, labels[0] > 0)


def test_commands_of_one_group_are_one_undo_step():
    result = two_frames()
    result.do(edits.paint(result, brush((20, 30)), 700))
    before = result.objects.labels.copy()
    group = object()
    for value in (500, 600):
        result.do(replace(edits.paint(result, brush((3, 3)), value), group=group))
    result.history.undo()
    assert np.array_equal(result.objects.labels, before)
    result.history.redo()
    assert result.objects.labels[0, 3, 3] == 600


def test_clean_up_spares_corrections_in_every_frame_and_undo_takes_back_its_settings():
    result = two_frames()
    result.uncleaned = {(0,): Packed(squares(6)), (1,): Packed(squares(8))}
    result.do(edits.mark(result, (1,), (2, 2), LOCKED))
    relabelling.clean_up(result, Settings(min_size=100))
    assert np.unique(result.objects.labels).tolist() == [0, 1] and result.settings.min_size == 100
    assert np.array_equal(result.objects.labels[1] > 0, squares(8) == 1)
    result.history.undo()
    assert np.array_equal(result.objects.labels, two_frames().objects.labels)
    assert result.settings.min_size is None
