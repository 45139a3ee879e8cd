"""A typed voxel size gives the 3D view its proportions, and the layers' own sizes stay."""

import numpy as np
import pytest
import tifffile

from napari_pfe.viewer import save_layer

from scenes import exported, reopened
from window import enter, pause, run

Z, Y, X = np.ogrid[:12, :40, :40]
BALL = np.hypot(np.hypot(2.5 * (Z - 6), Y - 20), X - 20) < 9
VOLUME = np.random.default_rng(0).normal(30 + 150 * BALL, 3).astype(np.uint8)


def proportions(layers):
    return [tuple(np.round(layer.scale / layer.scale[-1], 6)) for layer in layers]


def test_the_view_takes_a_typed_voxel_size_and_gives_it_back(viewer, nuclei, tmp_path):
    unrelated = viewer.add_image(VOLUME[:, :30])
    foreign = viewer.add_labels(BALL.astype(np.int32))
    channel = viewer.add_image(VOLUME // 2)
    image = viewer.add_image(VOLUME)
    enter(nuclei.source.spacing, "1.25,0.5,0.5")
    assert proportions([image, channel, foreign, unrelated]) == [(2.5, 1, 1)] * 3 + [(1, 1, 1)]
    run(nuclei)
    labels = viewer.layers.selection.active
    count = np.count_nonzero(labels.data)
    for typed, depth, voxel, unit in [
        ("1.25,0.5,0.5", 2.5, 1.25 / 4, "micrometer"),
        ("2 0,5 0,5", 4, 0.5, "micrometer"),
        ("", 1, 1, "pixel"),
    ]:
        enter(nuclei.source.spacing, typed)
        assert nuclei.source.spacing.value == typed
        assert proportions([image, channel, foreign, labels]) == [(depth, 1, 1)] * 4
        table = exported(viewer, labels, tmp_path)
        assert (table.volume.sum(), table.unit[0]) == (pytest.approx(count * voxel), unit)


def test_a_files_own_size_outlasts_the_stretch(viewer, nuclei, tmp_path):
    said = {"axes": "ZYX", "unit": "um", "spacing": 1}
    tifffile.imwrite(tmp_path / "a.tif", VOLUME, imagej=True, resolution=(2, 2), metadata=said)
    other = viewer.add_image(VOLUME[0])
    (image,) = viewer.open(tmp_path / "a.tif")
    enter(nuclei.source.spacing, "3 1 1")
    assert (proportions([image]), nuclei.source.spacing.value) == ([(3, 1, 1)], "3 1 1")
    for layer in (other, image):
        viewer.layers.selection.active = layer
        pause()
    size = nuclei.source.pixel_size
    assert (size.steps, size.unit) == ((1, 0.5, 0.5), "micrometer")


def test_saved_work_keeps_the_typed_size(viewer, nuclei, tmp_path):
    viewer.add_image(VOLUME)
    run(nuclei)
    labels = viewer.layers.selection.active
    enter(nuclei.source.spacing, "1.25 0.5 0.5")
    before = exported(viewer, labels, tmp_path)
    save_layer(viewer, labels, tmp_path / "a.pfe")
    viewer.layers.clear()
    viewer.add_image(VOLUME)
    after = exported(viewer, reopened(viewer, tmp_path / "a.pfe"), tmp_path)
    assert (after.volume.tolist(), after.unit[0]) == (before.volume.tolist(), "micrometer")


def test_an_ambiguous_comma_is_explained(viewer, nuclei):
    viewer.add_image(VOLUME[6])
    enter(nuclei.source.spacing, "2,5")
    run(nuclei)
    assert "could be a decimal point" in nuclei.message.value
