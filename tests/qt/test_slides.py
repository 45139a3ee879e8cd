"""From annotations to a corrected table, in the panel."""

import numpy as np
import pandas as pd

from napari_pfe._qt.correct.correct_tab import CorrectTab
from napari_pfe._qt.measure.measure_tab import MeasureTab

from annotated import Slide, box, feature, write_features
from scenes import NUCLEI, centre
from window import click_row, click_tab, pause, press, run, stroke, wait_until


def look_at(viewer, point):
    viewer.scene.camera.center = point
    viewer.scene.camera.zoom = 4
    pause(0.3)


def test_annotations_are_segmented_in_tiles_corrected_measured_and_recovered(
    viewer, nuclei, choose_file, tmp_path, monkeypatch
):
    Slide(NUCLEI, 5_000).add_to(viewer)
    near = feature(box(0, 0, 64, 96), name="near")
    far = feature(box(3_840, 4_800, 3_904, 4_864), name="far")
    choose_file(write_features(tmp_path / "a.geojson", near, far))
    nuclei.folds.pixels.set_open(True)
    press(nuclei.slides.annotations)
    nuclei.form.object_size.value = "16"
    run(nuclei)
    labels = viewer.layers["slide tiled labels"]
    wait_until(lambda: len(labels.features) == 10)

    correct = nuclei.panel.tab(CorrectTab)
    measure = nuclei.panel.tab(MeasureTab)
    correct.bring_forward()
    look_at(viewer, (32, 48))
    press(correct.tools["Delete"])
    stroke(viewer, labels, centre(2))
    wait_until(lambda: len(labels.features) == 9)
    press(correct.brush.button)
    brush = viewer.layers.selection.active
    brush.brush_size = 5
    stroke(viewer, brush, *np.subtract([(80, 20), (80, 40)], brush.translate))
    wait_until(lambda: len(labels.features) == 10)
    assert labels.features.annotation.iloc[-1] == ""
    viewer.layers.remove(brush)

    measure.bring_forward()
    pause(0.2)
    click_row(measure.view.table, 8)
    assert viewer.scene.camera.center[-1] > 4_800
    choose_file(tmp_path / "summary.csv")
    press(measure.saves["Export summary"])
    wait_until(lambda: not measure.worker.busy)
    assert pd.read_csv(tmp_path / "summary.csv")["count"].tolist() == [10, 5, 4]

    monkeypatch.setattr("psutil.pid_exists", lambda _: False)  # as after a kill
    click_tab(nuclei.panel, "Segment")
    viewer.layers.remove(labels)
    press(nuclei.slides.recover)
    again = viewer.layers["slide tiled labels"]
    wait_until(lambda: len(again.features) == 10)
    assert nuclei.source.mask.current_choice == "a (kept)"
