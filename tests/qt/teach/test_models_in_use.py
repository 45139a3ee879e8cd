"""A model's channels and lengths in the panel."""

import numpy as np
import pytest
import tifffile

import napari_pfe as pfe
from napari_pfe._cli.main import main
from napari_pfe._qt.teach.teach_tab import TeachTab
from napari_pfe._segmentation.teaching.lesson import Lesson

import models
from scenes import CYTOPLASM, NUCLEI, find_nuclei, write_calibrated
from window import click_tab, pause, press, run


def open_channels(viewer, path, **channels):
    said = {"axes": "CYX", "Channel": {"Name": list(channels)}}
    tifffile.imwrite(path, np.float32(list(channels.values())), ome=True, metadata=said)
    return viewer.open(path, plugin="napari-pfe")


def test_examples_and_runs_take_their_channels_by_name(viewer, segment, tmp_path, monkeypatch):
    given = []
    model = models.untaught(channel_names=("DAPI", "GFP"))
    monkeypatch.setattr(Lesson, "taught", lambda lesson, _: given.extend(lesson.examples) or model)
    click_tab(segment.panel, "Teach")
    tab = segment.tab(TeachTab)
    files = {"a": {"DAPI": NUCLEI, "GFP": CYTOPLASM}, "b": {"gfp": CYTOPLASM, "dapi": NUCLEI}}
    for name, channels in files.items():
        first, second = open_channels(viewer, tmp_path / f"{name}.ome.tif", **channels)
        find_nuclei(viewer, first, channels=[second])
        pause()
        press(tab.marking.whole)
    run(tab)
    assert np.array_equal(*(labelled.sample.channels for labelled in given))
    viewer.layers.clear()
    open_channels(viewer, tmp_path / "c.ome.tif", Cy5=0 * NUCLEI, Gfp=CYTOPLASM, Dapi=NUCLEI)
    pause()
    (ticked,) = segment.source.channels.used.value
    assert np.array_equal(ticked.layer.data, np.float32(NUCLEI))
    open_channels(viewer, tmp_path / "d.ome.tif", GFP=CYTOPLASM, Hoechst=NUCLEI)
    click_tab(segment.panel, "Segment")
    run(segment)
    assert "Taking Hoechst for DAPI" in segment.message.value


@pytest.mark.parametrize("pixel_size", [None, 0.1])
def test_a_recipe_with_a_model_keeps_sizes_that_were_typed_in_pixels(
    pixel_size, viewer, segment, choose_file, tmp_path
):
    path = write_calibrated(tmp_path / "a.tif", NUCLEI, "YX", 0.25)
    viewer.add_image(NUCLEI)
    segment.models.use(models.untaught(pixel_size=pixel_size))
    segment.post_processing.min_size.value = "10"
    choose_file(tmp_path / "r.toml")
    press(segment.recipes.save)
    assert pfe.segment(NUCLEI, **pfe.load_recipe(tmp_path / "r.toml")).max() == 20
    main(["segment", str(path), "--recipe", str(tmp_path / "r.toml"), "--out", str(tmp_path / "o")])
    assert tifffile.imread(tmp_path / "o" / "a_labels.tif").max() == 20
