import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter, maximum_filter, minimum_filter
from scipy.sparse import diags
from scipy.sparse.linalg import eigsh
from skimage import data
from skimage.segmentation import find_boundaries

import napari_pfe as pfe
from napari_pfe.metrics import covering

import pictures
import transcription


def spread_within(channels, truth):
    """The share of each channel's variance that lies within the true regions."""
    within = sum(
        channels[:, truth == k].var(axis=1) * np.mean(truth == k) for k in np.unique(truth)
    )
    return within / channels.reshape(len(channels), -1).var(axis=1)


def change_within(channels, truth):
    """The share of the channels' total change that is over two pixels from any true border."""
    interior = minimum_filter(truth, 5) == maximum_filter(truth, 5)
    change = sum(np.abs(np.gradient(channel)).sum(axis=0) for channel in channels)
    return change[interior].sum() / change.sum()


@pytest.mark.parametrize("exact", [False, True])
def test_channels_are_flat_where_laplacian_eigenmaps_are_not(exact):
    image, truth = pictures.patches(90)
    embedding = pfe.embed(image, exact=exact, affinity="colour")
    colours = image.reshape(-1, 3)
    affinity = transcription.pixel_affinity(
        truth.shape, 3, lambda line: ((colours[line[0]] - colours[line[-1]]) ** 2).sum(axis=1)
    )
    affinity.data = np.exp(-affinity.data / affinity.data.mean())
    degree = diags(np.ravel(affinity.sum(axis=1)))
    smooth = eigsh(degree - affinity, 5, degree, sigma=-1e-6)[1][:, 1:].T.reshape(4, 90, 90)
    assert spread_within(embedding.channels, truth).max() < 0.1 * spread_within(smooth, truth).max()
    assert covering(pfe.cluster(embedding, 4), truth) > 0.95


@pytest.mark.parametrize(
    "settings",
    [
        {},
        *({"init": init} for init in ("random", "colour", "gmm", "hierarchical")),
        {"p": 0.8},
        {"p": 0.3},
        {"weighting": False},
        {"n_channels": 1, "init": "random"},
        {"n_channels": 9},
        {"multiscale": True},
        {"exact": True},
        {"preset": "paper-contours"},
        {"preset": "paper-clustering", "k": 4},
    ],
    ids=str,
)
def test_every_variant_recovers_the_regions(settings):
    image, truth = pictures.patches()
    assert covering(pfe.segment(image, **settings), truth) > 0.93
    # The local cue alone finds these regions, so only the channels show that the solver worked.
    # Each of these starts has over half of its change within the regions.
    solving = {name: value for name, value in settings.items() if name not in ("multiscale", "k")}
    assert change_within(pfe.embed(image, **solving).channels, truth) < 0.25


@pytest.mark.parametrize("init", ["wsc", "random", "colour", "gmm", "hierarchical"])
def test_from_every_start_the_channels_alone_tell_the_regions_apart(init):
    image, truth = pictures.patches()
    assert covering(pfe.cluster(pfe.embed(image, init=init), 4), truth) > 0.98


def test_a_single_channel_gains_steps_that_its_start_lacks():
    image, truth = pictures.patches()
    embedding = pfe.embed(image, n_channels=1)
    assert covering(pfe.hierarchy(embedding).cut(), truth) > 0.93
    assert change_within(embedding.channels, truth) < 0.01
    # The start is flat already, but its two clusters give a covering of only 0.43.
    assert covering(pfe.cluster(embedding, 4), truth) > 0.6


def test_rough_is_told_from_smooth_and_grass_does_not_shatter():
    noise = pictures.noisy(np.zeros((200, 300)), 1)
    right = np.indices((200, 300))[1] >= 140
    assert covering(pfe.segment(np.where(right, noise, 0.3 * noise)), right) > 0.95
    assert np.bincount(pfe.segment(data.grass()).ravel()).max() > 0.8 * data.grass().size


@pytest.mark.xfail(strict=True, reason="a known limit: direction alone is too weak a cue")
def test_textures_that_differ_only_in_direction():
    noise = pictures.noisy(np.zeros((200, 300)), 1)
    right = np.indices((200, 300))[1] >= 140
    upright, level = (gaussian_filter(noise, sigma) for sigma in ((3, 0.6), (0.6, 3)))
    tree = pfe.hierarchy(pfe.embed(np.where(right, upright, level)))
    assert covering(tree.cut(n_regions=2), right) > 0.9


def test_a_volume_of_regions():
    image, truth = pictures.balls((24, 64, 64), [(12, 30, 30)], 36, (2, 1, 1))
    embedding = pfe.embed(pictures.noisy(image, 0.05), spacing=(2, 1, 1))
    assert covering(pfe.hierarchy(embedding).cut(), truth) > 0.95
    assert change_within(embedding.channels, truth) < 0.01  # the start has 0.16


@pytest.mark.parametrize("preset", ["regions", "membranes"])
@pytest.mark.parametrize("full", [1.0, np.uint8(255)])
def test_given_boundaries_take_the_place_of_our_cue(preset, full):
    truth = pictures.patches()[1]
    image = pictures.noisy(np.zeros(truth.shape), 1)
    labels = pfe.segment(image, preset, boundaries=find_boundaries(truth) * full, object_size=50)
    assert covering(labels, truth) > 0.95


@pytest.mark.parametrize("preset", pictures.EXAMPLES)
@given(levels=st.tuples(st.floats(0, 1), st.floats(0, 1)))
def test_cuts_are_nested_connected_and_numbered_from_one(embeddings, preset, levels):
    tree = pfe.hierarchy(embeddings[preset])
    fine, coarse = (tree.cut(level) for level in sorted(levels))
    assert pictures.same_partition(fine, fine * 10_000 + coarse)
    assert pictures.all_connected(coarse)
    assert np.array_equal(np.unique(fine[fine > 0]), np.arange(1, fine.max() + 1))


def test_counts_contours_and_the_coarsest_level(embeddings):
    tree = pfe.hierarchy(embeddings["regions"])
    assert [tree.cut(n_regions=n).max() for n in (1, 3, 20)] == [1, 3, 20]
    assert tree.cut(1).max() == 1
    drawn = tree.contours() > 0.5
    borders = find_boundaries(tree.cut(0.5))
    assert not (drawn & ~borders).any()
    assert drawn.sum() > 0.4 * borders.sum()  # a contour takes one side of each border


def test_one_more_region_changes_the_ids_of_that_region_alone(embeddings):
    tree = pfe.hierarchy(embeddings["membranes"])
    before = tree.cut(n_regions=10)
    after = tree.cut(n_regions=11)
    assert np.array_equal(before != after, after == 11)


def test_the_embedding_reports_its_work(embeddings):
    embedding = embeddings["regions"]
    assert (embedding.channels.shape, embedding.channels.dtype) == ((4, 120, 120), np.float32)
    assert len(embedding.energy) == 5 * 8 + 40
    assert embedding.energy[-1] < embedding.energy[39]


def test_progress_rises_to_one_and_can_stop_a_run():
    image = pictures.patches()[0]
    seen = []
    pfe.segment(image, progress=lambda fraction, stage: seen.append(fraction))
    assert seen == pytest.approx(sorted(seen)) and seen[-1] == 1
    with pytest.raises(ZeroDivisionError):
        pfe.segment(image, progress=lambda fraction, stage: 1 / (fraction < 0.6))


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"preset": "nuclei"}, 'preset must be one of "regions"'),
        ({"p": 0}, "p must be"),
        ({"object_size": -1}, "object_size"),
        ({"object_size": 0.2}, "units of spacing"),
        ({"spacing": (1, 1, 1)}, "spacing has 3 values"),
        ({"channel_axis": 5}, "channel_axis"),
        ({"mask": np.ones((5, 6))}, r"\(5, 6\).*\(20, 30\)"),
        ({"boundaries": -np.ones((20, 30))}, "probabilities"),
        ({"level": 0.5, "k": 3}, "only one"),
        ({"levle": 1}, "levle"),
    ],
)
def test_bad_arguments_are_named(keywords, words):
    with pytest.raises((ValueError, TypeError), match=words):
        pfe.segment(np.zeros((20, 30)), **keywords)
