"""The paper's λ and r as keywords, against what the docstring of `embed` says of them."""

import numpy as np
import pytest

import napari_pfe as pfe
from napari_pfe._cues import solving
from napari_pfe._io.recipe_files.recipes import Recipe
from napari_pfe._segmentation.presets import PRESETS
from napari_pfe._settings import Settings

import pictures

IMAGE = pictures.patches(48)[0]


@pytest.fixture
def solves(monkeypatch):
    """The graph and schedule of each solve."""
    seen = []
    solve = solving.solve

    def recording(graph, start, schedule, progress):
        seen.append((graph, schedule))
        return solve(graph, start, schedule, progress)

    monkeypatch.setattr(solving, "solve", recording)
    return seen


@pytest.mark.parametrize("preset", [name for name in PRESETS if not PRESETS[name].gives_classes])
def test_the_documented_choices_are_the_presets_own(preset):
    rows = [line.split() for line in pfe.embed.__doc__.replace("60 / ndim", "30").splitlines()]
    names = next(row for row in rows if row[:2] == ["preset", "n_channels"])
    values = next(row for row in rows if row[:1] == [preset])
    kinds = {"preset": str, "n_channels": int, "init": str, "affinity": str}
    keywords = {
        name: kinds.get(name, float)(value)
        for name, value in zip(names, values, strict=True)
        if value != "none"
    }
    documented = pfe.embed(IMAGE, cue="classic", **keywords)
    assert np.array_equal(documented.channels, pfe.embed(IMAGE, preset, cue="classic").channels)


@pytest.mark.parametrize("preset", ["paper-clustering", "paper-contours"])
def test_the_paper_presets_take_plain_numbers(preset, solves):
    pfe.embed(IMAGE, preset, stiffness=1000, orthogonality=200, fidelity=30)
    ((_, schedule),) = solves
    assert (schedule.stiffness, schedule.orthogonality, schedule.fidelity) == (1000, 200, 30)


def test_regions_take_them_relative_to_the_graph_and_the_size(solves):
    pfe.embed(IMAGE, object_size=80, radius=2, stiffness=7, orthogonality=100, fidelity=20)
    ((graph, schedule),) = solves
    found = np.array([schedule.stiffness, schedule.orthogonality, schedule.fidelity])
    assert found / np.sqrt(graph.degree.sum()) == pytest.approx([7, 0.5, 0.1])


@pytest.mark.parametrize("preset", ["objects", "membranes"])
def test_local_presets_take_fidelity_relative_to_the_size(preset, solves):
    pfe.segment(IMAGE, preset, object_size=8, spacing=(0.5, 0.5), stiffness=5, fidelity=4)
    ((_, schedule),) = solves
    assert (schedule.stiffness, schedule.fidelity) == (5, 0.25)


def test_a_low_fidelity_flattens_small_objects_away():
    image = pictures.nuclei()[0]
    held = pfe.embed(image, "objects", cue="classic").channels
    loose = pfe.embed(image, "objects", cue="classic", fidelity=0.01).channels
    assert np.ptp(loose) < 0.5 * np.ptp(held)


def test_recipes_and_saved_work_keep_them(tmp_path):
    keywords = {"preset": "regions", "stiffness": 30, "orthogonality": 5, "fidelity": 1e-5}
    Recipe(Settings(**keywords)).save(tmp_path / "recipe.toml")
    assert pfe.load_recipe(tmp_path / "recipe.toml") == keywords
    embedding = pfe.embed(IMAGE, **keywords)
    pfe.save_work(tmp_path / "work.pfe", pfe.cluster(embedding, 2), embedding=embedding)
    assert pfe.load_work(tmp_path / "work.pfe").embedding._solved.settings.fidelity == 1e-5


@pytest.mark.parametrize("name", ["stiffness", "orthogonality", "fidelity"])
@pytest.mark.parametrize("value", [0, -1, np.nan, "high", True])
def test_bad_values_are_named(name, value):
    with pytest.raises(ValueError, match=f"{name} must be a number"):
        pfe.embed(IMAGE, **{name: value})


@pytest.mark.parametrize("name", ["orthogonality", "fidelity"])
def test_a_penalty_that_would_make_the_system_singular_is_refused(name):
    with pytest.raises(ValueError, match=f"Lower stiffness, or raise {name}"):
        pfe.embed(IMAGE, "paper-clustering", **{name: 1e-12})
