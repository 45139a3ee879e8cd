"""What is not the specimen must not steer a first Run."""

import io

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

import napari_pfe as pfe
from napari_pfe.metrics import object_f1

import pictures

LIGHT, TRUTH = pictures.balls((200, 240), pictures.jittered_grid((200, 240), 40, 5), 22)
NOISE = pictures.noisy(np.zeros((300, 340)), 1)


def recorded(light, offset=400, contrast=300, noise=10):
    return pictures.noisy(offset + contrast * light, noise).clip(0).astype(np.uint16)


def as_jpeg(image, quality):
    Image.fromarray(image.clip(0, 255).astype(np.uint8)).save(
        file := io.BytesIO(), "JPEG", quality=quality
    )
    return np.asarray(Image.open(file))


def writing(shape, place, words):
    page = Image.new("L", shape[::-1])
    ImageDraw.Draw(page).text(place[::-1], words, fill=255, font=ImageFont.load_default(16))
    return np.asarray(page) > 100


def vignette(shape):
    rows, columns = np.indices(shape) / np.reshape(shape, (2, 1, 1)) - 0.5
    return 1 - 1.1 * (rows**2 + columns**2)


EMPTY_WELLS = {
    "white": 300 + 20 * NOISE,
    "blurred": ndimage.gaussian_filter(300 + 20 * NOISE, 0.9),
    "enlarged": ndimage.zoom(300 + 20 * NOISE[:130, :150], 2.3, order=1),
    "jpeg": as_jpeg(90 + 6 * NOISE, 60),
    "colour jpeg": as_jpeg(pictures.noisy(np.full((300, 340, 3), (220, 200, 210)), 4), 75),
    "vignetted": np.random.default_rng(0).poisson(400 * vignette(NOISE.shape)),
    "few photons": np.random.default_rng(0).poisson(0.5, NOISE.shape),
    "stack": ndimage.gaussian_filter(pictures.noisy(np.zeros((24, 96, 96)), 1), 0.7),
}


@pytest.mark.parametrize("object_size", [None, 18])
@pytest.mark.parametrize("name", EMPTY_WELLS)
def test_an_empty_well_has_no_objects(name, object_size):
    assert pfe.segment(EMPTY_WELLS[name], "objects", object_size=object_size).max() == 0


def test_glaring_debris_hides_no_object():
    speck, _ = pictures.balls(TRUTH.shape, [(80, 120)], 16)
    labels = pfe.segment(recorded(LIGHT + 40 * speck), "objects")
    assert object_f1(labels * (speck < 0.001), TRUTH * (speck < 0.001)) > 0.98


@pytest.mark.parametrize("value", [0, 4095])
@pytest.mark.parametrize("widths", [((7, 0), (5, 0)), 30], ids=str)
@pytest.mark.parametrize("contrast", [30, -30])
def test_a_black_or_white_border_changes_nothing(value, widths, contrast):
    image = np.pad(recorded(LIGHT, 200, contrast, 2), widths, constant_values=value)
    embedding = pfe.embed(image, "objects")
    assert embedding.polarity == ("bright" if contrast > 0 else "dark")
    assert object_f1(pfe.hierarchy(embedding).cut(), np.pad(TRUTH, widths)) == 1


def test_a_scale_bar_sets_no_size_and_is_no_object():
    image = np.pad(recorded(LIGHT, 14, 24, 2), ((0, 36), (0, 0)), mode="constant")
    image[200:] = recorded(0 * LIGHT, 14, 24, 2)[:36]
    image[226:231, 150:225] = 255
    image[writing(image.shape, (205, 162), "50 um")] = 255
    embedding = pfe.embed(image, "objects")
    assert embedding.object_size == pytest.approx(22, rel=0.15)
    assert object_f1(pfe.hierarchy(embedding).cut(), np.pad(TRUTH, ((0, 36), (0, 0)))) == 1


def test_an_electron_microscopes_data_bar_is_no_object():
    bar = 255 * writing((34, 240), (8, 3), "15.0 kV  x2,000  WD 10 mm  SE")
    labels = pfe.segment(np.vstack([recorded(LIGHT, 70, 45, 4), bar]), "objects")
    assert object_f1(labels, np.pad(TRUTH, ((0, 34), (0, 0)))) == 1


def test_vignetting_loses_no_object():
    image = np.random.default_rng(0).poisson((400 + 150 * LIGHT) * vignette(LIGHT.shape))
    assert object_f1(pfe.segment(image, "objects"), TRUTH) == 1


@pytest.mark.parametrize("contrast", [300, -300])
def test_a_packed_field_is_not_taken_for_its_gaps(contrast):
    centres = [(10 + 20 * row, 11 * (row % 2) + 23 * n) for row in range(11) for n in range(11)]
    light, truth = pictures.balls((220, 240), centres, 20)
    assert object_f1(pfe.segment(recorded(light, 500, contrast), "objects"), truth) > 0.95


@pytest.mark.parametrize("contrast", [100, -100])
def test_one_object_that_fills_the_frame(contrast):
    light, truth = pictures.balls((300, 320), [(150, 160)], 270)
    assert object_f1(pfe.segment(recorded(light, 200, contrast, 3), "objects"), truth) == 1
