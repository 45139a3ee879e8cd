"""Other readings in the panel, and the Runs that offer them."""

import threading
from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest

import napari_pfe as pfe
from napari_pfe._qt.segment import other_readings
from napari_pfe._segmentation.choices import Choices
from napari_pfe._segmentation.readings import Reading
from napari_pfe.metrics import object_f1

import models
import pictures
from scenes import MOVIE, NUCLEI, TRUTH, add_movie
from window import LEFT, enter, is_in_sight, pause, press, run, tick, wait_until

CENTRES = pictures.jittered_grid((120, 160), 40, 3)
CYTOPLASM, CELLS = pictures.balls((120, 160), CENTRES, 34)
DNA, DNA_TRUTH = pictures.balls((120, 160), CENTRES, 14)
TWO_CHANNELS = pictures.noisy(np.stack([CYTOPLASM, DNA]), 0.03)


def search(segment):
    press(segment.readings.button)
    wait_until(lambda: not segment.readings.worker.busy)
    return segment.readings.thumbnails.shown


def click(segment, thumbnail):
    QTest.mouseClick(thumbnail, LEFT)
    wait_until(lambda: not (segment.worker.busy or segment.background.busy))


class Offered:
    """Takes the place of the search. It offers the `changes`, and may then wait to be cancelled."""

    def __init__(self):
        self.changes = [{"object_size": 16, "cue": "classic"}]
        self.waits = False
        self.ended = threading.Event()

    def __call__(self, source, given, n, progress, unit):
        self.source = source
        self.given = given
        try:
            for change in self.changes:
                yield Reading(
                    settings=replace(given, **change).keywords(),
                    preview=np.zeros((192, 192, 3), np.uint8),
                    count=1234,
                    description="size 16 px, bright, in DAPI, grown into cells in actin",
                )
            while self.waits and not self.ended.wait(0.01):
                progress(0.5, "Trying")
        finally:
            self.ended.set()


@pytest.fixture
def offered(monkeypatch):
    stand_in = Offered()
    monkeypatch.setattr(other_readings, "each_reading", stand_in)
    yield stand_in
    stand_in.ended.set()


def test_a_click_runs_a_reading_and_the_others_stay_on_offer(viewer, segment):
    viewer.add_image(TWO_CHANNELS, channel_axis=0, name=["<b>actin", "DAPI"])
    shown = search(segment)
    expected = pfe.readings(TWO_CHANNELS, channel_axis=0, channel_names=["<b>actin", "DAPI"])
    described = [each.description.value for each in shown]
    assert [each.replace(" px", "") for each in described] == [r.description for r in expected]
    assert [each.count.value for each in shown] == [f"{each.count} found" for each in expected]
    grown = next(each for each in shown if "cells in <b>actin" in each.description.value)
    assert grown.description.native.textFormat() == Qt.TextFormat.PlainText
    click(segment, grown)
    labels = segment.labels.value
    assert object_f1(labels.data, DNA_TRUTH) > 0.9
    assert object_f1(viewer.layers["DAPI cells"].data, CELLS) > 0.9
    assert segment.source.channels.used.button.text == "DAPI"
    assert segment.folds.clean_up.summary.value == "Cells: fill a stain in <b>actin"
    assert [each.isChecked() for each in shown] == [each is grown for each in shown]
    shown = search(segment)
    assert [each.description.value for each in shown] == described
    click(segment, shown[0])
    assert np.array_equal(labels.data, pfe.segment(TWO_CHANNELS, **expected[0].settings))
    assert "DAPI cells" not in viewer.layers and segment.post_processing.growth.value is None


def test_a_reading_clears_what_another_set_and_keeps_corrections(viewer, segment, offered):
    viewer.add_image(NUCLEI, scale=(0.5, 0.5), units="um")
    offered.changes = [{"object_size": 9, "polarity": "bright", "cue": "classic"}, {}]
    segment.form.object_size.value = "not yet a number"
    enter(segment.post_processing.min_size, "2")
    first, second = search(segment)
    assert (offered.given.spacing, offered.given.min_size) == ((0.5, 0.5), 2)
    click(segment, first)
    form = segment.form
    fields = (form.object_size, form.polarity, form.cue, segment.post_processing.min_size)
    assert [each.value for each in fields] == ["9", "bright", "classic", "2"]
    labels = segment.labels.value
    assert object_f1(labels.data, TRUTH) == 1
    labels.paint((0, 0), 500)
    click(segment, second)
    assert [each.value for each in fields] == ["", "auto", None, "2"]
    assert segment.labels.value is labels and labels.data[0, 0] == 500


def test_six_fit_the_window_and_come_before_the_search_ends(viewer, segment, offered):
    viewer.add_image(TWO_CHANNELS, axis_labels=("c", "y", "x"))
    offered.changes *= 6
    offered.waits = True
    thumbnails = segment.readings.thumbnails
    press(segment.readings.button)
    wait_until(lambda: len(thumbnails.shown) == 6)
    pause()
    assert viewer.window._qt_window.height() <= 768
    assert all(is_in_sight(each.count) for each in thumbnails.shown)
    assert segment.scroll_area.horizontalScrollBar().maximum() == 0
    click(segment, thumbnails.shown[0])
    assert segment.labels.value.data.any() and segment.readings.worker.busy
    press(segment.controls.cancel)
    wait_until(offered.ended.is_set)
    assert (len(thumbnails.shown), thumbnails.remark.value) == (6, "Stopped looking.")
    assert segment.readings.button.enabled


def test_thumbnails_and_their_search_go_when_they_are_stale(viewer, segment, offered):
    offered.waits = True
    thumbnails = segment.readings.thumbnails
    for change in (
        lambda: setattr(segment.form.preset, "value", "membranes"),
        lambda: setattr(viewer.layers[1], "data", DNA[::-1]),
        lambda: setattr(viewer.layers[1], "scale", (2, 2)),
        lambda: viewer.layers.remove("actin"),
        lambda: viewer.add_image(NUCLEI),
        viewer.layers.clear,
        lambda: press(thumbnails.close),
        lambda: viewer.window.remove_dock_widget(segment),
    ):
        viewer.layers.clear()
        viewer.add_image(TWO_CHANNELS, channel_axis=0, name=["actin", "DAPI"])
        offered.ended.clear()
        press(segment.readings.button)
        wait_until(lambda: thumbnails.shown)
        change()
        assert not thumbnails.shown and not thumbnails.widget.visible
        wait_until(offered.ended.is_set)


def test_they_are_of_the_current_frame_and_the_mask(viewer, segment, offered):
    add_movie(viewer)
    viewer.dims.set_point(0, 2)
    segment.source.all_frames.value = True
    segment.source.mask.value = viewer.add_labels(TRUTH)
    (only,) = search(segment)
    assert np.array_equal(np.squeeze(offered.source.image), MOVIE[2])
    assert np.array_equal(np.squeeze(offered.source.mask) != 0, TRUTH != 0)
    click(segment, only)
    assert segment.labels.value.data.any(axis=(1, 2)).all()
    assert segment.message.value.startswith("Done")


def test_of_many_channels_the_ticked_ones_are_tried(viewer, segment, offered):
    viewer.add_image(np.stack([NUCLEI] * 5), axis_labels=("c", "y", "x"))
    tick(segment.source.channels.used, "channel 0", "channel 2", "channel 4")
    offered.changes[0]["use_channels"] = (3,)
    click(segment, search(segment)[0])
    assert segment.source.channels.used.button.text == "channel 3"
    search(segment)
    assert offered.given.use_channels == (1, 3)


def test_a_huge_image_is_tried_on_a_busy_part(viewer, segment, offered, monkeypatch):
    image = np.zeros((1024, 1280))
    image[-128:, :160] = NUCLEI
    viewer.add_image(da.from_array(image, 256))
    monkeypatch.setattr("napari_pfe._image.limits.available_memory", lambda: 30_000_000)
    search(segment)
    part = np.squeeze(offered.source.image)
    assert part.size < image.size / 4 and part.max() > 0.5
    assert (
        f"on {part.shape[0]} x {part.shape[1]} pixels" in segment.readings.thumbnails.remark.value
    )


def test_an_empty_image_says_so(viewer, segment):
    assert "no image" in segment.readings.button.tooltip
    viewer.add_image(np.zeros((2, 64, 64)), axis_labels=("t", "y", "x"))
    for all_frames in (False, True):
        segment.source.all_frames.value = all_frames
        run(segment)
        assert segment.message.value.startswith("Found nothing")
        assert segment.message.value.endswith("Try Other readings.")
    assert not search(segment)
    assert segment.readings.thumbnails.remark.value.startswith("No reading finds anything.")


def test_an_unsure_run_says_so(viewer, nuclei, monkeypatch):
    viewer.add_image(NUCLEI)
    real = Choices.of
    for quality, start in ((0.1, "Unsure of these labels."), (0.9, "Done")):

        def judged(asked, cue, statistics, quality=quality):
            return real(asked, cue, replace(statistics, quality=quality))

        monkeypatch.setattr(Choices, "of", judged)
        run(nuclei)
        assert nuclei.message.value.startswith(start)
        assert ("Try Other readings." in nuclei.message.value) == (start != "Done")


def test_a_model_stays_in_use_and_its_sizes_are_put_in_the_forms_unit(viewer, segment, offered):
    viewer.add_image(NUCLEI, scale=(500, 500), units="nm")
    model = models.untaught()
    segment.models.use(model)
    offered.changes = [{"object_size": 8}]  # a model takes micrometres
    click(segment, search(segment)[0])
    assert (offered.given.model, offered.given.spacing) == (model, (0.5, 0.5))
    assert (segment.form.object_size.value, segment.session.settings.model) == ("8000", model)
