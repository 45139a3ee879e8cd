import numpy as np
import pytest
from scipy import ndimage
from skimage.measure import block_reduce

from napari_pfe._image import filters

pytestmark = pytest.mark.parametrize("shape", [(1, 7), (300, 410), (9, 30, 21)])


def test_blur_and_minimum_agree_with_scipy(shape):
    image = np.random.default_rng(0).random(shape)
    sizes = np.array([2, 1, 3][: len(shape)])
    np.testing.assert_allclose(
        filters.blur(image, sizes), ndimage.gaussian_filter(image, sizes, truncate=3), atol=1e-5
    )
    np.testing.assert_allclose(
        filters.local_minimum(image, sizes), ndimage.minimum_filter(image, 2 * sizes + 1), atol=1e-6
    )


def test_depth_agrees_with_scipy(shape):
    inside = np.random.default_rng(0).random(shape) < 0.97
    spacing = np.array([2.5, 1, 1][-len(shape) :])
    inside.flat[0] = False
    expected = np.minimum(ndimage.distance_transform_edt(inside, spacing), 6)
    np.testing.assert_allclose(filters.depth(inside, spacing, 6), expected, atol=1e-5)


def test_shrinking_takes_block_means_and_stretching_restores_a_ramp(shape):
    ramp = np.indices(shape).sum(axis=0).astype(float)
    factors = [3] * len(shape)
    small = filters.shrink(ramp, factors)
    np.testing.assert_allclose(small, block_reduce(ramp, 3, np.nanmean, np.nan), rtol=1e-5)
    inner = tuple(slice(1, -5) if n > 1 else slice(None) for n in shape)
    np.testing.assert_allclose(
        filters.stretch(small, factors, shape)[inner], ramp[inner], rtol=1e-5
    )
