import threading

import numpy as np
import pandas as pd
import pytest
import tifffile
from napari.layers._layer_actions import _split_stack

from scenes import MOVIE, NUCLEI, write_calibrated
from window import dock, press, run, wait_until


def batch_for(viewer, folder):
    batch = dock(viewer, "Batch")
    batch.inputs.value = folder
    batch.out.value = folder / "out"
    return batch


@pytest.mark.parametrize(
    ("layer", "typed", "size", "expected"),
    [
        ({}, "", "16", [(0.5, "micrometer"), (1, "pixel")]),
        (
            {"scale": (400, 400), "units": "nm"},
            "",
            "7000",
            [(0.5, "micrometer"), (0.4, "micrometer")],
        ),
        ({}, "2", "32", [(2, "micrometer"), (2, "micrometer")]),
    ],
)
def test_files_keep_their_pixel_size_unless_one_is_typed(
    viewer, nuclei, tmp_path, layer, typed, size, expected
):
    write_calibrated(tmp_path / "own.tif", NUCLEI, "YX", 0.5)
    tifffile.imwrite(tmp_path / "plain.tif", NUCLEI)
    viewer.add_image(NUCLEI, **layer)
    nuclei.source.spacing.value = typed
    nuclei.form.object_size.value = size
    batch = batch_for(viewer, tmp_path)
    run(batch)
    for name, (step, unit) in zip(("own", "plain"), expected, strict=True):
        table = pd.read_csv(tmp_path / "out" / f"{name}_measurements.csv")
        assert (len(table), table.unit[0]) == (20, unit)
        np.testing.assert_allclose(table.area, table.pixels * step**2)
    assert ("using the open image's" in batch.log.value) == bool(layer)


def test_files_with_more_channels_than_the_preview_are_pointed_out(viewer, nuclei, tmp_path):
    viewer.open(write_calibrated(tmp_path / "a.tif", MOVIE, "CYX", 0.5))
    _split_stack(viewer.layers)
    viewer.layers.selection.active = viewer.layers[0]
    batch = batch_for(viewer, tmp_path)
    run(batch)
    assert "all its channels (3), but the settings were tried on 1" in batch.log.value


def test_batch_can_be_cancelled_and_resumed(viewer, tmp_path):
    for number in range(12):
        tifffile.imwrite(tmp_path / f"{number}.tif", np.tile(NUCLEI, (2, 2)))
    batch = batch_for(viewer, tmp_path)
    press(batch.controls.run)
    wait_until(lambda: batch.log.value)
    press(batch.controls.cancel)
    wait_until(lambda: all(thread.name != "napari-pfe worker" for thread in threading.enumerate()))
    done = len(list((tmp_path / "out").glob("*.tif")))
    assert 0 < done < 12
    run(batch)
    assert batch.message.value == f"{12 - done} segmented, {done} already done, 0 failed."
