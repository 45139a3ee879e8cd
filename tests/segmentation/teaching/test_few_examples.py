"""Teaching from single objects, and keeping the earlier network where that does not help."""

from pathlib import Path

import numpy as np
import pytest
import tifffile

import napari_pfe as pfe
from napari_pfe._cli.main import main
from napari_pfe._segmentation.source import Source
from napari_pfe._segmentation.teaching import fine_tuning, lesson
from napari_pfe._segmentation.teaching.augmentation import object_batch
from napari_pfe._segmentation.teaching.labelled import read_labelled
from napari_pfe._settings import Settings
from napari_pfe.metrics import object_f1

import models
import pictures

IMAGE, TRUTH = pictures.nuclei()


def only(labels, *ids):
    return labels * np.isin(labels, ids)


def well(seed, marked):
    """A stain of all nuclei, and a marker that is 11 times as bright in some as in the others."""
    centres = pictures.jittered_grid((160, 160), 32, 5, seed)
    stain, nuclei = pictures.balls((160, 160), centres, 18)
    heights = np.where(np.isin(1 + np.arange(len(centres)), marked), 660, 60)
    marker = pictures.balls((160, 160), centres, 18, heights=heights)[0]
    return pictures.noisy(100 + np.stack([500 * stain, marker]), 8, seed), nuclei


def test_three_marked_nuclei_find_the_others_and_none_in_a_control(monkeypatch):
    monkeypatch.setattr(fine_tuning, "_STEPS", 100)
    odd = range(1, 26, 2)
    image, nuclei = well(0, odd)
    wanted = only(nuclei, 7, 13, 19)
    model = pfe.teach(image, wanted, complete=False, unwanted=only(nuclei, 8, 12), channel_axis=0)
    image, nuclei = well(1, odd)
    for exposures in ([1, 1], [0.3, 1], [4, 4]):
        exposed = image * np.reshape(exposures, (2, 1, 1))
        assert object_f1(pfe.segment(exposed, model=model, channel_axis=0), only(nuclei, *odd)) == 1
    assert not pfe.segment(well(1, [])[0], model=model, channel_axis=0).any()


def test_one_example_chooses_the_size_and_the_polarity():
    centres = pictures.jittered_grid((160, 160), 40, 3)
    bright = pictures.balls((160, 160), centres[::2], 14)[0]
    dark, truth = pictures.balls((160, 160), centres[1::2], 26)
    image = pictures.noisy(bright - 0.4 * dark, 0.03)
    earlier = Settings(preset="objects", cue="classic", polarity="bright", object_size=14)
    assert object_f1(pfe.segment(image, **earlier.keywords()), truth) == 0
    labelled = read_labelled(
        Source.of(image, None), only(truth, 3), settings=earlier, complete=False
    )
    reading = lesson.Lesson(examples=[labelled], earlier=earlier).reading()
    assert reading.object_size == pytest.approx(26, rel=0.05)
    found = pfe.segment(image, **reading.keywords())
    assert object_f1(found * (bright < 0.05), truth) == 1


@pytest.mark.parametrize("complete", [True, False])
def test_examples_that_are_found_already_change_nothing(complete, tmp_path):
    with pytest.warns(UserWarning, match="no better.*built-in network is kept"):
        model = pfe.teach(IMAGE, TRUTH if complete else only(TRUTH, 7), complete=complete)
    model.save(tmp_path / "m.pfemodel")
    again = pfe.load_model(tmp_path / "m.pfemodel")
    assert again == model and not again.is_trained
    other = pictures.striped_squares(0)[0]
    assert np.array_equal(pfe.segment(other, model=again), pfe.segment(other, "objects"))


def test_a_training_that_does_not_help_is_dropped(monkeypatch):
    monkeypatch.setattr(lesson, "fine_tune", lambda *_, **__: models.untaught(size=17.0))
    earlier = models.untaught()
    shifted = np.roll(TRUTH, 5, axis=0)
    with pytest.warns(UserWarning, match="no better.*earlier model is kept"):
        assert pfe.teach(IMAGE, shifted, model=earlier) is earlier


def test_the_command_takes_single_objects_and_what_is_unwanted(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    planes = []
    monkeypatch.setattr(
        lesson,
        "fine_tune",
        lambda metadata, given, *_, **__: planes.extend(given) or models.untaught(),
    )
    files = {"in": IMAGE.astype("f4"), "some": only(TRUTH, 7), "not": only(TRUTH, 1)}
    for folder, array in files.items():
        Path(folder).mkdir()
        tifffile.imwrite(f"{folder}/a.tif", array)
    words = ["teach", "in", "some", "--incomplete", "--unwanted", "not", "--out", "m.pfemodel"]
    assert main(words) == 0
    assert "no better" in capsys.readouterr().err
    (plane,) = (each.labelled_plane for each in planes)
    assert plane.given[TRUTH == 1].all() and not plane.labels[TRUTH == 1].any()
    assert plane.given[TRUTH == 7].all() and plane.labels[TRUTH == 7].all()
    assert plane.given.mean() < 0.2


@pytest.mark.parametrize(
    ("labels", "keywords", "message"),
    [
        (0 * TRUTH, {"complete": False}, "hold no object"),
        (TRUTH, {"unwanted": TRUTH[1:]}, "unwanted has shape"),
        (TRUTH, {"unwanted": TRUTH, "preset": "classes"}, "class of its own"),
        (TRUTH, {"unit": "um"}, "Give spacing too"),
        (TRUTH, {"unit": "s", "spacing": (1, 1)}, "unit must be"),
    ],
)
def test_arguments_that_will_not_do_get_advice(labels, keywords, message):
    with pytest.raises(ValueError, match=message):
        pfe.teach(IMAGE, labels, **keywords)


@pytest.mark.parametrize("complete", [True, False])
def test_right_examples_do_not_cost_the_objects_that_look_different(complete):
    centres = pictures.jittered_grid((160, 160), 32, 5)
    image, truth = pictures.balls((160, 160), centres, 16, heights=[1] * 5 + [0.3] * 20)
    where = np.indices(truth.shape)[0] < 32
    with pytest.warns(UserWarning, match="no better"):
        model = pfe.teach(
            pictures.noisy(image, 0.02), truth * where, where=where, complete=complete
        )
    assert not model.is_trained


@pytest.mark.parametrize("preset", ["objects", "membranes"], ids=["volume", "walled cells"])
def test_the_guesses_around_one_example_are_the_other_objects(preset, monkeypatch):
    planes = []
    taught = models.untaught(preset=preset)
    monkeypatch.setattr(lesson, "_LEAST_GAIN", -np.inf)
    monkeypatch.setattr(
        lesson, "fine_tune", lambda _, given, *a, **k: planes.extend(given) or taught
    )
    image, truth = pictures.cells()
    if preset == "objects":
        centres = [(12, row, column) for row in (12, 36) for column in (12, 36)]
        image, truth = pictures.balls((24, 48, 48), centres, 14)
    pfe.teach(pictures.noisy(image, 0.02), only(truth, 2), preset, complete=False)
    plane = max((each.labelled_plane for each in planes), key=lambda each: each.given.sum())
    wanted = truth if plane.normal is None else truth.take(plane.place, plane.normal)
    assert object_f1(plane.labels, wanted) > 0.9
    assert plane.given[wanted == 2].all() and plane.given.mean() < 0.25
    batch = object_batch(np.random.default_rng(0), planes, fills=preset == "membranes")
    assert np.isfinite(batch.planes).all() and batch.weights.any()
