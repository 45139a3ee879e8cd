"""A recipe's steps and classes in a batch: for frames, volumes and tiles."""

import json

import dask.array as da
import imageio.v3 as iio
import numpy as np
import pandas as pd
import pytest
import stained
import tifffile
from roifile import roiread
from scipy import ndimage
from stained import CENTRES, FOCI, FOCI_COUNTS, IMAGE, IS_POSITIVE, LABELS, NAMES, by_nucleus

import napari_pfe as pfe
from napari_pfe._batch.answers import answers_of
from napari_pfe._batch.tiling import tile_tables
from napari_pfe._batch.tiling.segment_tiled import lazy_labels
from napari_pfe._cli.main import main
from napari_pfe._result.choices.measuring import Measuring
from napari_pfe._result.derived import add_finished
from napari_pfe._result.parts.lengths import PixelSize
from napari_pfe._result.parts.provenance import Provenance
from napari_pfe._result.parts.result_source import FixedSource
from napari_pfe._result.result import Result
from napari_pfe._runtime.progress import silent
from napari_pfe._segmentation.source import Source

RECIPE = """version = 3
preset = "objects"
cue = "classic"
use_channels = ["DAPI"]
object_size = 13
grow_distance = 1
remove_classes = ["clean"]
[children.foci]
preset = "spots"
use_channels = ["H2AX"]
[parents.cells]
preset = "objects"
cue = "classic"
use_channels = ["DAPI"]
object_size = 13
[classes]
clean = {foci_count = [0, 0]}
"CD3+" = {mean_marker = [200, inf]}
"""


def answers(labels, image, *, chunks, steps, cells=None, **fields):
    def stored(array):
        return array if chunks is None else da.from_array(array, chunks)

    sources = [Source.of(image, 0, channel_names=NAMES)]
    source = FixedSource(
        name="x", pixel_size=PixelSize(steps=steps, unit=None), frames={(): sources[0]}
    )
    result = Result.of(stored(labels), "ZYX"[-labels.ndim :], source, **fields)
    if cells is not None:
        add_finished(result, "cells", stored(cells))
    return answers_of(result, sources, in_full=True, progress=silent)


@pytest.mark.parametrize("is_volume", [False, True])
def test_tiles_give_the_table_of_the_whole(monkeypatch, is_volume):
    monkeypatch.setitem(tile_tables.MEASURING_SIDE, 2 + is_volume, 75)  # through nuclei
    labels, image, steps = LABELS, IMAGE, (0.5, 0.5)
    if is_volume:
        fading = np.exp(-((np.arange(9) - 4.0) ** 2) / 4)[:, None, None]
        labels = LABELS[:96] * (fading > 0.1)
        noise = np.random.default_rng(0).normal(0, 4, (3, *labels.shape))
        image = (IMAGE[:, None, :96] - 100.0) * fading + 100 + noise
        steps = (0.5, 0.5, 0.5)
    entries = {
        "extra": ["feret", "texture", "neighbourhood"],
        "background": "auto",
        "children": {"foci": {"preset": "spots", "use_channels": ["H2AX"]}},
        "classes": {"positive": {"median_marker": (150, None)}},
    }
    given = {
        "steps": steps,
        "cells": pfe.grow(labels, 2),
        "measuring": Measuring.from_entries(entries),
    }
    whole, tiled = (answers(labels, image, chunks=n, **given).tables()[()] for n in (None, 50))
    count = len(whole["label"])
    assert tiled.keys() == whole.keys()
    assert tiled["foci_count"].tolist() == FOCI_COUNTS[:count].tolist()
    assert (tiled["class"] == "positive").tolist() == IS_POSITIVE[:count].tolist()
    for name in whole.keys() - {"class"}:
        # The image around an object is blurred on a coarse grid, which each box lays anew.
        tolerance = 1 if name.startswith("around_") else 1e-4
        np.testing.assert_allclose(tiled[name], whole[name], atol=tolerance, err_msg=name)


def test_the_parts_of_a_class_are_joined_across_tiles():
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=LABELS.shape), 3)
    found = answers(
        (1 + (noise > 0)).astype(np.int32),
        IMAGE,
        chunks=50,
        steps=(1, 1),
        provenance=Provenance(named_by_recipe=True),
        measuring=Measuring.from_entries({"children": {"grains": {"of_class": 2}}}),
    )
    sizes = np.bincount(ndimage.label(noise > 0)[0].ravel())[1:]
    assert sorted(found.by_set["nested grains"][0]["pixels"]) == sorted(sizes)
    assert found.measured[0]["grains_count"].tolist() == [0, len(sizes)]


@pytest.mark.parametrize("tiles", [[], ["--tile-size", "100"]], ids=["frames", "tiles"])
def test_the_command_counts_classifies_and_removes(tmp_path, tiles):
    image = stained.write(tmp_path / "a.ome.tif", np.stack([IMAGE] * (2 - bool(tiles))), "TCYX")
    (tmp_path / "r.toml").write_text(RECIPE)
    out = tmp_path / "out"
    arguments = f"segment {image} --recipe {tmp_path}/r.toml --out {out} --measurements --geojson"
    assert (
        main(
            [
                *arguments.split(),
                "--background",
                "auto",
                "--extra",
                "feret",
                "--rois",
                "--overlay",
                *tiles,
            ]
        )
        == 0
    )
    stays = FOCI_COUNTS > 0
    summary = pd.read_csv(out / "summary.csv").iloc[-1]
    assert (summary["count"], summary["count_CD3+"], summary["mean_foci_count"]) == (9, 4, 2)
    assert summary["median_feret_max"] == pytest.approx(13, abs=1)
    assert summary["background_marker"] == 100
    objects = pd.read_csv(out / "objects.csv").query("frame == 0")
    assert by_nucleus(objects, "foci_count") == FOCI_COUNTS[stays].tolist()
    assert objects.parent.nunique() == 9 and objects.parent.all()
    for name in ("labels", "cells"):
        path = out / f"a_{name}.{'ome.zarr' if tiles else 'tif'}"
        labels = np.asarray(lazy_labels(path)) if tiles else tifffile.imread(path)
        assert (
            labels.reshape(-1, *LABELS.shape)[0][tuple(CENTRES.T)] > 0
        ).tolist() == stays.tolist()
    assert pd.read_csv(out / "a_foci_table.csv").parent.all()
    assert pd.read_csv(out / "a_cells_table.csv").objects_count[:12].sum() == 9
    features = json.loads((out / "a_outlines.geojson").read_text())["features"][:9]
    classes = [each["properties"].get("classification") for each in features]
    assert classes.count({"name": "CD3+", "color": [86, 180, 233]}) == 4
    rois = [roi for roi in roiread(out / "a_rois.zip") if roi.name.endswith(" CD3+")]
    assert len(rois) == 8 * (2 - bool(tiles)) and rois[0].stroke_color == bytes([255, 86, 180, 233])
    beside = (FOCI[0] + (3, 0)).round().astype(int)
    assert iio.imread(out / "a_overlay.png")[tuple(beside)].tolist() == [255, 255, 0]


def test_the_summary_has_a_row_for_each_annotation(tmp_path):
    def box(name, left, right):
        ring = [[left, 0], [right, 0], [right, 144], [left, 144], [left, 0]]
        geometry = {"type": "Polygon", "coordinates": [ring]}
        return {"type": "Feature", "geometry": geometry, "properties": {"name": name}}

    boxes = [box("left", 0, 48), box("right", 48, 188), box("empty", 188, 192)]
    (tmp_path / "a.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": boxes})
    )
    (tmp_path / "r.toml").write_text(
        RECIPE.split("remove")[0] + "[classes]\nT = {mean_1 = [300, inf]}"
    )
    image = stained.write(tmp_path / "a.ome.tif")
    arguments = f"segment {image} --recipe {tmp_path}/r.toml --annotations {tmp_path}/a.geojson"
    assert main([*arguments.split(), "--out", str(tmp_path / "out")]) == 0
    summary = pd.read_csv(tmp_path / "out" / "summary.csv").fillna({"annotation": "all"})
    counts = summary[["annotation", "count", "count_T"]].to_numpy().tolist()
    assert counts == [["all", 12, 4], ["left", 3, 0], ["right", 9, 4], ["empty", 0, 0]]
    assert summary.density[1] == pytest.approx(3 / (24 * 72))
