"""A first Run on objects of unequal size and brightness, and of other shapes than round."""

import numpy as np
import pytest
from scipy import ndimage

import napari_pfe as pfe
from napari_pfe._cues.learned.estimator import looks_empty
from napari_pfe._cues.learned.processes import with_processes_attached
from napari_pfe.metrics import object_f1

import pictures


def discs(diameters, side=320, seed=0):
    """Labels of discs at random places, at least four pixels apart."""
    random = np.random.default_rng(seed)
    rows, columns = np.indices((side, side))
    labels = np.zeros((side, side), np.int32)
    for label, diameter in enumerate(diameters, start=1):
        room = ndimage.distance_transform_edt(np.pad(labels == 0, 1))[1:-1, 1:-1]
        row, column = random.choice(np.argwhere(room > diameter / 2 + 4))
        labels[np.hypot(rows - row, columns - column) < diameter / 2] = label
    return labels


def tubes(paths, width, shape):
    """Labels of everything within half a `width` of each path, which is a list of points."""
    middles = np.zeros(shape, np.int32)
    for label, path in enumerate(paths, start=1):
        middles[*np.rint(path).astype(int).T] = label
    distance, nearest = ndimage.distance_transform_edt(middles == 0, return_indices=True)
    return middles[*nearest] * (distance < width / 2)


def recorded(light, offset=100, noise=8):
    return pictures.noisy(offset + ndimage.gaussian_filter(1.0 * light, 1), noise)


def has_holes(labels):
    return any(
        (ndimage.binary_fill_holes(labels == label) & (labels != label)).any()
        for label in np.unique(labels[labels > 0])
    )


@pytest.mark.parametrize(
    ("diameters", "contrast"),
    [
        ([60] * 5 + [12] * 40, 400),
        ([48] * 8 + [16] * 30, 400),
        ([100] * 2 + [10] * 40, -400),
        (np.geomspace(90, 9, 24), 400),
    ],
    ids=["five times", "three times", "ten times, dark", "every size"],
)
def test_large_and_small_objects_are_all_found_and_solid(diameters, contrast):
    truth = discs(diameters)
    labels = pfe.segment(recorded(contrast * (truth > 0), offset=500), "objects")
    assert object_f1(labels, truth) > 0.97
    assert all(np.mean(labels[truth == label] > 0) > 0.9 for label in (1, 2))
    assert not has_holes(labels)


@pytest.mark.parametrize("contrast", [300, -300])
def test_long_rods_among_short_ones_stay_whole(contrast):
    along = np.linspace(0, 1, 400)[:, None]
    long = [(20 + 72 * row, 40) + along * (24, 220) for row in range(4)]
    short = [
        (56 + 72 * row + 4 * column, 20 + 42 * column) + along * (6 * (-1) ** column, 21)
        for row in range(4)
        for column in range(7)
    ]
    truth = tubes(long + short, width=10, shape=(320, 320))
    labels = pfe.segment(recorded(contrast * (truth > 0), offset=600), "objects")
    assert object_f1(labels, truth) == 1


def test_a_field_of_objects_far_larger_than_the_size_is_not_taken_for_empty():
    def is_empty(light):
        return looks_empty(pfe.embed(recorded(light), "objects", object_size=12)._solved.statistics)

    light = 400 * (discs([40] * 10, side=200) > 0)
    assert not is_empty(light)
    assert is_empty(0 * light)


def test_the_noise_between_the_holes_of_a_mask_holds_no_objects():
    image, truth = pictures.nuclei()
    between = ~ndimage.binary_dilation(truth > 0, iterations=4)
    assert not pfe.segment(image, "objects", object_size=16, mask=between).any()


def test_processes_are_sought_among_objects_that_leave_no_background():
    solved = pfe.embed(pictures.cells()[0], "membranes")._solved
    leaf_of = np.arange(solved.superpixels.n_nodes)
    attached = with_processes_attached(solved.arcs, solved, leaf_of)
    assert np.array_equal(attached.strength, solved.arcs.strength)


def worms():
    along = np.linspace(0, 1, 300)
    paths = [
        np.column_stack([row + 12 * np.sin(5 * along + row), column + 85 * along])
        for row in range(75, 260, 42)
        for column in (65, 170)
    ]
    return tubes(paths, width=9, shape=(320, 320))


def test_dark_worms_in_a_bright_well():
    truth = worms()
    rows, columns = np.indices(truth.shape) - 160
    well = (rows**4 + columns**4 < 140**4) * np.exp(-(rows**2 + columns**2) / 220**2)
    labels = pfe.segment(recorded(1500 * well * np.where(truth > 0, 0.4, 1)), "objects")
    assert object_f1(labels, truth) > 0.9


def test_thin_processes_stay_on_their_cell():
    centres = [(row, column) for row in range(40, 300, 60) for column in (60, 160, 260)]
    reach = np.linspace(-1, 1, 200)[:, None] * (12, 36)
    processes = tubes([centre + reach for centre in centres], width=4.5, shape=(320, 320))
    bodies = tubes([[centre] for centre in centres], width=24, shape=(320, 320))
    truth = np.maximum(bodies, processes)
    labels = pfe.segment(recorded(400 * (truth > 0)), "objects")
    assert object_f1(labels, truth) == 1
    assert np.mean(labels[(processes > 0) & (bodies == 0)] > 0) > 0.8


@pytest.mark.parametrize("ratio", [30, 100])
def test_dim_nuclei_among_bright_ones(ratio):
    truth = discs([22] * 50, seed=3)
    brightness = np.r_[0, np.tile([100 * ratio, 100], 25)]
    assert object_f1(pfe.segment(recorded(brightness[truth], noise=6), "objects"), truth) > 0.96


@pytest.mark.parametrize("glow", [120, 400])
def test_foci_on_the_glow_of_their_nuclei(glow):
    centres = [(48, 48), (48, 144), (144, 48), (144, 144)]
    steps = [(down, right) for down in (-14, 0, 14) for right in (-14, 0, 14)]
    points = tuple(np.add(np.array(centres)[:, None], steps).reshape(-1, 2).T)
    random = np.random.default_rng(0)
    foci = np.zeros((192, 192))
    foci[points] = random.uniform(2500, 6000, 36)
    light = glow * pictures.balls(foci.shape, centres, 60)[0] + ndimage.gaussian_filter(foci, 1.4)
    labels = pfe.segment(random.poisson(light + 100), "objects", object_size=5)
    assert len(set(labels[points]) - {0}) >= 34
    assert labels.max() <= 40


@pytest.mark.parametrize("fill", [0, 255])
@pytest.mark.parametrize("angle", [0, 25])
def test_a_frame_or_the_wedges_of_a_rotation_cost_nothing(angle, fill):
    truth = discs([18] * 40, side=200)
    image = recorded(60 * (truth > 0), offset=30, noise=6).clip(1, 254)
    padded = ndimage.rotate(np.pad(image, 20, constant_values=fill), angle, order=1, cval=fill)
    truth = ndimage.rotate(np.pad(truth, 20), angle, order=0)
    assert object_f1(pfe.segment(np.rint(padded), "objects"), truth) > 0.97


@pytest.mark.parametrize("with_embedding", [False, True])
def test_one_click_outlines_a_whole_worm(with_embedding):
    truth = worms()
    image = recorded(-300 * (truth > 0), offset=600)
    guide = pfe.embed(image, "objects") if with_embedding else image
    pixels = np.argwhere(truth == 4)
    middle = pixels[np.argsort(pixels[:, 1], kind="stable")[len(pixels) // 2]]
    added = pfe.editing.add(np.zeros_like(truth), middle, guide)
    assert object_f1(added, truth == 4) == 1


def test_further_clicks_grow_an_object_or_take_a_part_away():
    light, truth = pictures.balls((80, 120), [(40, 48), (40, 69)], 24)
    image = pictures.noisy(light, 0.03)
    nothing = np.zeros_like(truth)
    both = pfe.editing.add(nothing, [(40, 48), (40, 69)], image)
    assert np.mean((both > 0) == (truth > 0)) > 0.985
    one = pfe.editing.add(nothing, (40, 52), image, outside=[(40, 66)])
    assert object_f1(one, truth == 1) == 1 and not one[40, 66]
