"""One picture gives the same labels however it is stored; odd pictures give valid ones."""

import dask.array as da
import numpy as np
import pytest
import xarray
import zarr

import napari_pfe as pfe
from napari_pfe._image.axes import Axes
from napari_pfe._runtime.threads import single_threaded

import pictures

PRESETS = ["regions", "objects", "membranes"]
every_preset = pytest.mark.parametrize("preset", [*PRESETS, "paper-clustering", "paper-contours"])

STORAGE = {
    "float16": lambda image: image.astype(np.float16),
    "float32": lambda image: (image / 255).astype(np.float32),
    "int64": lambda image: image.astype(np.int64),
    "big-endian": lambda image: image.astype(">u2"),
    "signed": lambda image: (image.astype(int) - 128).astype(np.int8),
    "12 bits in 16": lambda image: image.astype(np.uint16) * 16,
    "offset": lambda image: image.astype(np.uint32) + 4_000_000_000,
    "tiny": lambda image: image * 1e-9,
    "inverted": lambda image: 255 - image,
    "grey as RGB": lambda image: np.dstack([image] * 3),
    "alpha": lambda image: np.dstack([image] * 3 + [image[::-1]]),
    "grey and alpha": lambda image: np.dstack([image, np.full_like(image, 255)]),
    "axes of length 1": lambda image: image[None, :, None, :, None],
    "Fortran order": np.asfortranarray,
    "dask": lambda image: da.from_array(image, 50),
    "zarr": zarr.array,
    "xarray": xarray.DataArray,
}


def grey(preset):
    image = pictures.EXAMPLES[preset]()[0]
    return pictures.as_bytes(image[..., 0] if image.ndim == 3 else image)


@pytest.mark.parametrize("preset", PRESETS)
def test_storage_does_not_change_the_labels(preset):
    image = grey(preset)
    image.flags.writeable = False
    expected = pfe.segment(image, preset)
    assert expected.max() > 2
    differing = [
        k
        for k, store in STORAGE.items()
        if not np.array_equal(pfe.segment(store(image), preset).squeeze(), expected)
    ]
    assert differing == []


@pytest.mark.parametrize("preset", PRESETS)
def test_a_hot_pixel_changes_almost_nothing(preset):
    image = grey(preset).astype(np.uint16)
    expected = pfe.segment(image, preset)
    image[60, 61] = 65535
    assert pfe.metrics.covering(pfe.segment(image, preset), expected) > 0.995


def test_boolean_images():
    truth = pictures.nuclei()[1]
    assert pfe.metrics.object_f1(pfe.segment(truth > 0, "objects"), truth) == 1
    disc = pictures.patches()[1] == 2
    assert pfe.metrics.covering(pfe.segment(disc), disc) > 0.98


def test_the_channel_axis_can_be_anywhere_and_a_constant_channel_is_ignored():
    image = pictures.patches()[0]
    moved = np.concatenate([np.moveaxis(image, -1, 0), np.full((1, 120, 120), 7)])
    assert np.array_equal(pfe.segment(moved, channel_axis=0), pfe.segment(image))


@every_preset
def test_a_constant_image_is_one_region_or_no_object(preset):
    assert np.unique(pfe.segment(np.full((40, 50), 3), preset)).tolist() == [
        int(preset != "objects")
    ]


@pytest.mark.parametrize("preset", PRESETS)
def test_nan_and_infinity_are_masked_with_one_warning(preset):
    image = grey(preset).astype(float)
    image[:10] = np.nan
    image[50, 50] = np.inf
    with pytest.warns(UserWarning, match="NaN or infinite") as caught:
        labels = pfe.segment(image, preset)
    assert len(caught) == 1
    assert not labels[~np.isfinite(image)].any()
    assert labels.max() > 2


@every_preset
@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("shape", [(1, 1), (1, 30), (30, 1), (2, 2), (2, 5, 6)])
def test_tiny_images(preset, shape, exact):
    labels = pfe.segment(np.random.default_rng(0).random(shape), preset, exact=exact)
    assert (labels.shape, labels.dtype) == (shape, np.int32)
    assert labels.min() >= (preset != "objects")


@pytest.mark.parametrize("preset", PRESETS)
def test_a_mask_with_islands_and_an_empty_one(preset):
    image = grey(preset)
    mask = np.zeros(image.shape, bool)
    assert not pfe.segment(image, preset, mask=mask).any()
    mask[:50, :60] = mask[70:, 70:] = mask[60, 5] = True
    labels = pfe.segment(image, preset, mask=mask, level=1)
    assert not labels[~mask].any()
    assert pictures.all_connected(labels)
    assert labels.max() == 3 or (preset == "objects" and labels.max() > 3)


@pytest.mark.parametrize("preset", PRESETS)
def test_runs_repeat_on_any_number_of_threads(preset):
    image = np.tile(grey(preset), (4, 4))
    with single_threaded():
        serial = pfe.segment(image, preset)
    assert np.array_equal(pfe.segment(image, preset), serial)


def test_a_volume_too_large_is_refused_unread():
    def unreadable(block):
        raise AssertionError("the image was read")

    volume = da.zeros((4000, 8000, 8000), chunks=2000, dtype=np.uint8).map_blocks(
        unreadable, meta=np.zeros(0, np.uint8)
    )
    with pytest.raises(MemoryError, match=r"needs about \d+\.\d GB.*segment_tiled"):
        pfe.segment(volume)


@pytest.mark.parametrize(
    ("shape", "names", "letters", "guessed"),
    [
        ((50, 60, 3), "", "YXC", False),
        ((3, 50, 60), "", "CYX", True),
        ((20, 50, 60), "", "ZYX", True),
        ((20, 50, 60), ["time", "", ""], "TYX", False),
        ((75, 2, 75, 75), "QQYX", "ZCYX", True),
        ((1000, 30, 40), "IYX", "TYX", True),
        ((9, 9, 50, 60), "", "TZYX", True),
        ((10, 2, 50, 60), "TRYX", "TTYX", False),
        ((1, 50, 60, 1), "", "TYXT", False),
    ],
)
def test_axes_are_inferred(shape, names, letters, guessed):
    axes = Axes.infer(shape, names)
    assert (axes.letters, axes.guessed) == (letters, guessed)
