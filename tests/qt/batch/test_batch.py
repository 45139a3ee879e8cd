import threading

import numpy as np
import pandas as pd
import pytest
import tifffile
from napari.layers._layer_actions import _split_stack

from napari_pfe import load_recipe
from napari_pfe.viewer import save_layer

from scenes import CYTOPLASM, MOVIE, NUCLEI, exported, reopened, write_calibrated
from window import dock, enter, pause, press, run, tick, wait_until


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
    write_calibrated(tmp_path / "a.tif", MOVIE, "CYX", 0.5)
    viewer.add_image(NUCLEI)
    batch = batch_for(viewer, tmp_path)
    run(batch)
    assert "all its channels (3), but the settings were tried on 1" in batch.log.value


@pytest.mark.parametrize("layers", ["one", "split", "from our reader"])
def test_batch_repeats_the_preview_with_its_channels_clean_up_and_cells(
    viewer, nuclei, tmp_path, layers
):
    path = tmp_path / "a.ome.tif"
    metadata = {"axes": "CYX", "Channel": {"Name": ["GFP", "other", "DAPI"]}}
    image = np.float32([CYTOPLASM, MOVIE[1][::-1], NUCLEI])
    tifffile.imwrite(path, image, photometric="minisblack", metadata=metadata)
    viewer.open(path, plugin="napari-pfe" if layers == "from our reader" else "napari")
    if layers == "split":
        _split_stack(viewer.layers)
    if layers == "one":
        tick(nuclei.source.channels.used, "GFP", "other")
    else:
        (dapi,) = (layer for layer in viewer.layers if layer.name.endswith(("DAPI", "layer 2")))
        viewer.layers.selection.active = viewer.layers[1]
        viewer.layers.selection.active = dapi
    nuclei.post_processing.growth.value = "cytoplasm"
    enter(nuclei.post_processing.max_size, "30")
    run(nuclei)
    shown = exported(viewer, nuclei.labels.value, tmp_path).drop(columns="image")
    assert len(shown) == 20 and shown.ratio_GFP.median() == pytest.approx(2, rel=0.1)
    assert nuclei.recipes.recipe().settings.use_channels == ("DAPI",)
    run(batch_for(viewer, tmp_path))
    (written,) = (tmp_path / "out").glob("*_measurements.csv")
    pd.testing.assert_frame_equal(pd.read_csv(written).drop(columns="image"), shown)


def test_the_chosen_channel_goes_on_to_the_next_file_and_batch_names_it(
    viewer, nuclei, tmp_path, monkeypatch
):
    metadata = {"axes": "CYX", "Channel": {"Name": ["DAPI", "GFP"]}}
    for name, step in (("a", 1), ("b", -1)):
        image = np.float32([NUCLEI, CYTOPLASM])[:, ::step]
        tifffile.imwrite(tmp_path / f"{name}.ome.tif", image, metadata=dict(metadata))
    dapi, gfp = viewer.open(tmp_path / "a.ome.tif", plugin="napari-pfe")
    viewer.layers.selection.active = dapi
    run(nuclei)
    labels = nuclei.labels.value
    batch = batch_for(viewer, tmp_path)
    assert batch.remark.value == "As in Segment: Objects, on DAPI."
    viewer.layers.selection.active = gfp  # as to change its contrast
    assert batch.labels.value is labels and "on GFP. For the settings of" in batch.remark.value
    viewer.layers.selection.active = labels
    dapi, gfp = viewer.open(tmp_path / "b.ome.tif", plugin="napari-pfe")
    assert batch.remark.value == "As in Segment: Objects, on DAPI."
    for layer in (dapi, gfp):
        viewer.layers.selection.active = layer
    assert batch.remark.value == "As in Segment: Objects, on GFP."
    monkeypatch.chdir(tmp_path)
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    enter(batch.out.line_edit, "~/home")
    run(batch)
    assert (tmp_path / "home" / "summary.csv").exists()
    save_layer(viewer, labels, tmp_path / "w.pfe")
    viewer.layers.clear()
    reopened(viewer, tmp_path / "w.pfe")
    viewer.open(tmp_path / "a.ome.tif", plugin="napari-pfe")
    pause()
    assert batch.remark.value == "As in Segment: Objects, on DAPI."


def test_a_recipe_is_in_micrometres_as_files_are(viewer, nuclei, choose_file, tmp_path):
    viewer.add_image(NUCLEI, scale=(500, 500), units="nm")
    nuclei.form.object_size.value = "8000"
    choose_file(tmp_path / "r.toml")
    press(nuclei.recipes.save)
    recipe = load_recipe(tmp_path / "r.toml")
    assert (recipe["spacing"], recipe["object_size"]) == ((0.5, 0.5), 8)
    nuclei.form.object_size.value = ""
    press(nuclei.recipes.load)
    assert (nuclei.form.object_size.value, nuclei.source.spacing.value) == ("8000", "")


def test_batch_links_writes_outlines_and_reports_what_needs_a_look(viewer, nuclei, tmp_path):
    for number in range(6):
        frame = NUCLEI if number else NUCLEI[:32, :64]
        write_calibrated(tmp_path / f"{number}.tif", [frame, np.roll(frame, 1, 1)], "TYX", 1)
    nuclei.form.object_size.value = "16"
    batch = batch_for(viewer, tmp_path)
    for box in (batch.link, batch.extras["rois"], batch.extras["geojson"]):
        box.value = True
    run(batch)
    assert len(pd.read_csv(tmp_path / "out" / "3_tracks.csv")) == 20
    assert all((tmp_path / "out" / f"3_{e}").exists() for e in ("rois.zip", "outlines.geojson"))
    assert "0.tif: CHECK." in batch.log.value and "1 to check" in batch.message.value


def test_batch_can_be_cancelled_and_resumed(viewer, tmp_path):
    for number in range(12):
        tifffile.imwrite(tmp_path / f"{number}.tif", np.tile(NUCLEI, (2, 2)))
    batch = batch_for(viewer, tmp_path)
    press(batch.controls.run)
    wait_until(lambda: ".tif" in batch.log.value)
    press(batch.controls.cancel)
    wait_until(lambda: all(thread.name != "napari-pfe worker" for thread in threading.enumerate()))
    done = len(list((tmp_path / "out").glob("*.tif")))
    assert 0 < done < 12
    run(batch)
    assert batch.message.value == f"{12 - done} segmented, {done} already done, 0 failed."
