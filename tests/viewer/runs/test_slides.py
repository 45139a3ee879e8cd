"""Runs within annotations on a slide, and within an earlier result."""

import numpy as np
import pytest

import napari_pfe as pfe
from napari_pfe._io.label_store import LabelStore
from napari_pfe._viewer.layers import can_mask
from napari_pfe.viewer import relabel_layer, save_layer

from annotated import Slide, box, feature, write_features
from scenes import CROP, NUCLEI, TRUTH, exported, find_nuclei, reopened

SIDE = 50_000
NEAR = feature(box(12_800, 16_000, 12_864, 16_096), name="near")  # 2 x 3 nuclei
FAR = feature(box(40_960, 3_040, 41_024, 3_104), name="far")  # 2 x 2, around a seam


def test_a_small_annotation_reads_and_covers_only_its_box(model, tmp_path):
    slide = Slide(NUCLEI, SIDE)
    image = slide.add_to(model)
    shapes = model.add_shapes([[(1280, 1600), (1407, 1759)]], shape_type="rectangle")
    labels = find_nuclei(model, image, mask=shapes)
    assert np.array_equal(labels.data, pfe.segment(NUCLEI, "objects", cue="classic"))
    assert tuple(labels.translate) == (1280, 1600)
    assert slide.pixels_read < 5e6
    relabel_layer(model, labels, level=0.1)  # it has its embedding
    save_layer(model, labels, tmp_path / "a.zip")
    outlined = pfe.load_annotations(tmp_path / "a.zip", slide.shape)
    assert np.array_equal(np.asarray(outlined[1280:1408, 1600:1760]) > 0, labels.data > 0)


def test_annotations_from_a_file_keep_their_names_holes_and_place(model, tmp_path):
    image = Slide(NUCLEI, SIDE).add_to(model)
    image.scale = (0.5, 0.5)
    image.translate = (100, -7)
    ring = feature(box(12_896, 16_000, 12_992, 16_096), box(12_928, 16_032, 12_960, 16_064))
    labels = find_nuclei(model, image, mask=write_features(tmp_path / "a.geojson", NEAR, ring))
    table = exported(model, labels, tmp_path)
    assert table.annotation.value_counts().to_dict() == {"near": 6, "annotation 2": 8}
    assert table.centroid_x.between(8000, 8048).all() and not table.touches_border.any()
    save_layer(model, labels, tmp_path / "w.pfe")
    model.layers.remove(labels)
    assert exported(model, reopened(model, tmp_path / "w.pfe"), tmp_path).equals(table)


@pytest.mark.parametrize("grow", [{}, {"grow_channel": 0}], ids=["nuclei", "cells"])
def test_tiles_that_no_annotation_reaches_are_neither_read_nor_written(tmp_path, grow):
    slide = Slide(NUCLEI, SIDE)
    mask = pfe.load_annotations(write_features(tmp_path / "a.geojson", NEAR, FAR), slide.shape)
    out = tmp_path / "a.ome.zarr"
    labels = pfe.segment_tiled(
        slide.lazy(), preset="objects", cue="classic", mask=mask, out=out, **grow
    )
    assert len(np.unique(np.asarray(labels[40_960:41_024, 3_040:3_104]))) - 1 == 4
    assert len(LabelStore(out).filled()) == 3
    assert slide.pixels_read < 0.02 * SIDE**2


@pytest.mark.parametrize("visible_only", [False, True])
def test_a_result_is_a_mask_for_another_and_stays(model, visible_only):
    foci = np.roll(NUCLEI, 4, axis=0)
    image = model.add_image(np.stack([NUCLEI, foci]), axis_labels=("c", "y", "x"))
    image.corner_pixels = np.column_stack([[0, 0], CROP])
    nuclei = find_nuclei(model, use_channels=[0], visible_only=visible_only)
    before = nuclei.data.copy()
    assert can_mask(nuclei)
    inner = find_nuclei(model, image, use_channels=[1], mask=nuclei)
    assert inner is not nuclei and nuclei in model.layers
    assert np.array_equal(nuclei.data, before)
    assert inner.data.any() and not inner.data[before == 0].any()
    assert inner.data.shape == ((64, 96) if visible_only else TRUTH.shape)
