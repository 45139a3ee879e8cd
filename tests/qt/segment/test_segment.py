import threading

import dask.array as da
import numpy as np
import pytest
import tifffile
from napari.layers import Labels
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication, QDialog

import napari_pfe as pfe
from napari_pfe._cli.main import main
from napari_pfe._viewer.runs import running

import pictures
from window import dock, pause, press, run, wait_until

PHOTO = pictures.patches()[0]
NUCLEI = pictures.as_bytes(pictures.nuclei()[0])


def labels_of(viewer):
    return [layer for layer in viewer.layers if isinstance(layer, Labels)]


@pytest.fixture
def held(monkeypatch):
    """The next run stays in its solve until it is cancelled; the event tells that it has ended."""
    ended = threading.Event()
    real = running.embed_source

    def endless(source, settings, progress, **options):
        monkeypatch.setattr(running, "embed_source", real)
        try:
            while not ended.wait(0.01):
                progress(0.5, "Flattening")
        finally:
            ended.set()

    monkeypatch.setattr(running, "embed_source", endless)
    yield ended
    ended.set()


def start_held(segment):
    press(segment.controls.run)
    wait_until(lambda: segment.controls.bar.value > 0)


def test_run_gives_the_layers_and_the_slider_and_k_do_not_solve(viewer, regions, monkeypatch):
    viewer.add_image(PHOTO, name="x", rgb=True)
    assert regions.source.reading.value == "2D, 3 channels"
    run(regions)
    (labels,) = labels_of(viewer)
    controls = regions.granularity
    embedding = pfe.embed(PHOTO)
    assert len(viewer.layers) == 7 and regions.count.value == "4 regions"
    monkeypatch.setattr("napari_pfe._cues.solving.solve", None)
    controls._handle.setSliderDown(True)
    for value in (60, 30, 4):
        controls._handle.setValue(value)
        assert np.array_equal(labels.data, pfe.hierarchy(embedding).cut(value / 200))
    controls._handle.setSliderDown(False)
    assert regions.count.value == f"{labels.data.max()} regions"
    labels.undo()
    assert (labels.data.max(), controls.slider.value) == (4, 100)
    controls.k.value = 3
    assert np.array_equal(labels.data, pfe.cluster(embedding, 3))
    press(regions.folds.embedding.header)
    pause()
    press(regions.inspect.contours)
    assert viewer.layers["x contours"].data.max() > 0.5
    press(regions.inspect.energy)
    assert regions.findChild(QDialog).isVisible()
    regions.findChild(QDialog).close()


def test_cancel_stops_the_thread_and_run_works_again(viewer, segment, held):
    viewer.add_image(PHOTO, rgb=True)
    start_held(segment)
    assert not segment.post_processing.min_size.enabled
    press(segment.controls.cancel)
    assert segment.controls.run.enabled and segment.post_processing.min_size.enabled
    wait_until(held.is_set)
    assert len(viewer.layers) == 1
    run(segment)
    assert labels_of(viewer)


def test_a_failure_in_the_worker_is_shown_as_plain_text(viewer, segment, monkeypatch):
    def fail(*arguments, **options):
        raise RuntimeError("<b>ARPACK</b>")

    viewer.add_image(PHOTO, rgb=True)
    with monkeypatch.context() as patched:
        patched.setattr(running, "embed_source", fail)
        run(segment)
    assert segment.message.value == "RuntimeError: <b>ARPACK</b>"
    assert segment.message.native.textFormat() == Qt.TextFormat.PlainText
    run(segment)
    assert labels_of(viewer)


@pytest.mark.parametrize("event", ["deleted", "replaced", "closed"])
def test_no_stale_result_when_the_layer_or_widget_goes_mid_run(viewer, segment, held, event):
    image = viewer.add_image(PHOTO, rgb=True)
    start_held(segment)
    if event == "deleted":
        viewer.layers.remove(image)
        viewer.add_image(PHOTO[:90], rgb=True)
    elif event == "replaced":
        image.data = PHOTO[:90]
    else:
        viewer.window.remove_dock_widget(segment)
        image.data = PHOTO[:90]
        segment = dock(viewer, "Segment")
    wait_until(held.is_set)
    pause()
    assert not labels_of(viewer)
    run(segment)
    assert labels_of(viewer)[0].data.shape == (90, 120)


def test_the_slider_follows_the_active_image_and_outlives_its_labels(viewer, regions):
    first = viewer.add_image(PHOTO, rgb=True)
    run(regions)
    (labels,) = labels_of(viewer)
    controls = regions.granularity
    viewer.add_image(NUCLEI)
    controls.slider.value = 0
    assert labels.data.max() == 4
    viewer.layers.selection.active = first
    controls.slider.value = 200
    assert labels.data.max() == 1
    viewer.layers.remove(labels)
    controls.slider.value = 100
    run(regions)
    assert [layer.data.max() for layer in labels_of(viewer)] == [4]


def test_axes_and_estimates_are_shown_and_can_be_changed(viewer, segment):
    viewer.add_image(255 - np.stack([NUCLEI] * 3), scale=(1, 0.5, 0.5), units=("pixel", "um", "um"))
    assert segment.source.reading.value == "2D, 3 channels (a guess)"
    segment.source.axes.value = "TYX"
    segment.form.preset.value = "objects"
    segment.form.cue.value = "classic"
    assert segment.source.reading.value == "2D, 3 frames"
    run(segment)
    estimate = segment.form.object_size.native.placeholderText().removesuffix(" (estimated)")
    assert (float(estimate), segment.source.unit.value) == (pytest.approx(8, rel=0.2), "µm")
    assert segment.form.polarity.native.currentText() == "dark (estimated)"
    segment.form.object_size.value = "big"
    run(segment)
    assert "Object size must be a number" in segment.message.value
    segment.form.object_size.value = "8"
    segment.source.all_frames.value = True
    run(segment)
    assert labels_of(viewer)[0].data.max(axis=(1, 2)).tolist() == [20, 20, 20]


def test_too_large_an_image_is_offered_tiles(viewer, segment, monkeypatch):
    image = np.tile(NUCLEI, (4, 4))
    viewer.add_image(image)
    segment.form.preset.value = "objects"
    segment.form.cue.value = "classic"
    monkeypatch.setattr("napari_pfe._image.limits.available_memory", lambda: 30_000_000)
    monkeypatch.setattr("napari_pfe._batch.tiling.tile_plan._DEFAULT_SIDE", {2: 256})
    run(segment)
    assert "GB" in segment.message.value and segment.in_tiles.visible
    press(segment.in_tiles)
    wait_until(lambda: not segment.worker.busy)
    assert isinstance(labels_of(viewer)[0].data, da.Array)
    assert labels_of(viewer)[0].data.max().compute() == 16 * 20
    assert "px, bright polarity." in segment.message.value


def test_one_recipe_gives_one_result_everywhere(viewer, segment, choose_file, tmp_path):
    image = np.stack([pictures.cells()[0], pictures.cells()[0] ** 2])
    tifffile.imwrite(tmp_path / "x.tif", image)
    viewer.add_image(image, scale=(1, 0.3, 0.4))
    segment.form.preset.value = "membranes"
    segment.form.object_size.value = "5,5"
    segment.form.controls["seed"].value = 3
    segment.form.controls["fidelity"].value = "0.05"
    segment.form.controls["orthogonality"].value = "7"  # greyed out, and so not used
    segment.granularity.slider.value = 30
    run(segment)
    shown = labels_of(viewer)[0].data
    choose_file(tmp_path / "r.toml")
    press(segment.recipes.save)
    press(segment.recipes.copy)
    exec(QApplication.clipboard().text(), script := {"image": image})
    assert pfe.load_recipe(tmp_path / "r.toml")["fidelity"] == 0.05
    assert (
        main(
            [
                "segment",
                str(tmp_path / "x.tif"),
                "--recipe",
                str(tmp_path / "r.toml"),
                "--out",
                str(tmp_path / "a"),
            ]
        )
        == 0
    )
    batch = dock(viewer, "Batch")
    batch.inputs.value = tmp_path
    batch.out.value = tmp_path / "b"
    run(batch)
    assert batch.message.value == "1 segmented, 0 already done, 0 failed."
    written = [tifffile.imread(tmp_path / name / "x_labels.tif") for name in "ab"]
    for labels in (
        script["labels"],
        pfe.segment(image, **pfe.load_recipe(tmp_path / "r.toml")),
        *written,
    ):
        assert np.array_equal(labels, shown)
    saved = segment.recipes.recipe()
    segment.form.preset.value = "regions"
    segment.form.object_size.value = ""
    press(segment.recipes.load)
    assert segment.recipes.recipe() == saved
