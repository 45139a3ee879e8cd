"""What the network adds to "objects" and "membranes"."""

import itertools
from pathlib import Path

import numpy as np
import pytest
import tifffile
from scipy import ndimage

import napari_pfe as pfe
from napari_pfe._cli.main import main
from napari_pfe._cues.learned.uncertainty import uncertainty_of_objects
from napari_pfe._cues.network import inference
from napari_pfe._runtime.threads import single_threaded
from napari_pfe.metrics import object_f1

import pictures

FIXTURES = Path(__file__).parents[2] / "fixtures"
IMAGE, TRUTH = pictures.nuclei()


def test_each_object_is_a_plateau_at_its_centre_and_channel_0_is_the_foreground():
    embedding = pfe.embed(IMAGE, "objects", object_size=16)
    labels = pfe.hierarchy(embedding).cut()
    assert embedding.channels[0][labels > 0].min() > 0.5 > embedding.channels[0][labels == 0].max()
    for number in range(1, labels.max() + 1):
        values = embedding.channels[:, labels == number]
        assert np.ptp(values, axis=1).max() < 0.01
        centre = ndimage.center_of_mass(labels == number)
        assert 16 * values[1:3, 0] == pytest.approx(centre, abs=1.5)


@pytest.mark.parametrize("diameter", [14, 40, 120])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_areas_of_sharp_discs_are_right(diameter, sign):
    shape = (4 * diameter, 6 * diameter)
    image, truth = pictures.balls(shape, pictures.jittered_grid(shape, 2 * diameter, 3), diameter)
    labels = pfe.segment(pictures.noisy(sign * image, 0.03), "objects")
    assert np.count_nonzero(labels) == pytest.approx(np.count_nonzero(truth), rel=0.02)


def test_a_stack_thinner_than_its_objects():
    labels = pfe.segment(pictures.noisy(np.stack([IMAGE] * 6), 0.02), "objects")
    assert object_f1(labels, np.stack([TRUTH] * 6)) == 1


def test_a_given_polarity_holds_against_a_single_object():
    image, truth = pictures.nuclei((256, 256))
    image[truth == 1] *= -1
    labels = pfe.segment(image, "objects", polarity="bright")
    assert object_f1(labels, truth * (truth != 1)) == 1


def test_other_contrasts_than_fluorescence():
    bodies, truth = pictures.balls((150, 180), pictures.jittered_grid((150, 180), 36, 4), 26)
    thickness = ndimage.gaussian_filter(bodies, 1.2)
    stain = np.exp(-np.array([0.9, 1.3, 0.5]) * bodies[..., None] - np.array([0.1, 0.4, 0.2]))
    looks = {
        "relief": np.gradient(thickness, axis=0) + np.gradient(thickness, axis=1),
        "phase": ndimage.gaussian_filter(bodies, 3) - bodies,
        "hollow": bodies - 0.9 * ndimage.grey_erosion(bodies, 5),
        "stain": stain,
    }
    for name, image in looks.items():
        assert object_f1(pfe.segment(pictures.noisy(image, 0.02), "objects"), truth) > 0.9, name


def two_stains():
    """Nuclei, and a cytoplasm that leaves them out."""
    centres = pictures.jittered_grid((160, 200), 40, 3)
    heights = np.random.default_rng(0).uniform(0.5, 1, len(centres))
    cytoplasm, cells = pictures.balls((160, 200), centres, 36, heights=heights)
    nuclei = pictures.balls((160, 200), centres, 15)[0]
    return pictures.noisy(np.stack([nuclei, cytoplasm * (1 - 0.6 * nuclei)]), 0.03), cells


def test_nuclei_with_a_cytoplasm_give_cells_in_either_order():
    image, cells = two_stains()
    for channels in (image, image[::-1]):
        assert object_f1(pfe.segment(channels, "objects", channel_axis=0), cells) > 0.95


def test_many_channels_in_which_each_object_shows_in_only_some():
    shares = np.random.default_rng(0).uniform(0.6, 1, 9)[:, None, None]
    shown = np.stack([(TRUTH > 0) & (channel % 3 == TRUTH % 3) for channel in range(9)])
    image = pictures.noisy(ndimage.gaussian_filter(shares * shown, (0, 0.8, 0.8)), 0.05)
    assert object_f1(pfe.segment(image, "objects", channel_axis=0), TRUTH) > 0.95


def test_polarity_chooses_between_bright_and_dark_objects():
    signs = np.where(TRUTH % 2, 1, -1)
    image = pictures.noisy(ndimage.gaussian_filter(1.0 * signs * (TRUTH > 0), 0.8), 0.05)
    for polarity, sign in (("bright", 1), ("dark", -1)):
        labels = pfe.segment(image, "objects", polarity=polarity)
        assert object_f1(labels, TRUTH * (signs == sign)) == 1


@pytest.mark.parametrize("cue", ["learned", "classic"])
def test_sensitivity_admits_ever_fainter_objects_without_a_new_solve(cue):
    centres = pictures.jittered_grid((192, 192), 32, 3)
    heights = np.geomspace(1, 0.015, len(centres))
    image = pictures.noisy(pictures.balls((192, 192), centres, 16, heights=heights)[0], 0.1)
    embedding = pfe.embed(image, "objects", cue=cue, object_size=16)
    cuts = [pfe.hierarchy(embedding, sensitivity=value).cut() for value in (0.05, 0.5, 1)]
    for stricter, looser in itertools.pairwise(cuts):
        assert stricter.max() < looser.max()
        assert looser[stricter > 0].all()
    assert np.array_equal(cuts[1], pfe.hierarchy(embedding).cut())
    direct = pfe.segment(image, "objects", cue=cue, object_size=16, sensitivity=1)
    assert np.array_equal(direct, cuts[2])


def test_a_split_follows_the_learned_boundary():
    image, truth = pictures.balls((64, 96), [(32, 32), (32, 53)], 24, heights=(1, 0.7))
    embedding = pfe.embed(pictures.noisy(image, 0.05), "objects", object_size=24)
    parts = pfe.editing.split((truth > 0).astype(np.int32), [(32, 22), (32, 47)], embedding)
    assert pfe.metrics.covering(parts, truth) > 0.95


def test_neither_the_networks_tiles_nor_the_cores_change_the_labels(monkeypatch):
    image = pictures.nuclei((320, 256))[0]
    labels = pfe.segment(image, "objects")
    with single_threaded():
        assert np.array_equal(pfe.segment(image, "objects"), labels)
    monkeypatch.setattr(inference, "_TILE_SIDE", 100)
    assert np.mean((pfe.segment(image, "objects") > 0) == (labels > 0)) > 0.999


def test_a_recipe_of_version_1_gives_the_labels_that_it_gave():
    folder = FIXTURES / "batch_v1"
    keywords = pfe.load_recipe(FIXTURES / "recipe_v1.toml")
    labels = pfe.segment(tifffile.imread(folder / "discs.tif"), **keywords)
    work = pfe.load_work(FIXTURES / "work_v1.pfe")
    assert np.array_equal(labels, work.hierarchy.cut(keywords["level"]))
    assert np.array_equal(pfe.hierarchy(work.embedding).cut(), work.hierarchy.cut())


def test_the_command_says_what_it_chose(tmp_path, capsys):
    tifffile.imwrite(tmp_path / "a.tif", pictures.as_bytes(-IMAGE))
    words = ["segment", str(tmp_path / "a.tif"), "--preset", "objects", "--out", str(tmp_path)]
    assert main(words) == 0
    size = pfe.embed(pictures.as_bytes(-IMAGE), "objects").object_size
    said = f"Chose object size {size:g} pixels, dark polarity, the learned cue."
    assert said in capsys.readouterr().err


@pytest.mark.parametrize(
    ("preset", "keywords", "message"),
    [
        ("regions", {"cue": "learned"}, "has no learned cue"),
        ("objects", {"cue": "deep"}, 'one of "learned", "classic"'),
        ("objects", {"sensitivity": 1.5}, "from 0 to 1"),
        ("membranes", {"sensitivity": 0.7}, "sensitivity does not apply"),
    ],
)
def test_bad_settings_are_named(preset, keywords, message):
    with pytest.raises(ValueError, match=message):
        pfe.segment(IMAGE, preset, **keywords)


def test_a_small_object_counts_where_it_stands_alone_but_not_as_a_fragment():
    # Equally likely candidates: two of the typical size, and two of half that diameter.
    doubt = uncertainty_of_objects(
        chances=np.full(4, 0.85),
        areas=np.array([1, 1, 0.25, 0.25]),
        touching=np.array([[0, 1], [1, 2]]),
        ndim=2,
        looks_empty=False,
        drops_fragments=True,
    )
    assert (doubt < 0.5).tolist() == [True, True, False, True]
    assert doubt[0] == doubt[1] < doubt[3]
