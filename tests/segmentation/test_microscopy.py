from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import maximum_filter, minimum_filter

import napari_pfe as pfe
from napari_pfe._cues import solving
from napari_pfe.metrics import covering, object_f1

import pictures

with_either_cue = pytest.mark.parametrize("cue", ["learned", "classic"])


def unevenness(channel, truth):
    """The share of a channel's variance that lies within true regions, away from their borders."""
    interior = minimum_filter(truth, 5) == maximum_filter(truth, 5)
    values = channel[interior]
    ids = truth[interior]
    within = sum(values[ids == k].var() * np.mean(ids == k) for k in np.unique(ids))
    return within / values.var()


@pytest.mark.parametrize(("preset", "diameter"), [("objects", 16), ("membranes", 27)])
@pytest.mark.parametrize(("sign", "polarity"), [(1, "bright"), (-1, "dark")])
@with_either_cue
def test_size_and_polarity_are_estimated(preset, diameter, sign, polarity, cue):
    image, truth = pictures.EXAMPLES[preset]()
    embedding = pfe.embed(sign * image, preset, cue=cue, spacing=(0.5, 0.5))
    assert embedding.polarity == polarity
    assert embedding.object_size == pytest.approx(diameter / 2, rel=0.2)
    labels = pfe.hierarchy(embedding).cut()
    assert object_f1(labels, truth) > 0.97
    given = pfe.segment(
        sign * image, preset, cue=cue, object_size=2 * embedding.object_size, polarity=polarity
    )
    assert np.array_equal(given, labels)


@pytest.mark.parametrize("preset", ["objects", "membranes"])
@pytest.mark.parametrize(
    "settings", [{}, {"exact": True}, {"p": 0.8}, {"n_channels": 3}, {"radius": 2}], ids=str
)
@with_either_cue
def test_variants(preset, settings, cue):
    image, truth = pictures.EXAMPLES[preset]()
    embedding = pfe.embed(image, preset, cue=cue, **settings)
    assert object_f1(pfe.hierarchy(embedding).cut(), truth) > 0.95
    # The cues alone find these objects and walls, so only the channels show that the solver
    # worked. Unflattened, the cue of "objects" has 0.007 and the noise of "membranes" 0.86.
    flattened = embedding.channels[:1] if preset == "objects" else embedding.channels
    for channel in flattened:
        assert unevenness(channel, truth) < 0.003


@with_either_cue
def test_touching_objects_are_split_until_the_slider_joins_them(cue):
    image, truth = pictures.balls((70, 100), [(30, 30), (36, 46), (40, 80)], 20)
    tree = pfe.hierarchy(pfe.embed(pictures.noisy(image, 0.03), "objects", cue=cue, object_size=20))
    assert object_f1(tree.cut(), truth) == 1
    assert tree.cut(1).max() == 2


STEEP_AT_THE_EDGE = pytest.mark.xfail(strict=True, reason="a known limit: one dim object is lost")
HILL = np.sin(np.linspace(0, np.pi, 182)) ** 2
RAMP = np.linspace(0, 1, 182)


@pytest.mark.parametrize(
    ("shading", "glow", "cue"),
    [
        (HILL, 0.5, "learned"),
        (HILL, 0.5, "classic"),
        (RAMP, 1, "learned"),
        pytest.param(RAMP, 1, "classic", marks=STEEP_AT_THE_EDGE),
    ],
)
def test_dim_objects_beside_bright_ones_under_uneven_light(shading, glow, cue):
    centres = pictures.jittered_grid((130, 182), 26, 2)
    image, truth = pictures.balls(
        (130, 182), centres, 16, heights=np.resize([1, 0.2], len(centres))
    )
    lit = pictures.noisy(image * (1 - shading / 3) + glow * shading, 0.01)
    assert object_f1(pfe.segment(lit, "objects", cue=cue), truth) == 1


@pytest.mark.parametrize("object_size", [None, 12])
@with_either_cue
def test_a_few_objects_in_a_large_field_are_found_and_noise_has_none(object_size, cue):
    image, truth = pictures.balls((500, 500), [(100, 100), (300, 420)], 12)
    assert (
        object_f1(
            pfe.segment(pictures.noisy(image, 0.1), "objects", cue=cue, object_size=object_size),
            truth,
        )
        == 1
    )
    assert not pfe.segment(
        pictures.noisy(0 * image, 0.1), "objects", cue=cue, object_size=object_size
    ).any()


@pytest.mark.parametrize(("preset", "size"), [("objects", 16), ("membranes", 27)])
@with_either_cue
def test_a_crop_has_the_objects_of_the_full_field(preset, size, cue):
    image = pictures.EXAMPLES[preset]((384, 384))[0]
    whole = pfe.segment(image, preset, cue=cue, object_size=size)[96:256, 128:288]
    crop = pfe.segment(image[96:256, 128:288], preset, cue=cue, object_size=size)
    assert covering(crop[20:-20, 20:-20], whole[20:-20, 20:-20]) > 0.97


@with_either_cue
def test_anisotropic_volumes_in_any_unit(cue):
    centres = [(7, 20, 20), (14, 20, 20), (10, 44, 40), (6, 22, 48)]
    image, truth = pictures.balls((22, 64, 64), centres, 20, (2.5, 1, 1))
    image = pictures.noisy(image, 0.1)
    labels = pfe.segment(image, "objects", cue=cue, spacing=(2.5, 1, 1), object_size=20)
    assert object_f1(labels, truth) == 1
    assert np.array_equal(
        pfe.segment(image, "objects", cue=cue, spacing=(2.5e-7, 1e-7, 1e-7), object_size=2e-6),
        labels,
    )


@with_either_cue
def test_cells_in_3d(cue):
    image, truth = pictures.cells((48, 72, 72))
    embedding = pfe.embed(image[::2], "membranes", cue=cue, spacing=(2, 1, 1))
    assert object_f1(pfe.hierarchy(embedding).cut(), truth[::2]) > 0.9
    assert unevenness(embedding.channels[0], truth[::2]) < 0.003


def test_the_labels_come_from_the_embedding(embeddings):
    def blanked(preset):
        solved = embeddings[preset]._solved
        return pfe.hierarchy(pfe.Embedding(replace(solved, values=0 * solved.values)))

    assert not blanked("objects").cut().any()
    assert (
        blanked("membranes").contours().sum()
        < 0.9 * pfe.hierarchy(embeddings["membranes"]).contours().sum()
    )


def test_learned_objects_are_cut_from_what_the_solver_returns(monkeypatch):
    def without_right_half(graph, start, schedule, progress):
        solution = solve(graph, start, schedule, progress)
        is_right = solution.values[:, 2] > np.median(solution.values[start[:, 0] > 0, 2])
        return replace(solution, values=solution.values * ~is_right[:, None])

    image, truth = pictures.nuclei()
    solve = solving.solve
    monkeypatch.setattr(solving, "solve", without_right_half)
    labels = pfe.segment(image, "objects", cue="learned")
    assert labels.max() == pytest.approx(truth.max() / 2, abs=1)
    assert not labels[:, -40:].any()


def test_more_than_65535_regions_keep_their_ids(tmp_path):
    rows, columns = np.indices((1300, 1300))
    walls = (rows % 5 == 0) | (columns % 5 == 0)
    labels = pfe.segment(
        walls, "membranes", cue="classic", object_size=5, polarity="bright", n_channels=1
    )
    assert len(np.unique(labels)) == labels.max() > 65535
    pfe.save_work(tmp_path / "many.pfe", labels)
    assert np.array_equal(pfe.load_work(tmp_path / "many.pfe").labels, labels)
