"""Teaching for real, briefly."""

import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from scipy.ndimage import gaussian_filter
from scipy.ndimage import label as connected_parts

import napari_pfe as pfe
from napari_pfe._cli.main import main
from napari_pfe._segmentation.teaching import fine_tuning as learning
from napari_pfe._segmentation.teaching import lesson
from napari_pfe.metrics import object_f1

import models
import pictures

ALL_STEPS = learning._STEPS


@pytest.fixture(autouse=True, scope="module")
def briefly():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(learning, "_STEPS", 50)
        yield


def textures(seed):
    """Smooth, striped and noisy areas of one brightness, with a few strokes on each."""
    truth = 1 + (pictures.cells((200, 200), seed)[1][:50, :50] % 3).repeat(4, 0).repeat(4, 1)
    stripes = np.sin(np.indices(truth.shape)[1] * 0.9)
    noise = pictures.noisy(np.zeros(truth.shape), 0.7, seed)
    strokes = np.zeros_like(truth)
    strokes[20::50, 10:-10] = strokes[21::50, 10:-10] = 1
    image = pictures.noisy(stripes * (truth == 2) + noise * (truth == 3), 0.05, seed)
    return image, truth, strokes * truth


@pytest.fixture(scope="module")
def taught():
    """From one image whose labels are wrong outside the marked part."""
    image, truth = pictures.striped_squares(0)
    where = np.indices(truth.shape)[0] < 128
    labels = np.where(where, truth, 99 * (image > 1))
    return pfe.teach(image, labels, where=where, spacing=(0.5, 0.5))


def test_an_image_unlike_the_simulators_gets_better(taught):
    image, truth = pictures.striped_squares(1)
    assert object_f1(pfe.segment(image, "objects"), truth) < 0.7
    assert object_f1(pfe.segment(image, "objects", model=taught), truth) > 0.95


def test_the_model_remembers_its_size_in_units_and_in_pixels(taught):
    diameter = 18 * np.sqrt(4 / np.pi)
    assert taught.object_size == pytest.approx(diameter / 2, rel=0.01)
    image = pictures.striped_squares(1)[0]
    assert pfe.embed(image, model=taught).object_size == 2 * taught.object_size
    finer = pfe.embed(image.repeat(2, 0).repeat(2, 1), model=taught, spacing=(0.25, 0.25))
    assert finer.object_size == taught.object_size


def test_the_solver_flattens_a_taught_output(taught):
    image, truth = pictures.striped_squares(1)
    embedding = pfe.embed(image, model=taught)
    labels = pfe.hierarchy(embedding).cut()
    for number in np.unique(labels)[1:]:
        assert np.ptp(embedding.channels[:3, labels == number], axis=1).max() < 0.1
    assert labels.max() == truth.max()


def test_frames_and_tiles_use_it(taught):
    image, truth = pictures.striped_squares(2)
    assert object_f1(pfe.segment_tiled(image, 64, model=taught), truth) > 0.95
    frames = pfe.segment_frames(np.stack([image, image[::-1]]), model=taught)
    assert object_f1(frames[1], truth[::-1]) > 0.95


def test_an_empty_well_stays_empty(taught):
    assert not pfe.segment(pictures.noisy(np.zeros((160, 160)), 1), model=taught).any()


def test_smooth_noise_does_not_pass_for_a_crowd_of_smaller_objects(monkeypatch):
    monkeypatch.setattr(learning, "_STEPS", ALL_STEPS)  # a brief course has hardly any empty wells
    monkeypatch.setattr(lesson, "_LEAST_GAIN", -np.inf)  # the built-in network would be kept
    centres = pictures.jittered_grid((160, 160), pitch=16, jitter=3)
    image, truth = pictures.balls((160, 160), centres, diameter=14)
    model = pfe.teach(pictures.noisy(gaussian_filter(image, 2), 0.05), truth)
    for sigma in (1, 1.5):
        well = gaussian_filter(pictures.noisy(np.zeros((300, 300)), 1), sigma)
        assert pfe.embed(well, model=model).object_size >= model.object_size
        assert not pfe.segment(well, model=model).any()


def bright_discs(image):
    """Those between the striped squares, with ids of their own."""
    return connected_parts(image > 1)[0] * 100


def test_the_command_teaches_on_a_plane_of_a_volume_and_goes_on_from_a_model(
    taught, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    image, truth = pictures.striped_squares(3)
    truth = np.where(truth > 0, truth, bright_discs(image))
    marked = np.zeros((5, *truth.shape), np.uint8)
    marked[2] = 1
    files = {"in": np.stack([image] * 5).astype("f4"), "truth": marked * truth, "where": marked}
    for folder, array in files.items():
        Path(folder).mkdir()
        said = {"axes": "ZYX"}
        tifffile.imwrite(f"{folder}/a.tif", array, photometric="minisblack", metadata=said)
    taught.save("first.pfemodel")
    words = ["teach", "in", "truth", "--where", "where", "--model", "first.pfemodel"]
    assert main([*words, "--spacing", "2,0.5,0.5", "--out", "second.pfemodel"]) == 0
    second = pfe.load_model("second.pfemodel")
    assert pfe.load_model("first.pfemodel") == taught != second
    image, truth = pictures.striped_squares(4)
    truth = np.where(truth > 0, truth, bright_discs(image))
    assert object_f1(pfe.segment(image, model=second), truth) > 0.95
    assert main([*words, "--out", "second.pfemodel"]) == 2
    assert pfe.load_model("second.pfemodel") == second


def test_classes_are_learned_from_strokes():
    examples = [textures(seed) for seed in (0, 1)]
    model = pfe.teach(
        [image for image, _, _ in examples],
        [10 * strokes for _, _, strokes in examples],
        "classes",
        object_size=20,
        class_names={10: "smooth", 30: "noisy"},
    )
    assert model.classes == {10: "smooth", 20: "class 20", 30: "noisy"}
    image, truth, _ = textures(2)
    assert np.mean(pfe.segment(image, "classes", model=model) == 10 * truth) > 0.9


def test_walls_that_are_labelled_0_do_not_become_cells(monkeypatch):
    monkeypatch.setattr(lesson, "_LEAST_GAIN", -np.inf)  # the built-in network would be kept
    image, truth = pictures.cells()
    model = pfe.teach(image, truth * (image < 0.3), "membranes")
    image, truth = pictures.cells(seed=1)
    assert object_f1(pfe.segment(image, model=model), truth) > 0.95


def test_what_progress_raises_ends_it():
    def cancel(fraction, stage):
        if stage == "Teaching":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        pfe.teach(*pictures.striped_squares(0), progress=cancel)


IMAGE, TRUTH = pictures.nuclei()
DOTS = np.zeros_like(TRUTH)
DOTS[10::20, 10::20] = 1


@pytest.mark.parametrize(
    ("arguments", "keywords", "message"),
    [
        ((IMAGE, TRUTH * (TRUTH < 4)), {}, "Too few examples.*3 objects.*larger part"),
        ((IMAGE, TRUTH), {"where": 0 * TRUTH}, "Too few examples.*0 objects"),
        ((IMAGE, DOTS), {}, "too small to learn from"),
        (([], []), {}, "Too few examples"),
        ((IMAGE, TRUTH > 0, "classes"), {}, "Too few examples.*at least 2"),
        ((IMAGE, np.where(DOTS.cumsum(0) * DOTS > 5, 2, TRUTH == 1), "classes"), {}, "class 2"),
        (([IMAGE, IMAGE], [TRUTH]), {}, "2 images, but 1 of labels"),
        (([IMAGE, IMAGE], [TRUTH, TRUTH[1:]]), {}, "Image 2: labels has shape"),
        (([IMAGE, np.dstack([IMAGE] * 3)], [TRUTH, TRUTH]), {}, "Image 2 has 3 channels"),
        ((TRUTH, IMAGE), {}, "swapped"),
        ((0 * IMAGE, TRUTH), {}, "blank"),
        ((IMAGE, TRUTH, "regions"), {}, 'preset must be one of "objects", "membranes", "classes"'),
        ((IMAGE, TRUTH, "membranes"), {"model": models.untaught()}, 'taught for the preset "obj'),
        ((IMAGE, TRUTH), {"class_names": ["a"]}, "class_names does not apply"),
    ],
)
def test_poor_examples_get_advice(arguments, keywords, message):
    with pytest.raises(ValueError, match=message):
        pfe.teach(*arguments, **keywords)


def test_without_the_extra_it_says_what_to_install_and_a_model_still_runs(monkeypatch):
    monkeypatch.setitem(sys.modules, "jax", None)
    with pytest.raises(ImportError, match=r"napari-pfe\[teach\]"):
        pfe.teach(IMAGE, TRUTH)
    assert object_f1(pfe.segment(IMAGE, model=models.untaught()), TRUTH) == 1


def test_an_intel_mac_is_not_told_to_install_what_it_cannot(monkeypatch):
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    monkeypatch.setattr("platform.system", lambda: "Darwin")
    monkeypatch.setattr("platform.machine", lambda: "x86_64")
    with pytest.raises(ImportError, match=r"not available .* Intel Macs.* load the model here"):
        pfe.teach(np.eye(40), np.eye(40, dtype=int))
