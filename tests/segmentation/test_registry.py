import ast
import pickle
import re
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest

import napari_pfe as pfe
from napari_pfe._cli.main import parser
from napari_pfe._cues.classic.evidence import weigh
from napari_pfe._cues.classic.objects.classic_objects import ClassicObjects
from napari_pfe._segmentation.presets import PRESETS

import models
import pictures


@pytest.fixture(autouse=True)
def registry_in_its_order():
    with patch.dict(PRESETS):
        yield


def example(preset):
    if preset in ("objects", "membranes"):
        return pictures.EXAMPLES[preset]((64, 96))[0]
    return pictures.patches(72)[0]


def outcomes(image, preset, folder):
    """What each part of the package that depends on the preset makes of an image."""
    embedding = pfe.embed(image, preset)
    shape = image.shape[:2]
    whole = np.ones(shape, np.int32)
    scribbles = np.zeros(shape, np.int32)
    scribbles[10:20, 10:20] = 1
    scribbles[45:55, 55:65] = 2
    pfe.save_work(folder / "work.pfe", whole, embedding=embedding)
    return {
        "segment": pfe.segment(image, preset),
        "given map": pfe.segment(image, preset, boundaries=0.8 * (scribbles > 0), level=0.4),
        "tiles": pfe.segment_tiled(image, 48, preset, level=0.5),
        "contours": pfe.hierarchy(embedding).contours(),
        "saved work": pfe.hierarchy(pfe.load_work(folder / "work.pfe").embedding).cut(),
        "split": pfe.editing.split(whole, [(10, 10), (50, 60)], embedding),
        "strokes": pfe.propagate(embedding, scribbles),
    }


@pytest.mark.parametrize("name", [name for name in PRESETS if not PRESETS[name].gives_classes])
def test_a_renamed_copy_of_a_preset_gives_identical_labels(name, tmp_path):
    image = example(name)
    expected = outcomes(image, name, tmp_path)
    assert expected["segment"].max() > 1
    as_dask_sends_it = pickle.loads(pickle.dumps(PRESETS[name]))
    PRESETS["copy"] = replace(as_dask_sends_it, name="copy")
    del PRESETS[name]
    # The default preset must exist, so another one takes its name.
    PRESETS.setdefault("regions", PRESETS.get("membranes"))
    for part, found in outcomes(image, "copy", tmp_path).items():
        assert np.array_equal(found, expected[part]), part


def test_a_renamed_copy_of_the_classes_does_too():
    image = example("objects")
    expected = pfe.segment(image, model=models.thresholding())
    PRESETS["copy"] = replace(PRESETS.pop("classes"), name="copy")
    for run in (pfe.segment, pfe.segment_tiled):
        assert np.array_equal(run(image, model=models.thresholding(preset="copy")), expected)


def test_no_other_module_compares_or_looks_up_a_presets_name():
    package = Path(pfe.__file__).parent
    offences = []
    for path in package.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Compare | ast.Dict | ast.Subscript | ast.MatchValue):
                constants = (part for part in ast.walk(node) if isinstance(part, ast.Constant))
                if any(constant.value in PRESETS for constant in constants):
                    offences.append(f"{path.name}:{node.lineno}")
    assert offences == []


def test_nothing_outside_the_cues_asks_which_one_it_has():
    package = Path(pfe.__file__).parent
    asking = re.compile(r'[=!]= "(classic|learned)"|takes_model|isinstance\(\w*cue\b|is_taught')
    outside = [path for path in package.rglob("*.py") if package / "_cues" not in path.parents]
    assert [path.name for path in outside if asking.search(path.read_text("utf-8"))] == []


def test_a_cue_that_is_registered_is_used_whole_and_in_tiles():
    class Inverted(ClassicObjects):
        def estimate(self, sample, settings):
            return super().estimate(sample, replace(settings, polarity="dark"))

    image = example("objects")
    PRESETS["copy"] = replace(PRESETS["objects"], name="copy", cues=(Inverted(),))
    for run in (pfe.segment, pfe.segment_tiled):
        expected = run(image, preset="objects", cue="classic", polarity="dark")
        assert np.array_equal(run(image, preset="copy"), expected)
        assert not np.array_equal(run(image, preset="objects", cue="classic"), expected)


def test_the_command_offers_what_is_registered():
    PRESETS["copy"] = replace(PRESETS["objects"], name="copy")
    options = parser().parse_args(["segment", "in", "--out", "out", "--preset", "copy"])
    assert options.preset == "copy"


@pytest.mark.parametrize("name", ["nuclei", 0, ["objects"]])
@pytest.mark.parametrize("run", [pfe.embed, pfe.segment, pfe.segment_frames, pfe.segment_tiled])
def test_an_unknown_preset_is_refused_with_the_choices(run, name):
    with pytest.raises(ValueError, match='preset must be one of "regions", "objects", "membranes"'):
        run(np.zeros((5, 20, 20)), preset=name)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ('preset = "nuclei"', 'one of "regions", "objects"'),
        ('preset = "objects"\nmultiscale = true', "multiscale does not apply.*Turn it off"),
        ('preset = "membranes"\northogonality = 5', "orthogonality does not apply.*Leave it out"),
    ],
)
def test_a_recipe_is_checked_against_its_preset(tmp_path, lines, message):
    (tmp_path / "recipe.toml").write_text(f"version = 1\n{lines}\n")
    with pytest.raises(ValueError, match=message):
        pfe.load_recipe(tmp_path / "recipe.toml")


def test_a_hierarchy_is_checked_against_its_preset(embeddings):
    with pytest.raises(ValueError, match="multiscale does not apply"):
        pfe.hierarchy(embeddings["objects"], multiscale=True)


def test_coefficients_meet_their_evidence_by_name():
    evidence = {"size": np.array([1.0, 0.0]), "contrast": np.array([0.0, 1.0])}
    coefficients = {"constant": 0, "contrast": np.log(3), "size": -np.log(4)}
    assert weigh(evidence, coefficients) == pytest.approx([1 / 5, 3 / 4])
    with pytest.raises(KeyError, match="coefficients are for"):
        weigh({"size": evidence["size"]}, coefficients)
