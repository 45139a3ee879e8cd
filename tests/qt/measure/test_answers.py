"""Classes, spots and nested objects in a real window."""

import json
import threading

import numpy as np
import pandas as pd
import pytest
import stained
from qtpy.QtCore import Qt
from stained import CENTRES, FOCI, FOCI_COUNTS, IS_POSITIVE, by_nucleus

import napari_pfe as pfe
from napari_pfe._cli.main import main
from napari_pfe._labels.measuring.measurer import Measurer
from napari_pfe._qt.measure.measure_tab import MeasureTab
from napari_pfe.viewer import save_layer, segment_layer

from window import (
    click_tab,
    drag_in_histogram,
    drag_slider,
    enter,
    press,
    run,
    stroke,
    type_key,
    wait_until,
)

CONTROL = Qt.KeyboardModifier.ControlModifier


def settled(tab):
    workers = (tab.worker, tab.state.widget.background, tab.classes.learner)
    wait_until(lambda: not (any(each.busy for each in workers) or tab.view._soon.isActive()))
    return tab.state.layer.features


def unfold(tab, title):
    press(next(each for each in tab.sections if each.title.startswith(title)).header)


@pytest.fixture
def tab(viewer, nuclei, tmp_path):
    dapi = viewer.open(stained.write(tmp_path / "well.ome.tif"), plugin="napari-pfe")[0]
    viewer.layers.selection.active = dapi
    nuclei.form.object_size.value = "13"
    run(nuclei)
    click_tab(nuclei.panel, "Measure")
    settled(nuclei.tab(MeasureTab))
    return nuclei.tab(MeasureTab)


def test_a_threshold_is_dragged_counted_coloured_undone_and_removed(
    viewer, tab, choose_file, tmp_path
):
    labels = tab.state.layer
    form = tab.classes
    unfold(tab, "Classes")
    tab.view.column.value = "mean_marker"
    press(form.by_threshold)
    assert by_nucleus(settled(tab), "class") == np.where(IS_POSITIVE, "positive", "").tolist()
    item = form.counts.topLevelItem(0)
    live = [item.text(1) for _ in drag_in_histogram(tab.view.histogram, 350, 630)]
    assert live == ["4 of 12 (33%)", "1 of 12 (8%)"]
    assert (settled(tab)["class"] == "positive").sum() == 1
    labels.undo()
    assert (settled(tab)["class"] == "positive").sum() == 4
    item.setText(0, "<b>CD3+")
    settled(tab)
    colours = [labels.get_color(labels.data[tuple(centre)])[0] for centre in CENTRES]
    assert (np.array(colours) > 0.8).tolist() == IS_POSITIVE.tolist()
    choose_file(tmp_path / "histogram.csv")
    press(tab.histogram_button)
    bins = pd.read_csv(tmp_path / "histogram.csv")
    assert bins["count"].sum() == 12 and f"D50 {bins.D50[0]:.4g}" in tab.view.statistics.value
    assert bins.D50[0] == pytest.approx(labels.features.mean_marker.median())
    press(form.flip)
    press(form.remove)
    assert len(settled(tab)) == 4
    labels.undo()
    assert (settled(tab)["class"] == "<b>CD3+").sum() == 8


def test_the_rest_follow_a_few_clicks_and_a_class_by_hand_stays(viewer, tab):
    labels = tab.state.layer
    unfold(tab, "Classes")
    press(tab.classes.by_examples)
    for name, numbers in (("class 1", [1, 3, 6]), ("class 2", [0, 2, 7, 9])):
        tab.classes.counts.choose(name)
        for number in numbers:
            stroke(viewer, labels, CENTRES[number])
    expected = np.where(IS_POSITIVE, "class 1", "class 2").tolist()
    assert by_nucleus(settled(tab), "class") == expected
    stroke(viewer, labels, CENTRES[11])
    assert by_nucleus(settled(tab), "class")[11] == "class 2"
    labels.undo()
    assert by_nucleus(settled(tab), "class") == expected


def test_spots_are_edited_and_a_saved_recipe_gives_the_same_answers(
    viewer, nuclei, tab, choose_file, tmp_path, monkeypatch
):
    threads = set()
    measure = Measurer.table
    monkeypatch.setattr(
        Measurer, "table", lambda *given: threads.add(threading.current_thread()) or measure(*given)
    )
    form = tab.nesting
    unfold(tab, "Spots")
    enter(form.name, "foci")
    form.channel.value = "H2AX"
    press(form.find)
    assert by_nucleus(settled(tab), "foci_count") == FOCI_COUNTS.tolist()
    points = viewer.layers[f"{tab.state.session.name} foci"]
    live = [len(points.data) for _ in drag_slider(form.sensitivity, 0.8, 1)]
    assert live[-1] > len(FOCI)
    viewer.layers.selection.active = points
    type_key(viewer, "Z", CONTROL)
    assert len(points.data) == len(FOCI)
    points.mode = "add"
    stroke(viewer, points, CENTRES[0])
    assert by_nucleus(settled(tab), "foci_count")[0] == 1
    type_key(viewer, "Z", CONTROL)
    enter(tab.columns.background, "auto")
    tab.view.column.value = "foci_count"
    settled(tab)
    press(tab.classes.by_threshold)
    for button, name in (("Export summary", "summary.csv"), ("GeoJSON", "outlines.geojson")):
        choose_file(tmp_path / name)
        press(tab.saves[button])
        table = settled(tab)
    assert threads and threading.main_thread() not in threads
    assert pd.read_csv(tmp_path / "summary.csv").percent_positive.tolist() == [50]
    features = json.loads((tmp_path / "outlines.geojson").read_text())["features"]
    assert sum(each["properties"]["measurements"]["foci_count"] for each in features) == len(FOCI)

    choose_file(tmp_path / "recipe.toml")
    press(nuclei.recipes.save)
    arguments = f"segment {tmp_path}/well.ome.tif --recipe {tmp_path}/recipe.toml --measurements"
    assert main([*arguments.split(), "--out", str(tmp_path / "out")]) == 0
    batch = pd.read_csv(
        tmp_path / "out" / "objects.csv", keep_default_na=False, float_precision="round_trip"
    )
    for column in ("class", "foci_count", "mean_marker"):
        assert by_nucleus(batch, column) == by_nucleus(table, column)

    viewer.layers.remove(tab.state.layer)
    click_tab(nuclei.panel, "Segment")
    press(nuclei.recipes.load)
    run(nuclei)
    assert by_nucleus(settled(tab), "class") == by_nucleus(table, "class")
    assert pfe.load_recipe(tmp_path / "recipe.toml")["preset"] == "objects"


def test_annotations_and_other_layers_nest_and_their_edits_are_followed(viewer, tab):
    labels = tab.state.layer
    halves = [[(0, 0), (71.5, 47.5)], [(0, 48), (71.5, 95.5)]]  # in micrometres
    shapes = viewer.add_shapes(
        halves, features={"name": ["left", "right"]}, opacity=0.2, units="um"
    )
    marks = viewer.add_points(FOCI / 2, name="marks", size=1, units="um")
    viewer.layers.selection.active = labels
    unfold(tab, "Spots")
    tab.nesting.within.value = shapes
    tab.nesting.layer.value = marks
    press(tab.nesting.count)
    marks.add(CENTRES[0] / 2)
    table = settled(tab)
    assert by_nucleus(table, "annotation") == ["left", "left", "right", "right"] * 3
    assert by_nucleus(table, "marks_count") == [1, *FOCI_COUNTS[1:]]
    tab.view.shown.value = "summary"
    settled(tab)
    model = tab.view.table.model()
    assert [model.index(0, at).data() for at in range(4)] == ["count", "12", "6", "6"]


def test_tiled_labels_get_classes_by_threshold_and_by_clicks(viewer, nuclei, tmp_path):
    image = viewer.add_image(stained.IMAGE[0] + stained.IMAGE[1], name="slide")
    labels = segment_layer(viewer, image, "objects", cue="classic", object_size=26, tiled=True)
    viewer.layers.selection.active = labels
    click_tab(nuclei.panel, "Measure")
    tab = nuclei.tab(MeasureTab)
    settled(tab)
    tab.view.column.value = "mean_0"
    press(tab.classes.by_threshold)
    assert by_nucleus(settled(tab), "class") == np.where(IS_POSITIVE, "positive", "").tolist()
    press(tab.classes.forget)
    press(tab.classes.by_examples)
    for name, numbers in (("class 1", [1, 3]), ("class 2", [0, 2])):
        tab.classes.counts.choose(name)
        for number in numbers:
            stroke(viewer, labels, CENTRES[number])
    assert by_nucleus(settled(tab), "class") == np.where(IS_POSITIVE, "class 1", "class 2").tolist()
    assert nuclei.recipes.recipe().measuring.classifier is not None
    save_layer(viewer, labels, tmp_path / "slide.pfe")
    assert len(pfe.load_work(tmp_path / "slide.pfe")._result.given_classes[()]) == 4
