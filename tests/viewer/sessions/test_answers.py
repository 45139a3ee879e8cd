"""Channels, clean-up, cells, outlines and tracks, against what a script gives."""

import json

import numpy as np
import pandas as pd
import pytest
import roifile
import tifffile
from napari.components import ViewerModel
from napari.layers._layer_actions import _split_stack

import napari_pfe as pfe
from napari_pfe import editing
from napari_pfe._viewer.images.layer_channels import LayerChannel
from napari_pfe._viewer.sessions.attaching import session_of
from napari_pfe._viewer.sessions.image_matching import measure_channels
from napari_pfe.viewer import (
    edit_layer,
    link_layer,
    lock,
    relabel_layer,
    save_layer,
    segment_layer,
)

import models
from scenes import CROP, CYTOPLASM, NUCLEI, TRUTH, centre, exported, find_nuclei, reopened

CUT = NUCLEI[:, 16:]  # four nuclei touch its border
DRIFTING = np.stack([np.roll(CUT, step, axis=0) for step in range(3)])


def add_drifting(viewer, **keywords):
    image = viewer.add_image(DRIFTING, name="m", axis_labels=("t", "y", "x"), **keywords)
    viewer.dims.set_point(0, 0)
    return image


def test_cells_and_their_rings_are_those_of_a_script_and_follow_corrections(model, tmp_path):
    dna = model.add_image(NUCLEI, name="DNA")
    model.add_image(CYTOPLASM, name="GFP")
    labels = find_nuclei(model, dna, measure=["GFP"], grow_channel="GFP")
    assert np.array_equal(labels.data, pfe.segment(NUCLEI, "objects", cue="classic"))
    edit_layer(model, labels, lambda array, _: editing.merge(array, [centre(7), centre(8)]))
    cells = pfe.grow(labels.data, image=CYTOPLASM)
    assert np.array_equal(model.layers["DNA cells"].data, cells)
    expected = pfe.measure(labels.data, CYTOPLASM, cells=cells, channel_names=["GFP"])
    for table in (labels.features, exported(model, labels, tmp_path)):
        np.testing.assert_allclose(table.ratio_GFP, expected["ratio_GFP"])
    save_layer(model, model.layers["DNA cells"], tmp_path / "cells.tif")
    assert np.array_equal(tifffile.imread(tmp_path / "cells.tif"), cells)


def test_the_parts_of_a_colour_image_keep_their_numbers_until_they_are_renamed(model):
    model.add_image(np.dstack([NUCLEI, CYTOPLASM, 2 * CYTOPLASM]), name="x", rgb=True)
    _split_stack(model.layers)
    red, green, blue = model.layers
    green.name = "GFP"
    table = find_nuclei(model, red, measure=[blue, green]).features
    assert [name for name in table if name.startswith("mean_")] == ["mean_0", "mean_2", "mean_GFP"]
    np.testing.assert_allclose(table.mean_2, 2 * table.mean_GFP)


def test_reopened_cells_wait_for_their_own_channel(model, tmp_path):
    dna = model.add_image(NUCLEI, name="DNA")
    model.add_image(1 - CYTOPLASM, name="other")
    gfp = model.add_image(CYTOPLASM, name="GFP")
    labels = find_nuclei(model, dna, measure=["GFP", "other"], grow_channel="GFP")
    measure_channels(session_of(model, labels), [LayerChannel(gfp, 0)])
    save_layer(model, labels, tmp_path / "w.pfe")
    viewer = ViewerModel()
    viewer.add_image(NUCLEI, name="DNA")
    viewer.add_image(1 - CYTOPLASM, name="other")
    again = reopened(viewer, tmp_path / "w.pfe")
    assert "ring_area" not in exported(viewer, again, tmp_path)
    viewer.add_image(CYTOPLASM, name="GFP")
    table = exported(viewer, again, tmp_path)
    assert table.equals(exported(model, labels, tmp_path))
    assert [name for name in table if name.startswith("mean_")] == ["mean_GFP"]


@pytest.mark.parametrize("all_frames", [False, True])
def test_clean_up_is_one_undo_step_spares_corrections_and_can_be_loosened_later(
    model, tmp_path, all_frames
):
    add_drifting(model)
    labels = find_nuclei(model, all_frames=all_frames, object_size=16)
    everything = labels.data.copy()
    lock(model, labels, (np.argmax(everything[0, :, 0] > 0), 0))
    relabel_layer(model, labels, exclude_border=True)
    counts = exported(model, labels, tmp_path).groupby("frame").size().tolist()
    assert counts == [17, 16, 16][: len(everything)]
    save_layer(model, labels, tmp_path / "w.pfe")
    labels.undo()
    assert np.array_equal(labels.data, everything)
    assert not session_of(model, labels).settings.exclude_border
    again = reopened(model, tmp_path / "w.pfe")
    relabel_layer(model, again, exclude_border=False)
    assert np.array_equal(again.data > 0, everything > 0)


def test_sizes_are_in_the_unit_of_the_table(model):
    image = model.add_image(NUCLEI)
    labels = find_nuclei(model, min_size=10)
    image.scale = (0.1, 0.1)
    relabel_layer(model, labels, 0.4)
    diameters = labels.features.diameter
    assert len(diameters) == 20
    limit = diameters.mean()
    relabel_layer(model, labels, min_size=limit)
    assert len(labels.features) == (diameters > limit).sum()


def test_a_series_gets_the_cells_of_a_script_in_every_frame(model):
    add_drifting(model)
    given = {"object_size": 16, "exclude_border": True, "grow_distance": 12}
    find_nuclei(model, all_frames=True, **given)
    expected = pfe.segment_frames(DRIFTING, "objects", cue="classic", **given)
    assert np.array_equal(model.layers["m cells"].data, expected)


def test_outlines_of_a_crop_lie_where_its_objects_do_in_the_whole_movie(model, tmp_path):
    image = model.add_image(np.stack([NUCLEI] * 3), axis_labels=("t", "y", "x"))
    model.dims.set_point(0, 2)
    image.corner_pixels = np.column_stack([[0, 0], CROP])
    labels = find_nuclei(model, visible_only=True, object_size=16)
    save_layer(model, labels, tmp_path / "rois.zip")
    save_layer(model, labels, tmp_path / "outlines.geojson")
    rois = roifile.roiread(tmp_path / "rois.zip")
    middles = [((roi.top + roi.bottom - 1) / 2, (roi.left + roi.right - 1) / 2) for roi in rois]
    assert labels.data.size < NUCLEI.size and {roi.position for roi in rois} == {3}
    np.testing.assert_allclose(middles, labels.features[["centroid_y", "centroid_x"]], atol=1)
    features = json.loads((tmp_path / "outlines.geojson").read_text())["features"]
    assert [each["geometry"]["plane"]["t"] for each in features] == [2] * len(rois)


def test_tracks_lie_on_their_objects_and_follow_an_edit_and_its_undo(model, tmp_path):
    add_drifting(model, scale=(1, 0.5, 0.5))
    labels = find_nuclei(model, all_frames=True)
    linked = link_layer(model, labels)
    assert np.array_equal(linked.data, pfe.link(labels.data).labels)
    tracks = model.layers["m tracks"]
    assert np.array_equal(
        linked.data[tuple(np.rint(tracks.data[:, 1:]).astype(int).T)], tracks.data[:, 0]
    )
    assert np.array_equal(tracks.scale, labels.scale)
    table = exported(model, labels, tmp_path)
    assert table.groupby("track").size().tolist() == [3] * 20
    labels.fill((2, *np.argwhere(labels.data[2])[0]), 0)  # in a frame that is not shown
    assert np.array_equal(linked.data, pfe.link(labels.data).labels) and len(tracks.data) == 59
    labels.undo()
    assert np.array_equal(linked.data > 0, labels.data > 0) and len(tracks.data) == 60
    save_layer(model, tracks, tmp_path / "tracks.csv")
    assert len(pd.read_csv(tmp_path / "tracks.csv")) == 20
    save_layer(model, labels, tmp_path / "w.pfe")
    assert exported(model, reopened(model, tmp_path / "w.pfe"), tmp_path).equals(table)


def test_a_division_is_in_the_graph_of_the_tracks(model):
    series = np.zeros((2, 40, 40), np.int32)
    series[0, 14:26, 14:26] = 1
    series[1, 16:24, 9:18] = 1
    series[1, 16:24, 22:31] = 2
    link_layer(model, model.add_labels(series, name="x", axis_labels=("t", "y", "x")))
    assert model.layers["x tracks"].graph == {2: [1], 3: [1]}


def test_exported_tracks_have_the_layers_units(model, tmp_path):
    series = np.zeros((3, 12, 30), np.int32)
    for frame in range(3):
        series[frame, 2:10, 2 * frame : 2 * frame + 8] = 1
    labels = model.add_labels(
        series, axis_labels=("t", "y", "x"), scale=(2, 0.5, 0.5), units=("min", "um", "um")
    )
    save_layer(model, link_layer(model, labels), tmp_path / "tracks.csv")
    (track,) = pd.read_csv(tmp_path / "tracks.csv").itertuples()
    assert (track.duration, track.time_unit) == (240, "second")
    assert (track.path_length, track.unit) == (2, "micrometer")


@pytest.mark.parametrize(
    ("layer", "spacing"), [({}, None), ({"scale": (250, 250), "units": "nm"}, (0.25, 0.25))]
)
def test_a_model_brings_its_preset_and_meets_the_pixel_size_as_in_a_script(
    model, tmp_path, layer, spacing
):
    classes = models.thresholding(pixel_size=0.5)
    model.add_image(NUCLEI, **layer)
    labels = segment_layer(model, model=classes)
    embedding = pfe.embed(NUCLEI, model=classes, spacing=spacing)
    assert session_of(model, labels).result.embedding.object_size == embedding.object_size
    assert np.array_equal(labels.data, pfe.segment(NUCLEI, model=classes, spacing=spacing))
    save_layer(model, labels, tmp_path / "w.pfe")
    assert pfe.load_work(tmp_path / "w.pfe").model == classes
    table = exported(model, reopened(model, tmp_path / "w.pfe"), tmp_path).set_index("name")
    assert table.fraction["bright"] == pytest.approx((TRUTH > 0).mean(), abs=0.05)


def test_corrected_objects_never_become_a_models_classes(model):
    image = add_drifting(model)
    for all_frames in (False, True):
        objects = find_nuclei(model, image, all_frames=all_frames)
        objects.paint((0, 60, 60), 500)
        before = objects.data.copy()
        classes = segment_layer(model, image, model=models.thresholding(), all_frames=all_frames)
        assert np.unique(classes.data).tolist() == [2, 7]
        assert find_nuclei(model, image, all_frames=all_frames) is objects
        assert np.array_equal(objects.data, before)
