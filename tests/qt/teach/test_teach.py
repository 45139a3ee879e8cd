"""One test teaches for real. The others look at what `teach` is given."""

import threading

import numpy as np
import pandas as pd
import pytest
import tifffile
from qtpy.QtWidgets import QApplication

import napari_pfe as pfe
from napari_pfe._qt.correct.correct_tab import CorrectTab
from napari_pfe._qt.measure.measure_tab import MeasureTab
from napari_pfe._qt.teach.teach_tab import TeachTab
from napari_pfe._segmentation.teaching import fine_tuning as learning
from napari_pfe.metrics import object_f1
from napari_pfe.viewer import relabel_layer, save_layer

import models
import pictures
from scenes import CYTOPLASM, NUCLEI, TRUTH, add_movie, centre, find_nuclei, reopened, two_classes
from window import (
    click_item,
    click_tab,
    dock,
    pause,
    press,
    rename_item,
    run,
    stroke,
    tick,
    type_key,
    wait_until,
)


@pytest.fixture
def lessons(monkeypatch):
    """The arguments of each call of `teach`, which gives another model each time."""
    calls = []

    def teach(images, labels, preset, **keywords):
        calls.append({"images": images, "labels": labels, **keywords})
        if preset == "classes":
            return models.thresholding(classes=(1, 2), class_names=("class 1", "nuclei"))
        names = keywords["channel_names"][0]
        return models.untaught(
            size=16.0 + len(calls), channel_names=names, used_channels=keywords["use_channels"]
        )

    monkeypatch.setattr("napari_pfe._viewer.training.teach_arguments.teach", teach)
    return calls


def teaching(segment):
    click_tab(segment.panel, "Teach")
    listed(segment.tab(TeachTab))
    return segment.tab(TeachTab)


def teach(tab):
    run(tab)
    wait_until(lambda: not any(each.worker.busy for each in tab.state.widget.tabs))
    pause()


def listed(tab):
    pause()
    wait_until(lambda: not tab._soon.isActive())
    return [tab.examples.item(row).text() for row in range(tab.examples.count())]


def test_teaching_mends_another_image_and_keeps_the_corrections(viewer, segment, monkeypatch):
    monkeypatch.setattr(learning, "_STEPS", 50)
    image, truth = pictures.striped_squares(0)
    other, other_truth = pictures.striped_squares(1)
    viewer.add_image(image)
    run(segment)
    labels = segment.labels.value
    assert object_f1(labels.data, truth) < 0.7
    segment.session.edit(lambda *_: truth)
    tab = teaching(segment)
    press(tab.marking.rectangle)
    stroke(viewer, labels, (2, 2), (20, 20), (30, 60))
    pause()
    teach(tab)
    assert "Too few examples" in segment.message.value and segment.models.model is None
    press(tab.marking.whole)
    teach(tab)
    assert segment.message.value.startswith("Taught in")
    assert np.array_equal(labels.data[truth > 0], truth[truth > 0])
    viewer.add_image(other)
    click_tab(segment.panel, "Segment")
    run(segment)
    assert object_f1(segment.labels.value.data, other_truth) > 0.9


def test_examples_take_corrections_but_no_automatic_change_and_outlive_all(viewer, nuclei, lessons):
    viewer.add_image(NUCLEI, name="a", scale=(500, 500), units="nm")
    labels = find_nuclei(viewer)
    tab = teaching(nuclei)
    assert not tab.controls.run.enabled and "mark it" in tab.controls.run.tooltip
    press(tab.marking.rectangle)
    type_key(viewer, "Escape")
    assert listed(tab) == [] and viewer.layers.selection.active is labels
    press(tab.marking.rectangle)
    stroke(viewer, labels, (0, 0), (30, 30), (63, 95))
    assert listed(tab) == ["a, 64 x 96 px\n6 objects; follows your corrections"]
    assert "That is few" in tab.advice.value
    relabel_layer(viewer, labels, max_size=1)
    assert "6 objects" in listed(tab)[0]
    labels.undo()
    click_tab(nuclei.panel, "Correct")
    labels.fill(centre(1), 0)
    expected = labels.data[:64, :96].copy()
    viewer.window.remove_dock_widget(nuclei)
    viewer.layers.clear()
    segment = dock(viewer, "Segment")
    add_movie(viewer)
    viewer.dims.set_point(0, 2)
    find_nuclei(viewer)
    tab = teaching(segment)
    press(tab.marking.whole)
    assert listed(tab) == [
        "a, 64 x 96 px\n5 objects; closed, kept as it was",
        "movie, frame 2, all\n20 objects; follows your corrections",
    ]
    teach(tab)
    (given,) = lessons
    assert given["spacing"] == [(0.5, 0.5), None] and np.array_equal(given["images"][0][0], NUCLEI)
    assert given["where"][0].sum() == given["where"][0][:64, :96].sum() == 64 * 96
    assert pictures.same_partition(given["labels"][0][:64, :96], expected)
    click_item(tab.examples, 0)
    press(tab.remove)
    teach(tab)
    assert len(lessons[1]["images"]) == 1 and lessons[1]["model"] is None
    for size in (17, None):
        press(tab.model_buttons.back)
        wait_until(lambda: not segment.worker.busy)
        assert getattr(segment.session.settings.model, "object_size", None) == size


def test_a_plane_of_a_volume_is_marked_without_what_was_dropped_at_the_border(
    viewer, nuclei, lessons
):
    volume, truth = pictures.balls((20, 48, 64), [(10, 24, 2), (10, 24, 36)], 14)
    viewer.add_image(pictures.noisy(volume, 0.03), axis_labels=[*"zyx"])
    find_nuclei(viewer, object_size=14, exclude_border=True)
    viewer.dims.set_point(0, 10)
    tab = teaching(nuclei)
    press(tab.marking.visible)
    assert "plane 10\n1 object;" in listed(tab)[0]
    viewer.dims.ndisplay = 3
    assert not tab.marking.visible.enabled and "2D view" in tab.marking.visible.tooltip
    viewer.dims.ndisplay = 2
    teach(tab)
    (known,) = lessons[0]["where"]
    assert np.flatnonzero(known.any(axis=(1, 2))).tolist() == [10]
    assert known[10][truth[10] == 1].mean() < 0.1 and known[10][truth[10] == 2].all()


def test_the_model_goes_into_files_scripts_and_batches(
    viewer, nuclei, lessons, choose_file, tmp_path
):
    image = np.float32([CYTOPLASM, NUCLEI])
    tifffile.imwrite(tmp_path / "x.tif", image)
    viewer.add_image(image)
    tick(nuclei.source.channels.used, "channel 0")
    run(nuclei)
    tab = teaching(nuclei)
    press(tab.marking.whole)
    teach(tab)
    model = nuclei.models.model
    shown = nuclei.labels.value.data
    assert lessons[0]["use_channels"] == (1,) and nuclei.session.settings.model is model
    save_layer(viewer, nuclei.labels.value, tmp_path / "w.pfe")
    batch = dock(viewer, "Batch")
    batch.inputs.value = tmp_path
    batch.out.value = tmp_path / "out"
    run(batch)
    assert np.array_equal(tifffile.imread(tmp_path / "out" / "x_labels.tif"), shown)
    segment = dock(viewer, "Segment")
    choose_file(tmp_path / "mine.pfemodel")
    press(segment.recipes.copy)  # it asks where to save the model
    exec(QApplication.clipboard().text(), script := {"image": image})
    assert np.array_equal(script["labels"], shown)
    choose_file(tmp_path / "r.toml")
    press(segment.recipes.save)
    assert pfe.load_recipe(tmp_path / "r.toml")["model"] == model
    assert segment.models.choice.current_choice == "mine"
    press(segment.models.drop)
    assert segment.recipes.recipe().settings.model is None
    reopened(viewer, tmp_path / "w.pfe")
    viewer.layers.selection.active = viewer.layers[-1]
    assert segment.models.model == model
    loaded = models.untaught(size=15.0, channel_names=("0", "1"), used_channels=(1,))
    loaded.save(tmp_path / "theirs.pfemodel")
    choose_file(tmp_path / "theirs.pfemodel")
    press(teaching(segment).model_buttons.load)
    for _ in range(2):
        teach(tab)
        assert lessons[-1]["model"] == loaded
    choose_file(tmp_path / "r.toml")
    press(tab.model_buttons.load)
    assert "is not a model" in segment.message.value


def test_named_classes_are_taught_from_their_strokes(viewer, nuclei, lessons, tmp_path):
    viewer.add_image(NUCLEI)
    labels = find_nuclei(viewer)
    correct = nuclei.tab(CorrectTab)
    click_tab(nuclei.panel, "Correct")
    press(correct.scribble)
    strokes = np.array([0, 2, 1])[two_classes()]
    viewer.layers.selection.active.data = strokes
    wait_until(lambda: nuclei.session.provenance.by_scribbles)
    rename_item(correct.classes.names, 1, "class 1")
    assert "name of its own" in nuclei.message.value
    rename_item(correct.classes.names, 1, "nuclei")
    tab = teaching(nuclei)
    teach(tab)
    (given,) = lessons
    assert given["class_names"] == {2: "nuclei"} and np.array_equal(given["labels"][0], strokes)
    assert np.array_equal(labels.data, pfe.segment(NUCLEI, model=nuclei.models.model))
    assert nuclei.count.value == "2 classes"
    click_tab(nuclei.panel, "Segment")
    assert not nuclei.granularity.slider.native.isVisible()
    click_tab(nuclei.panel, "Measure")
    rows = nuclei.tab(MeasureTab).view.table.model()
    wait_until(rows.rowCount)
    assert rows.index(1, 1).data() == "nuclei"
    assert float(rows.index(1, 2).data()) == pytest.approx((TRUTH > 0).mean(), abs=0.05)
    click_tab(nuclei.panel, "Correct")
    rename_item(correct.classes.names, 0, "gap")
    tifffile.imwrite(tmp_path / "x.tif", NUCLEI)
    batch = dock(viewer, "Batch")
    batch.inputs.value = tmp_path
    batch.out.value = tmp_path / "out"
    run(batch)
    summary = pd.read_csv(tmp_path / "out" / "summary.csv")
    assert summary.fraction_gap[0] == pytest.approx((labels.data == 1).mean())


def test_teach_leaves_other_labels_alone_and_go_back_restores_what_was_tuned(
    viewer, nuclei, monkeypatch, choose_file, tmp_path
):
    may_end = threading.Event()
    monkeypatch.setattr(
        "napari_pfe._viewer.training.teach_arguments.teach",
        lambda *_, **__: may_end.wait() and models.untaught(),
    )
    viewer.add_image(NUCLEI)
    first = find_nuclei(viewer, object_size=15, level=0.3)
    tuned = nuclei.session.settings
    tab = teaching(nuclei)
    press(tab.marking.whole)
    press(tab.controls.run)
    viewer.add_image(NUCLEI[::-1])
    find_nuclei(viewer)
    may_end.set()
    wait_until(lambda: not (tab.worker.busy or nuclei.worker.busy))
    assert "Press Run" in nuclei.message.value and nuclei.models.model is not None
    assert nuclei.session.settings.model is None
    click_tab(nuclei.panel, "Measure")
    choose_file(tmp_path / "w.pfe")
    press(nuclei.tab(MeasureTab).saves["Save work"])
    assert "it holds 0 of 1" in nuclei.message.value
    viewer.layers.selection.active = first
    teach(teaching(nuclei))
    assert nuclei.session.settings.object_size is None
    press(tab.model_buttons.back)
    wait_until(lambda: not nuclei.worker.busy)
    assert nuclei.session.settings == tuned


def test_cancel_ends_teaching_and_leaves_no_model(viewer, nuclei, monkeypatch):
    ended = threading.Event()

    def endless(*arguments, progress, **keywords):
        try:
            while not ended.wait(0.01):
                progress(0.5, "Teaching")
        finally:
            ended.set()

    monkeypatch.setattr("napari_pfe._viewer.training.teach_arguments.teach", endless)
    viewer.add_image(NUCLEI)
    viewer.add_labels(TRUTH)  # anyone's labels can teach
    tab = teaching(nuclei)
    press(tab.marking.whole)
    press(tab.controls.run)
    wait_until(lambda: tab.controls.bar.value > 0)
    press(tab.controls.cancel)
    wait_until(ended.is_set)
    assert nuclei.models.model is None and tab.controls.run.enabled


def test_without_the_extra_it_says_what_to_install(viewer, monkeypatch):
    monkeypatch.setattr(learning.importlib.util, "find_spec", lambda name: None)
    segment = dock(viewer, "Segment")
    monkeypatch.undo()
    tab = teaching(segment)
    assert not tab.controls.run.enabled and "napari-pfe[teach]" in tab.advice.value
    assert tab.model_buttons.load.enabled
