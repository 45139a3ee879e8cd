"""A model on images of another make-up, exposure, order of channels or unit."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import napari_pfe as pfe
from napari_pfe._cues.network.channel_matching import match_channels
from napari_pfe._cues.network.model import Model
from napari_pfe._segmentation.teaching import lesson

import models
import pictures

IMAGE, TRUTH = pictures.nuclei()
STACK = np.stack([IMAGE, 1 - IMAGE])
NAMED = {"channel_names": ("DAPI", "GFP"), "used_channels": (0, 1), "groups": ((0,), (1,))}


@pytest.fixture
def without_training(monkeypatch):
    """The model gets the weights of a threshold. The list gets the planes that it was shown."""
    shown = []

    def fine_tune(metadata, planes, *_, **__):
        shown.extend(planes)
        return Model(models.thresholding()._weights, metadata)

    monkeypatch.setattr(lesson, "fine_tune", fine_tune)
    return shown


def section(seed, share):
    field = gaussian_filter(pictures.noisy(np.zeros((128, 128)), 1, seed), 10)
    bright = field >= np.quantile(field, 1 - share)
    return pictures.noisy(200 + 500 * gaussian_filter(1.0 * bright, 1), 20, seed), bright


@pytest.mark.parametrize("gain", [1, 0.25, 257])
def test_area_fractions_hold_at_any_make_up_and_exposure(gain, without_training, tmp_path):
    image, bright = section(0, 0.3)
    pfe.teach(image, 1 + bright, "classes").save(tmp_path / "m.pfemodel")
    model = pfe.load_model(tmp_path / "m.pfemodel")
    for share in (0.3, 0, 0.9, 1) if gain == 1 else (0.3,):
        found = pfe.segment(gain * section(1, share)[0], model=model) == 2
        assert found.mean() == pytest.approx(share, abs=0.04)


def test_make_up_and_exposure_may_change_together(without_training):
    image, bright = section(0, 0.3)
    model = pfe.teach(image, 1 + bright, "classes")
    found = pfe.segment(0.25 * section(1, 0.9)[0], model=model) == 2
    assert found.mean() == pytest.approx(0.9, abs=0.04)


@pytest.mark.parametrize(
    ("names", "chosen", "indices"),
    [
        (("gfp", "dapi", "Cy5"), None, [1, 0]),
        (("GFP", "DAPI"), [0, 1], [1, 0]),
        (("CD8", "GFP (488)", "x", "Dapi"), None, [3, 1]),
        (("0", "1", "2"), None, [0, 1]),
    ],
)
def test_channels_are_found_by_name(names, chosen, indices):
    match = match_channels(("DAPI", "GFP", "Cy5"), (0, 1), names, chosen)
    assert (match.indices, match.warning) == (indices, None)


def test_a_model_takes_its_channels_in_any_order_and_warns_of_other_names():
    keywords = {"model": models.thresholding(**NAMED), "channel_axis": 0}
    right = pfe.segment(STACK, **keywords)
    assert not np.array_equal(pfe.segment(STACK[::-1], **keywords), right)
    keywords["channel_names"] = ["gfp", "dapi"]
    assert np.array_equal(pfe.segment(STACK[::-1], **keywords), right)
    assert np.mean(pfe.segment_tiled(STACK[::-1], 64, **keywords) == right) > 0.99
    keywords["channel_names"] = ["GFP", "Hoechst"]
    with pytest.warns(UserWarning, match="Taking Hoechst for DAPI"):
        assert np.array_equal(pfe.segment(STACK[::-1], **keywords), right)


def test_teaching_puts_each_images_channels_in_the_order_of_the_first(without_training):
    names = [["DAPI", "GFP"], ["gfp", "dapi"]]
    strokes = [1 + (TRUTH > 0)] * 2
    model = pfe.teach([STACK, STACK[::-1]], strokes, "classes", channel_axis=0, channel_names=names)
    first, second = without_training
    assert np.array_equal(first.colours, second.colours)
    further = pfe.teach(
        STACK[::-1], strokes[0], channel_axis=0, channel_names=names[1], model=model
    )
    assert np.array_equal(without_training[-1].colours, first.colours)
    assert further._metadata.channel_names == ("dapi", "gfp")


def test_a_model_with_a_unit_suits_a_spacing_in_another(without_training, tmp_path):
    taught = pfe.teach(IMAGE, 1 + (TRUTH > 0), "classes", spacing=(500, 500), unit="nm")
    taught.save(tmp_path / "m.pfemodel")
    model = pfe.load_model(tmp_path / "m.pfemodel")
    assert (model.pixel_size, model.unit, model.object_size) == (500, "nanometer", 20_000)
    assert pfe.embed(IMAGE, model=model, spacing=(0.25, 0.25)).object_size == pytest.approx(20)
    Model(model._weights, replace(model._metadata, unit="furlong")).save(tmp_path / "m.pfemodel")
    with pytest.raises(ValueError, match=r"damaged.*unit"):
        pfe.load_model(tmp_path / "m.pfemodel")
