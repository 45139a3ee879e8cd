"""Follow the settings that `test_declarations.py` adds. Prints each place that they reach."""

import sys
from pathlib import Path

import napari
import numpy as np
import pytest

import napari_pfe as pfe

CHOSEN = {"halo": 3.0, "ties": "last", "drop_rings": True, "rounds": 2}
IMAGE = np.repeat([[0.0, 1.0]] * 40, 30, axis=1)


def check():
    with pytest.raises(ValueError, match="halo must be a number from 0 to 9, not 10"):
        pfe.segment(IMAGE, halo=10)


def recipe():
    lines = ["version = 2", "halo = 3", 'ties = "last"', "drop_rings = true", "rounds = 2"]
    Path("written.toml").write_text("\n".join(lines))
    assert pfe.load_recipe("written.toml") == {"preset": "regions", **CHOSEN}


def flag():
    from napari_pfe._cli import commands
    from napari_pfe._cli.main import parser

    words = ["segment", "in", "--out", "out", "--halo", "3", "--ties", "last", "--drop-rings"]
    job = commands._job(parser().parse_args([*words, "--rounds", "2"]))
    assert job.recipe.keywords() == {"preset": "regions", **CHOSEN}


def panel():
    from magicgui.widgets import CheckBox, ComboBox

    from napari_pfe._io.recipe_files.recipes import Recipe
    from napari_pfe._result.parts.lengths import restated

    window = napari.Viewer()
    window.add_image(IMAGE)
    tab = window.window.add_plugin_dock_widget("napari-pfe", "Segment")[1]
    tab.post_processing.growth.value = "distance"
    controls = tab.form.controls | tab.granularity.others
    controls |= tab.post_processing.clean_up | tab.post_processing.growing
    assert isinstance(controls["ties"], ComboBox)
    assert isinstance(controls["drop_rings"], CheckBox)
    assert controls["halo"].tooltip == "Of a cell."
    for name, value in CHOSEN.items():
        assert tab.state.widget.isAncestorOf(controls[name].native), name
        controls[name].value = value
    settings = tab.forms.settings(spacing=None)
    Recipe(settings).save(Path("saved.toml"))
    assert pfe.load_recipe("saved.toml").items() >= CHOSEN.items()
    tab.forms.load(restated(settings, (0.5, 0.5)))
    assert controls["halo"].value == "1.5"
    window.close()


def saved():
    from napari.components import ViewerModel

    from napari_pfe import viewer
    from napari_pfe._segmentation.embedding import solved_of

    model = ViewerModel()
    model.add_image(IMAGE)
    viewer.save_layer(model, viewer.segment_layer(model, **CHOSEN), "work.pfe")
    reopened = solved_of(pfe.load_work("work.pfe").embedding)
    assert reopened.settings.keywords().items() >= CHOSEN.items()


if __name__ == "__main__":
    pfe.__path__.insert(0, sys.argv[1])
    for place in (check, recipe, flag, panel, saved):
        place()
        print(place.__name__)
