import inspect
import re
import shutil
import subprocess
import sys
import typing
from pathlib import Path

import numpy as np
import pytest
import tifffile

import napari_pfe as pfe
from napari_pfe import _settings, viewer
from napari_pfe._cli.main import main, parser
from napari_pfe._settings import (
    DECLARATIONS,
    CleanUpAndGrowthKeywords,
    SegmentKeywords,
    Settings,
    Stage,
    names_in,
)
from scripts import settings_table

import pictures

# One for each stage that has a form of its own.
NEW_SETTINGS = """
    halo: float | None = setting(
        Number(0, 9), unit=Unit.LENGTH, stage=Stage.EMBEDDING, label="Halo", help="Of a cell."
    )
    ties: str = setting(
        OneOf(("first", "last")), default="first", stage=Stage.CUT, label="Ties", help="Who wins."
    )
    drop_rings: bool = setting(
        Switch(), default=False, stage=Stage.CLEAN_UP, label="Drop rings", help="With a hole."
    )
    rounds: int | None = setting(Whole(1, 5), stage=Stage.GROWTH, label="Rounds", help="To grow.")

    def __post_init__"""


def test_a_setting_that_is_only_declared_reaches_every_entrance(tmp_path):
    """`only_declared.py` runs the package with a copy of `_settings` that has four more fields."""
    copy = shutil.copytree(Path(_settings.__file__).parent, tmp_path / "package" / "_settings")
    source = (copy / "settings.py").read_text("utf-8")
    (copy / "settings.py").write_text(
        source.replace("\n    def __post_init__", NEW_SETTINGS), "utf-8"
    )
    script = Path(__file__).with_name("only_declared.py")
    done = subprocess.run(
        [sys.executable, script, copy.parent], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout.split() == ["check", "recipe", "flag", "panel", "saved"], done.stderr


def test_the_typed_keywords_are_the_declared_settings():
    keywords = typing.get_type_hints(SegmentKeywords)
    declared = typing.get_type_hints(Settings)
    assert set(keywords) == set(DECLARATIONS) - {"preset"}
    assert set(CleanUpAndGrowthKeywords.__annotations__) == set(
        names_in(Stage.CLEAN_UP, Stage.GROWTH)
    )
    # Any sequence is taken for a tuple.
    assert {name for name in keywords if keywords[name] != declared[name]} == {
        "spacing",
        "use_channels",
    }


@pytest.mark.parametrize(
    ("function", "stages"),
    [
        (pfe.embed, [Stage.EMBEDDING]),
        (pfe.clean_up, [Stage.CLEAN_UP]),
        (pfe.hierarchy, [Stage.HIERARCHY]),
        (viewer.relabel_layer, [Stage.CUT]),
    ],
)
def test_a_stages_function_takes_its_settings_with_their_defaults(function, stages):
    parameters = inspect.signature(function).parameters
    for name in set(names_in(*stages)) - {"preset"}:  # whose default depends on the model
        assert parameters[name].default == DECLARATIONS[name].default, name
        assert re.search(rf"^\s*(\w+, )*{name}(, \w+)* : ", function.__doc__, re.MULTILINE), name


def test_segment_documents_every_setting():
    assert [
        name for name in DECLARATIONS if not re.search(rf"\b{name}\b", pfe.segment.__doc__)
    ] == []


def test_the_page_of_settings_is_up_to_date():
    page = settings_table.PAGE.read_text("utf-8")
    assert page == settings_table.renewed_page(), "Run scripts/settings_table.py."


def test_lengths_alone_are_rescaled():
    others = {"radius": 2, "level": 0.25, "stiffness": 3, "spacing": (1, 1)}
    settings = Settings(object_size=8, min_size=2, max_size=20, grow_distance=3, **others)
    expected = Settings(object_size=4, min_size=1, max_size=10, grow_distance=1.5, **others)
    assert settings.with_lengths(lambda length: length / 2) == expected


def test_a_lookalike_of_a_model_is_refused():
    class Lookalike:
        preset = "objects"
        object_size = 10.0
        n_channels = 1
        classes = None

    for model in (Lookalike(), "nuclei.pfemodel"):
        with pytest.raises(ValueError, match="model must be what `teach` or `load_model` returns"):
            pfe.segment(pictures.patches(72)[0], model=model)


@pytest.mark.parametrize("command", ["segment", "evaluate", "teach"])
def test_each_command_has_its_help(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert "--spacing [Z,]Y,X" in capsys.readouterr().out


def test_a_flag_that_is_no_value_of_its_kind_is_explained(capsys):
    with pytest.raises(SystemExit, match="2"):
        parser().parse_args(["segment", "in", "--out", "out", "--object-size", "1,000"])
    assert "'1,000' is not a number above 0" in capsys.readouterr().err


def test_the_flag_of_one_cut_replaces_the_recipes_other_cut(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tifffile.imwrite("stripes.tif", np.repeat(np.uint8([[0, 100, 200]] * 40), 20, axis=1))
    Path("recipe.toml").write_text("version = 2\nlevel = 1")
    assert (
        main(["segment", "stripes.tif", "--recipe", "recipe.toml", "--k", "3", "--out", "."]) == 0
    )
    assert len(set(tifffile.imread("stripes_labels.tif")[0])) == 3


def test_the_least_size_may_equal_the_greatest_but_not_pass_it():
    labels = [[1, 0, 2, 2]]
    diameter = pfe.measure(labels)["diameter"][0]
    assert pfe.clean_up(labels, min_size=diameter, max_size=diameter).tolist() == [[1, 0, 0, 0]]
    with pytest.raises(ValueError, match="min_size, 3, is above max_size, 2"):
        pfe.clean_up(labels, min_size=3, max_size=2)
