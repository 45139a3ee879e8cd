import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial import KDTree

import napari_pfe as pfe


def spots(shape, sigmas, step=24):
    """Gaussians of height 1 near the points of a grid, and their centres."""
    grid = np.meshgrid(*[np.arange(step / 2, side - 4, step) for side in shape], indexing="ij")
    centres = np.reshape(grid, (len(shape), -1)).T
    centres += np.random.default_rng(0).uniform(-2, 2, centres.shape)
    places = np.moveaxis(np.indices(shape), 0, -1)
    image = sum(np.exp(-(((places - each) / sigmas) ** 2).sum(axis=-1) / 2) for each in centres)
    return image, centres


def counted(photons):
    return np.random.default_rng(1).poisson(photons)


def worst_error(found, centres):
    assert found.shape == centres.shape
    return KDTree(found).query(centres)[0].max()


def nuclei(side=300):
    y, x = np.indices((side, side))
    return ndimage.gaussian_filter(1.0 * (np.hypot(y % 100 - 50, x % 100 - 50) < 20), 1.5)


@pytest.mark.parametrize("sigma", [0.8, 1.5, 3])
def test_spots_of_any_size_are_placed_between_pixels_on_a_slope(sigma):
    image, centres = spots((144, 144), sigma)
    found = pfe.find_spots(counted(800 * image + 100 + np.arange(144)))
    assert worst_error(found, centres) < 0.3


@pytest.mark.parametrize("size", [None, (1.5, 0.3, 0.3)])
def test_spots_in_a_volume_are_longer_in_depth(size):
    image, centres = spots((24, 72, 72), (2, 1.3, 1.3))
    found = pfe.find_spots(counted(300 * image + 100), size, spacing=(0.3, 0.1, 0.1))
    assert worst_error(found, centres) < 0.35


CONTROLS = {
    "blank": lambda: np.zeros((40, 40)),
    "missing": lambda: np.full((40, 40), np.nan),
    "noise": lambda: counted(np.full((500, 500), 100)),
    "volume": lambda: counted(np.full((12, 100, 100), 100)),
    "few photons": lambda: counted(np.full((300, 300), 0.05)),
    "bright nuclei": lambda: counted(10 + 2000 * nuclei()),
    "lines": lambda: counted(100 + 500 * np.sin(np.indices((200, 200)).sum(axis=0) / 20) ** 100),
    "hot pixels": lambda: counted(100 + 5000 * (np.indices((99, 99)) % 20 == 9).all(axis=0)),
}


@pytest.mark.parametrize("name", CONTROLS)
def test_an_empty_control_has_none(name):
    image = CONTROLS[name]()
    assert pfe.find_spots(image).shape == (0, image.ndim)


def test_foci_are_found_and_not_their_nuclei():
    image, centres = spots((300, 300), 1.3, step=20)
    is_inside = np.hypot(*(centres % 100 - 50).T) < 20
    is_near = KDTree(centres[is_inside]).query(np.moveaxis(np.indices((300, 300)), 0, -1))[0] < 6
    found = pfe.find_spots(counted(20 + 300 * nuclei() + 400 * image * is_near))
    assert worst_error(found, centres[is_inside]) < 1


@pytest.mark.parametrize(("radius", "height"), [(9, 150), (13, 70), (9, 0), (13, 0), (20, 0)])
def test_the_rims_of_small_nuclei_are_no_spots_and_hide_none(radius, height):
    y, x = np.indices((288, 288)) % 48 - 24
    stain = ndimage.gaussian_filter(100.0 * (np.hypot(y, x) < radius), 1)
    focus = height * np.exp(-((y - 3) ** 2 + (x - 4) ** 2) / 3)
    found = pfe.find_spots(counted(stain + focus + 10))
    assert len(found) == (36 if height else 0)
    assert (np.abs(found % 48 - (27, 28)) < 1).all()


def test_sensitivity_adds_fainter_spots_after_the_clear_ones():
    image = counted(spots((144, 144), 1.5)[0] * np.linspace(10, 150, 144) + 100)
    few, some, many = (pfe.find_spots(image, sensitivity=each) for each in (0, 0.5, 0.8))
    assert 0 < len(few) < len(some) < len(many)
    np.testing.assert_array_equal(many[: len(some)], some)


def test_channels_masks_missing_pixels_and_flat_axes():
    image, centres = spots((96, 96), 1.5)
    stack = counted(100 + 800 * np.stack([np.roll(image, 9, axis=0), image])[:, None]) * 1.0
    stack[..., :24, :] = np.nan
    mask = np.broadcast_to(np.arange(96) < 48, (1, 96, 96))
    found = pfe.find_spots(stack, mask=mask, channel_axis=0, use_channels=1)
    expected = centres[(centres[:, 0] > 24) & (centres[:, 1] < 48)]
    assert worst_error(found, np.insert(expected, 0, 0, axis=1)) < 0.3


@pytest.mark.parametrize(
    "bad",
    [
        {"size": 0},
        {"size": 500},
        {"size": (1, 2, 3)},
        {"sensitivity": 2},
        {"use_channels": 1},
        {"mask": np.ones((3, 3))},
    ],
)
def test_a_bad_argument_is_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        pfe.find_spots(np.zeros((20, 20)), **bad)
