"""Files of version 2, as they were first written. They must open in every later release."""

from pathlib import Path

import numpy as np
import tifffile

import napari_pfe as pfe
from napari_pfe._io.recipes import Recipe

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
