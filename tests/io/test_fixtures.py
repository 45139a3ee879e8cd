"""Files of versions 2 and 3, as they were first written. Every later release must open them."""

from pathlib import Path

import numpy as np
import tifffile

import napari_pfe as pfe
from napari_pfe._io.recipe_files.recipes import Recipe
from napari_pfe._result.choices.steps import ClassParts, Spots

from scenes import centre, exported, reopened

FIXTURES = Path(__file__).parents[1] / "fixtures"
DISCS = tifffile.imread(FIXTURES / "batch_v2" / "discs.tif")


def test_a_version_2_recipe():
    assert pfe.load_recipe(FIXTURES / "recipe_v2.toml") == {
        "preset": "objects",
        "cue": "learned",
        "use_channels": ("DAPI",),
        "object_size": 8,
        "spacing": (0.5, 0.5),
        "sensitivity": 0.7,
        "level": 0.4,
        "min_size": 3,
        "max_size": 20,
        "exclude_border": True,
        "grow_distance": 4,
        "grow_channel": 1,
        "grow_stain": "membrane",
        "channel_axis": 0,
    }
    assert Recipe.load(FIXTURES / "recipe_v2.toml").link


def test_a_version_2_recipe_with_a_model():
    recipe = Recipe.load(FIXTURES / "recipe_v2_model.toml")
    assert recipe.settings.model == pfe.load_model(FIXTURES / "model_v1.pfemodel")
    assert recipe.class_names == ("one", "two")


def test_version_2_work():
    work = pfe.load_work(FIXTURES / "work_v2.pfe", DISCS)
    assert np.unique(work.labels).tolist() == [0, 1, 2, 3]
    assert work.locked[16, 16] and work.kept[16, 48] and not work.locked[16, 48]
    assert work.hierarchy.cut().max() == 4
    assert work.embedding.object_size == 8
    assert work.scribbles.max() == 2
    assert work.model is None


def test_version_2_work_in_the_viewer(model):
    model.add_image(DISCS)
    opened = model.open(FIXTURES / "work_v2.pfe", plugin="napari-pfe")
    (labels,) = (layer for layer in opened if layer.name == "discs labels")
    assert labels.features["label"].tolist() == [1, 2, 3]
    np.testing.assert_array_equal(labels.features.area, labels.features.pixels / 4)


def test_version_2_work_holds_its_model():
    work = pfe.load_work(FIXTURES / "work_v2_model.pfe", DISCS)
    assert work.model == pfe.load_model(FIXTURES / "model_v1.pfemodel")


def test_a_version_3_recipe():
    measuring = Recipe.load(FIXTURES / "recipe_v3.toml").measuring
    assert (measuring.extra, measuring.background) == (("feret",), "auto")
    assert measuring.children == {
        "foci": Spots(use_channels=("H2AX",), size=0.8, sensitivity=0.6),
        "grains": ClassParts(2),
    }
    assert measuring.parents["cells"].settings.object_size == 20
    assert measuring.ranges == {"debris": {"area": (-np.inf, 5)}, "CD3+": {"mean_1": (40, np.inf)}}
    assert (measuring.removed, measuring.colours["CD3+"]) == (("debris",), "#d55e00")
    assert pfe.classify({"area": [12, 85]}, measuring.classifier).tolist() == ["small", "large"]


def test_version_3_work_in_the_viewer(model, tmp_path):
    """Two frames of two discs. The left one has a spot; all else was set by hand."""
    model.add_image(tifffile.imread(FIXTURES / "work_v3.tif"), axis_labels=[*"tyx"])
    table = exported(model, reopened(model, FIXTURES / "work_v3.pfe"), tmp_path)
    assert table["class"].tolist() == ["bright", "flat", "bright", "bright"]
    assert table.foci_count.tolist() == [1, 0, 1, 1]
    assert table.annotation.fillna("").tolist() == ["left", ""] * 2
    assert table.cell_area[0] == table.cell_area[2] + 1
    assert (table.track.tolist(), table.time.tolist()) == ([1, 2, 1, 3], [0, 0, 30, 30])
    assert (table.confidence > 0.9).all() and set(table.background_0) == {10}
    assert table.feret_max.between(16, 19).all()


def test_a_version_3_batch_keeps_its_corrections_as_saved_work():
    work = pfe.load_work(FIXTURES / "batch_v3" / ".napari-pfe" / "discs.pfe")
    automatic = tifffile.imread(FIXTURES / "batch_v2" / "discs_labels.tif")
    assert work.kept.sum() == (automatic == 2).sum() and not work.labels[work.kept].any()


def test_version_3_tiled_work(model, tmp_path):
    work = pfe.load_work(FIXTURES / "work_v3_tiled.pfe")
    assert work.kept[centre(1)] and not work.labels[centre(1)] and work.locked[centre(2)]
    table = exported(model, reopened(model, FIXTURES / "work_v3_tiled.pfe"), tmp_path)
    assert table.annotation.value_counts().to_dict() == {"left": 5, "right": 2}
    assert table.touches_border.sum() == 2
