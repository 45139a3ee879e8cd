"""The edge of a mask is a border, on every way to labels and tables."""

import numpy as np
import pytest

import napari_pfe as pfe
from napari_pfe.viewer import relabel_layer

from annotated import box, feature, write_features
from scenes import NUCLEI, TRUTH, exported, find_nuclei

MASK = np.zeros(TRUTH.shape, bool)
MASK[:, :80] = True  # through the third column of nuclei
SETTINGS = {"preset": "objects", "cue": "classic", "object_size": 16, "mask": MASK}
WAYS = {
    "whole": lambda **more: pfe.segment(NUCLEI, **SETTINGS, **more),
    "frames": lambda **more: pfe.segment_frames(NUCLEI[None], **SETTINGS, **more)[0],
    "tiles": lambda **more: pfe.segment_tiled(NUCLEI, 40, **SETTINGS, **more),
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("grow_distance", [None, 3])
def test_objects_that_the_mask_cuts_are_dropped(way, grow_distance):
    labels = WAYS[way](exclude_border=True, grow_distance=grow_distance)
    assert len(np.unique(labels)) - 1 == 8
    assert not labels[:, 66:].any()


def test_the_viewer_marks_them_and_drops_them_after_the_run(model, tmp_path):
    model.add_image(NUCLEI)
    labels = find_nuclei(model, mask=model.add_labels(MASK), object_size=16)
    table = exported(model, labels, tmp_path)
    assert table.touches_border.tolist() == (table.centroid_x > 64).tolist()
    assert table.touches_border.sum() == 4 and "annotation" not in table
    relabel_layer(model, labels, exclude_border=True)
    assert len(labels.features) == 8


def test_given_labels_are_judged_by_a_given_mask(tmp_path):
    labels = np.zeros((9, 12), int)
    labels[2, 2:7] = 1  # mostly in the left annotation; the two meet, so nothing cuts it
    labels[4, 9] = 2  # at the edge
    labels[4, 7] = 3  # its cell is at the edge
    labels[6, 4:8] = 4
    cells = labels.copy()
    cells[5, 7:10] = 3
    features = feature(box(1, 1, 8, 5), name="left"), feature(box(1, 5, 8, 10), name="right")
    mask = pfe.load_annotations(write_features(tmp_path / "a.geojson", *features), labels.shape)
    table = pfe.measure(labels, cells=cells, mask=mask)
    assert table["annotation"].tolist() == ["left", "right", "right", "right"]
    assert table["touches_border"].tolist() == [False, True, False, False]
    assert table["cell_touches_border"].tolist() == [False, True, True, False]
    assert np.unique(pfe.clean_up(labels, exclude_border=True, mask=mask)).tolist() == [0, 1, 3, 4]
