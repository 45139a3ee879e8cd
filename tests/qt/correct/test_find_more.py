"""Add's gestures, and Find more like these. The training itself is left out."""

import numpy as np
import pytest
from qtpy.QtCore import Qt

from napari_pfe._cues.network.model import Model
from napari_pfe._cues.network.runtime import shipped_network
from napari_pfe._qt.correct import find_more
from napari_pfe._qt.correct.correct_tab import CorrectTab
from napari_pfe._segmentation.teaching.lesson import Lesson
from napari_pfe.metrics import object_f1

import pictures
from scenes import NUCLEI, TRUTH, centre, find_nuclei
from window import click_tab, pause, press, stroke, type_key, wait_until

SHIFT = Qt.KeyboardModifier.ShiftModifier


def correcting(segment):
    click_tab(segment.panel, "Correct")
    return segment.tab(CorrectTab)


def use(tab, button):
    press(button)
    wait_until(lambda: not any(each.worker.busy for each in tab.state.widget.tabs))
    pause()


def test_clicks_and_drags_outline_objects_before_any_run(viewer, segment, monkeypatch):
    monkeypatch.setattr(find_more, "why_not_teachable", lambda: "Install the extra.")
    left, right, far = (40, 40), (40, 56), (90, 110)
    image, truth = pictures.balls((128, 160), [left, right, far, (90, 30)], 18)
    viewer.add_image(pictures.noisy(image, 0.03))
    tab = correcting(segment)
    assert not tab.find_more.button.enabled
    press(tab.tools["Add"])
    labels = tab.state.layer
    data = labels.data
    pause()
    stroke(viewer, labels, far)
    stroke(viewer, labels, left)
    stroke(viewer, labels, right)
    assert 0 < data[far] != data[left] == data[right] > 0
    stroke(viewer, labels, right, keys=SHIFT)
    assert object_f1(data, truth * np.isin(truth, (1, 3))) == 1
    type_key(viewer, "Return")
    stroke(viewer, labels, right)
    assert object_f1(data, truth * (truth < 4)) == 1
    labels.undo()
    stroke(viewer, labels, left, (40, 48), right)
    assert data[left] == data[right] and len(np.unique(data)) == 3
    stroke(viewer, labels, right, keys=SHIFT)
    use(tab, tab.find_more.button)
    assert tab.state.layer is labels and data[90, 30] > 0 == data[right]
    assert tab.find_more.outcome.value == "Install the extra."


@pytest.fixture
def lessons(monkeypatch):
    given = []

    def taught(lesson, progress):
        given.append(lesson)
        return Model(shipped_network().weights, lesson._metadata)

    monkeypatch.setattr(Lesson, "taught", taught)
    return given


def test_corrections_find_the_rest_and_one_step_goes_back(viewer, segment, lessons):
    viewer.add_image(NUCLEI, scale=(500, 500), units="nm")
    labels = find_nuclei(viewer, object_size=8000, polarity="dark")
    tuned = segment.session.settings
    tab = correcting(segment)
    use(tab, tab.find_more.button)
    assert "Add, correct or lock" in tab.message.value
    session = segment.session
    session.edit(lambda old, _: np.where(TRUTH == 1, 900, old))
    session.edit(lambda old, _: old * (TRUTH != 1))
    press(tab.tools["Add"])
    stroke(viewer, labels, centre(7))
    corrected = labels.data.copy()
    assert object_f1(corrected, TRUTH) < 0.2

    use(tab, tab.find_more.button)
    (labelled,) = lessons[0].examples
    assert object_f1(labelled.labels, TRUTH * (TRUTH == 7)) == 1 and labelled.known[centre(1)]
    assert object_f1(labels.data, TRUTH) > 0.9 and labels.data[centre(1)] == 0
    model = session.settings.model
    assert (model.pixel_size, model.unit) == (0.5, "micrometer")
    labels.undo()
    assert np.array_equal(labels.data, corrected)
    labels.redo()
    use(tab, tab.find_more.back)
    assert session.settings == tuned and not tab.find_more.widget.visible


def test_objects_are_found_within_a_deleted_well(viewer, segment, lessons):
    viewer.add_image(NUCLEI)
    labels = find_nuclei(viewer)
    tab = correcting(segment)
    session = segment.session
    session.edit(lambda old, _: np.ones_like(old))
    session.edit(lambda old, _: 0 * old)
    session.edit(lambda *_: TRUTH * (TRUTH == 7))
    use(tab, tab.find_more.button)
    assert object_f1(labels.data, TRUTH) == 1
    labels.undo()
    assert len(np.unique(labels.data)) == 2 and session.result.marks(session.frame).all()
